//! `--engine differential`, in one process and in several on this machine's loopback.

use crate::support::Folder;

const PROGRAM: &str = "struct Node { struct Node *next; int *item; };
int *same(int *p) { return p; }
void main() { struct Node a; struct Node b; struct Node *n; a.item = &x; a.next = new Node; b = a;
  f = same; q = f(b.item); n = &b; while (n) { n->item = &y; n = n->next; } c = (char *)n + i; outside(&z); r = z; }";

fn folder() -> Folder {
    let folder = Folder::with(&[("in.pt", PROGRAM)]);
    folder.write("andersen.dl", folder.run("rules andersen").stdout);
    folder
}

#[cfg(not(feature = "cluster"))]
#[test]
fn a_build_without_the_engine_says_how_to_get_it() {
    folder().run("solve -a andersen.dl --engine differential in.pt").fails_with(&["--features cluster"]);
}

#[cfg(feature = "cluster")]
mod with_the_engine {
    use std::net::TcpListener;
    use std::process::{Child, Stdio};
    use std::time::{Duration, Instant};

    use super::folder;
    use crate::support::{Folder, Run, has_clang};

    const SOLVE: &str = "solve --format tsv -a andersen.dl";
    const ENDLESS: &str = ".decl n(x: number)\n.output n\nn(0).\nn(x + 1) :- n(x).";

    /// Writes a file of hosts with ports that are free now.
    fn hosts(folder: &Folder, count: usize) -> Vec<std::net::SocketAddr> {
        let listeners = Vec::from_iter((0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()));
        let addresses = Vec::from_iter(listeners.iter().map(|it| it.local_addr().unwrap()));
        folder.write("hosts", String::from_iter(addresses.iter().map(|it| format!("{it}\r\n"))));
        addresses
    }

    fn start(folder: &Folder, process: usize, arguments: &str) -> Child {
        let mut command =
            folder.command(&format!("{arguments} --engine differential --hosts hosts --process {process}"));
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    fn finish(child: Child) -> Run {
        let (output, text) = (child.wait_with_output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
        Run { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    fn together(folder: &Folder, arguments: &[&str]) -> Vec<Run> {
        hosts(folder, arguments.len());
        let children =
            Vec::from_iter(arguments.iter().enumerate().map(|(process, it)| start(folder, process, it)));
        children.into_iter().map(finish).collect()
    }

    #[test]
    fn three_processes_give_the_embedded_answer_and_only_the_first_prints() {
        let folder = folder();
        folder.write(
            "in.cpp",
            include_str!("../cases/virtual-calls.cpp")
                .replace("#include \"markers.h\"", include_str!("../cases/markers.h")),
        );
        folder.write("count.dl", ".decl n(p: symbol, n: number)\n.output n\n.decl both(p: symbol, q: symbol)\n.printsize both\n\
            n(p, n) :- points_to(p, _), n = count : { points_to(p, _) }.\nboth(p, q) :- points_to(p, o), points_to(q, o), !copy(p, q).");
        let mut questions = vec![format!("{SOLVE} in.pt"), "query count.dl --format tsv in.pt".to_owned()];
        questions.extend(has_clang().then(|| format!("{SOLVE}:types=checked in.cpp")));
        for question in questions {
            let (expected, threaded) = (folder.run(&question), format!("{question} --threads 2"));
            let runs = together(&folder, &[&threaded, &question, &threaded]);
            assert!(expected.lines().len() > 5);
            assert_eq!(
                Vec::from_iter(runs.iter().map(Run::lines)),
                [expected.lines(), vec![], vec![]],
                "{question}"
            );
            assert_eq!(folder.run(&format!("{question} --engine differential")).lines(), expected.lines());
        }
    }

    #[test]
    fn processes_with_different_work_refuse_to_start() {
        let folder = folder();
        folder.write("other.pt", super::PROGRAM.replace("&x", "&y"));
        folder.write("other.dl", folder.run("rules textbook").stdout);
        let usual = format!("{SOLVE} in.pt");
        let others = [
            (format!("{SOLVE} other.pt"), "other inputs"),
            (format!("{SOLVE}:fields=collapsed in.pt"), "other inputs"),
            ("solve -a other.dl in.pt".to_owned(), "other rules"),
        ];
        for (other, cause) in others {
            together(&folder, &[&usual, &usual, &other]).iter().for_each(|it| it.fails_with(&[cause]));
        }
    }

    #[test]
    fn a_process_that_never_comes_ends_the_run() {
        let folder = folder();
        hosts(&folder, 3);
        let children = [0, 2].map(|it| start(&folder, it, &format!("{SOLVE} --patience 1 in.pt")));
        children.into_iter().for_each(|it| finish(it).fails_with(&["has not come"]));
    }

    /// Starts three processes on rules that never end. They have met once none of them listens any more.
    fn endless(folder: &Folder, patience: u32) -> [Child; 3] {
        folder.write("endless.dl", ENDLESS);
        let addresses = hosts(folder, 3);
        let command = format!("query endless.dl --threads 1 --timeout 100 --patience {patience}");
        let is_listening = |process: usize| std::net::TcpStream::connect(addresses[process]).is_ok();
        let wait = |condition: &dyn Fn() -> bool| {
            let start = Instant::now();
            while !condition() {
                assert!(start.elapsed() < Duration::from_secs(30));
                std::thread::sleep(Duration::from_millis(20));
            }
        };
        let [first, second] = [0, 1].map(|it| start(folder, it, &command));
        wait(&|| is_listening(0) && is_listening(1));
        let third = start(folder, 2, &command);
        wait(&|| !is_listening(0) && !is_listening(1));
        [first, second, third]
    }

    #[test]
    fn a_process_that_is_killed_ends_the_others_without_an_answer() {
        let folder = folder();
        let [first, mut second, third] = endless(&folder, 60);
        // The third has yet to read the answer to its greeting.
        std::thread::sleep(Duration::from_millis(500));
        second.kill().unwrap();
        second.wait().unwrap();
        [first, third]
            .into_iter()
            .for_each(|it| finish(it).fails_with(&["has ended before the work was done"]));
    }

    #[cfg(unix)]
    #[test]
    fn a_process_that_falls_silent_ends_the_others() {
        let folder = folder();
        let [first, mut second, third] = endless(&folder, 4);
        std::thread::sleep(Duration::from_millis(500));
        let stopped = nix::unistd::Pid::from_raw(second.id().try_into().unwrap());
        nix::sys::signal::kill(stopped, nix::sys::signal::Signal::SIGSTOP).unwrap();
        let runs = [first, third].map(finish);
        second.kill().unwrap();
        second.wait().unwrap();
        runs.iter().for_each(|it| it.fails_with(&["there is no answer"]));
        assert!(runs.iter().any(|it| it.stderr.contains("has been silent")));
    }

    #[test]
    fn the_shell_answers_as_the_embedded_evaluator_while_lines_come_and_go() {
        let folder = folder();
        folder.write("in.pt", "p = &a; q = p; *q = &b; r = a;");
        let lines = [
            "p = &c;",
            "r->next = new Node;",
            "s = r->next;",
            "undo",
            "undo",
            "t = &p; **t = &d;",
            "undo",
            "undo",
        ];
        let typed = String::from_iter(lines.map(|it| format!("{it}\nsolve\n")));
        let run = |engine| {
            folder
                .run_with_stdin(&format!("shell --format tsv -a andersen.dl --engine {engine} in.pt"), &typed)
        };
        assert_eq!(run("differential").lines(), run("auto").lines());
    }

    #[test]
    fn an_edit_of_a_program_updates_its_dataflow() {
        use pointsto::{Input, Options, Program, Progress, Question};

        struct Updates(std::sync::atomic::AtomicU32);
        impl Progress for Updates {
            fn stage(&self, name: &'static str, _: Option<u64>) {
                self.0.fetch_add(
                    (name == "updating the dataflow").into(),
                    std::sync::atomic::Ordering::Relaxed,
                );
            }
        }
        let (folder, updates, mut question) = (folder(), Updates(0.into()), Question::default());
        question.differential.insert(pointsto::rules::Differential::new().unwrap()).is_incremental = true;
        let variant = folder.path("andersen.dl").to_str().unwrap().parse().unwrap();
        for (added, targets) in
            [("", "b"), ("a = &c;", "b c"), ("a = &c; p = &d; d = &e;", "b c e"), ("", "b")]
        {
            let input =
                Input::Text { name: "in.pt".into(), text: format!("p = &a; *p = &b; r = *p; {added}") };
            let program = Program::read(&[input], &Options::default().for_variant(&variant), &()).unwrap();
            let analysis = program.solve_for(&variant, &question, &updates).unwrap();
            assert_eq!(analysis.pointer("r").unwrap().targets().join(" "), targets);
        }
        assert_eq!(updates.0.into_inner(), 3);
    }

    #[test]
    fn what_cannot_be_spread_is_refused() {
        let folder = folder();
        folder.write("hosts", "127.0.0.1:1\nlocalhost\n");
        let spread = "--engine differential --hosts hosts --process";
        folder.run(&format!("{SOLVE} {spread} 0 in.pt")).fails_with(&["hosts:2", "HOST:PORT"]);
        hosts(&folder, 2);
        folder.run(&format!("{SOLVE} {spread} 2 in.pt")).fails_with(&["no process 2"]);
        folder.run(&format!("shell -a andersen.dl {spread} 0 in.pt")).fails_with(&["one process"]);
        folder
            .run(&format!("{SOLVE} --hosts hosts --process 0 in.pt"))
            .fails_with(&["--engine differential"]);
        folder.run("solve --engine differential in.pt").fails_with(&["evaluates rule files"]);
    }
}
