//! What must not panic on any text. The fuzzers of `tests/fuzz` call it too.

use std::io::Write;
use std::sync::atomic::{AtomicU32, Ordering};

use pointsto::rules::Rules;
use pointsto::{Claim, Format, Input, Options, Program, Progress, Solved, Variant};

/// The facts of the text, if it can be read as the kind that its name has. Much is asked on the way.
pub fn exercise(name: &str, text: &str) -> Option<String> {
    let mut options = Options::default();
    options.code = text.len().is_multiple_of(2);
    options.types = text.len().is_multiple_of(3);
    options.format = Some(match name.rsplit('.').next() {
        Some("pt") => Format::Statements,
        Some("ll") => Format::LlvmText,
        _ => Format::Facts,
    });
    let program =
        Program::read(&[Input::Text { name: name.into(), text: text.into() }], &options, &()).ok()?;
    let types = if options.types { "trusted" } else { "ignored" };
    let analysis =
        program.solve(&format!("andersen:engine=bitset:types={types}").parse().unwrap(), &()).unwrap();
    let _ = (analysis.check(), analysis.call_graph(&Default::default()));
    if let Some((pointer, mut targets)) = analysis.listing().iter().last() {
        let _ = targets.next().map(|target| analysis.explain(Claim::PointsTo(pointer, target), false));
    }
    let mut facts = Vec::new();
    program.facts().write_atoms(&mut facts).unwrap();
    Some(String::from_utf8(facts).unwrap())
}

const PROGRAM: &str = "struct N { N *next; int *item[2]; } n; int *f(int *r) { L: return r; }
    p = new N; p->next = &n; q = f(&a); n.item[0] = q; x = g(p, f); y = h(x, &q, 16); z = *y;";

fn program(options: &Options) -> pointsto::Result<Program> {
    Program::read(&[Input::Text { name: "in.pt".into(), text: PROGRAM.into() }], options, &())
}

/// Whether the text is a file of models. If so, they are applied.
pub fn exercise_models(text: &str) -> bool {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    let mut options = Options::default();
    options.models.push(file.path().to_owned());
    program(&options).map(|it| it.solve(&Variant::default(), &()).unwrap().listing().iter().count()).is_ok()
}

/// Gives up after it has been asked so many times whether to.
struct Patience(AtomicU32);

impl Progress for Patience {
    fn is_cancelled(&self) -> bool {
        self.0.fetch_add(1, Ordering::Relaxed) > 64
    }
}

/// Whether the text is a rule file. If so, it runs for a while and a row is explained. It may not name other files.
pub fn exercise_rules(text: &str) -> bool {
    thread_local! {
        static SOLVED: Solved = program(&Options::default()).unwrap().solve(&Variant::default(), &()).unwrap().to_solved();
    }
    let text = text.replace("include", "in_clude").replace("filename", "file_name");
    let Ok(mut rules) = Rules::parse("no such folder/in.dl", &text) else { return false };
    rules.explains = true;
    SOLVED.with(|solved| {
        let Ok(mut relations) = rules.run(Some(&solved.analysis()), &Patience(0.into())) else { return };
        for name in rules.outputs() {
            let any = vec!["_"; relations.columns(name).unwrap().len()].join(", ");
            let why = relations.explain(&format!("{name}({any})"), &()).unwrap();
            assert_eq!(why.holds, relations.rows(name).unwrap().next().is_some());
        }
    });
    true
}

/// Whether the text is an expression. It is tried as a point and as a pattern too.
pub fn exercise_question(text: &str) -> bool {
    thread_local! {
        static SOLVED: Solved = program(&Options::default()).unwrap().solve(&"flow".parse().unwrap(), &()).unwrap().to_solved();
    }
    SOLVED.with(|solved| {
        let analysis = solved.analysis();
        let _ = (analysis.program().list_names(text), analysis.at(text));
        analysis.pointer(text).is_ok()
    })
}

/// Whether the text names an analysis. If so, it must print as a name of the same one.
pub fn exercise_analysis(text: &str) -> bool {
    let Ok(name) = text.parse::<Variant>().map(|it| it.to_string()) else { return false };
    assert_eq!(name.parse::<Variant>().unwrap().to_string(), name);
    true
}

/// Whether the text is a compilation database, or else a command in one. A last entry is always missing, so
/// clang never runs. Response files are left out, as they could name any file.
pub fn exercise_database(text: &str) -> bool {
    let (text, mut options) = (text.replace('@', "").replace("\\u004", ""), Options::default());
    options.format = Some(Format::CompileCommands);
    let entry =
        |command: &str| serde_json::json!([{"file": "no such file.c", "command": command}]).to_string();
    let is_read = |text: String| {
        let inputs = [text, entry("cc")].map(|text| Input::Text { name: "db.json".into(), text });
        Program::read(&inputs, &options, &()).unwrap_err().to_string().contains("does not exist")
    };
    is_read(if text.trim_start().starts_with(['[', '{']) { text } else { entry(&text) })
}
