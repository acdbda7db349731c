//! Random edits of a project, after each of which a cached answer must be a fresh one.

use std::fs;

use fastrand::Rng;

use super::{Project, assert_same};
use crate::support::has_clang;

const HEADERS: [&str; 3] = ["pick.h", "first/pick.h", "second/pick.h"];
const ASKED: [&str; 7] = [
    "solve",
    "solve",
    "callgraph --indirect",
    "solve --summary",
    "solve -a steensgaard",
    "why main::q c",
    "solve --at exit",
];

fn line(random: &mut Rng) -> String {
    let [p, q] = [0; 2].map(|_| random.choice(["p", "q", "*box", "s.f", "s.g"]).unwrap());
    match random.u8(..8) {
        0 => format!("{p} = &{};", random.choice(["a", "b", "c", "PICK"]).unwrap()),
        1 => format!("{p} = {q};"),
        2 => format!("{p} = hook({q});"),
        3 => format!("{p} = grab(sizeof(int));"),
        4 => format!("hook = {};", random.choice(["id", "other"]).unwrap()),
        5 => format!("a = {};", random.u8(..)),
        6 => format!("// {}", random.u8(..)),
        _ => String::new(),
    }
}

fn edit(project: &Project, body: &mut Vec<String>, random: &mut Rng) {
    let (header, target) = (random.usize(..HEADERS.len()), random.choice(["a", "b", "c"]).unwrap());
    match random.u8(..9) {
        0..4 => body.insert(random.usize(..=body.len()), line(random)),
        4 if !body.is_empty() => drop(body.remove(random.usize(..body.len()))),
        5 => project.0.write(HEADERS[header], format!("#define PICK {target}\n")),
        6 => drop(fs::remove_file(project.0.path(HEADERS[header % 2]))),
        7 => {
            let result = if random.bool() { "x".to_owned() } else { format!("&{target}") };
            let gap = "\n".repeat(random.usize(..2));
            project
                .0
                .write("id.c", format!("extern int a, b, c;{gap}\nint *id(int *x) {{ return {result}; }}\n"));
        }
        _ => random.choice(project.entries()).into_iter().for_each(|it| fs::remove_file(it).unwrap()),
    }
    let main = format!(
        "#include \"pick.h\"\nvoid *malloc(unsigned long);\nint a, b, c, *id(int *), *(*hook)(int *) = id;\n\
         static void *grab(unsigned long size) {{ return malloc(size); }}\nint *other(int *x) {{ return &PICK; }}\n\
         int main(void) {{\nstruct {{ int *f, *g; }} s;\nint *p = &PICK, *q = &c, **box = grab(8);\n{}\nreturn 0;\n}}\n",
        body.join("\n")
    );
    project.0.write("main.c", main);
}

/// `POINTSTO_SEEDS` makes the run longer.
#[test]
fn every_cached_answer_is_a_fresh_one() {
    if !has_clang() {
        return;
    }
    for seed in 0..std::env::var("POINTSTO_SEEDS").map_or(1, |count| count.parse().unwrap()) {
        let (project, mut random, mut body) = (Project::new(), Rng::with_seed(seed), Vec::new());
        for step in 0..24 {
            edit(&project, &mut body, &mut random);
            let question = random.choice(ASKED).unwrap();
            let fresh = project.ask(&format!("{question} --no-cache"));
            assert_eq!(fresh.status, Some(0), "{}", fresh.stderr);
            for _ in 0..2 {
                assert_same(&project.ask(question), &fresh, &format!("seed {seed}, step {step}: {question}"));
            }
        }
    }
}
