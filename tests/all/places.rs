//! The kinds and places of the library's errors, and the positions in its answers.

use pointsto::dataflow::{Kind, Request};
use pointsto::heap::Assume;
use pointsto::{CallFilter, Claim, ErrorKind, Input, Options, Place, Program, Variant};

fn options() -> Options {
    let mut options = Options::default();
    options.code = true;
    options
}

fn read(text: &str) -> pointsto::Result<Program> {
    Program::read(&[Input::Text { name: "src/a.pt".into(), text: text.into() }], &options(), &())
}

fn parts(place: Option<&Place>) -> Option<(&str, u32, Option<u32>)> {
    place.map(|it| (&*it.file, it.line, it.column))
}

#[test]
fn an_error_has_a_kind_and_perhaps_a_place() {
    let syntax = read("p = &x;\nq = = p;").unwrap_err();
    assert_eq!((syntax.kind(), parts(syntax.place())), (ErrorKind::Input, Some(("src/a.pt", 2, Some(5)))));
    assert!(syntax.to_string().starts_with(&format!("{}: ", syntax.place().unwrap())), "{syntax}");

    let program = read("p = &x;").unwrap();
    let errors = [
        Program::read(&[Input::Path("no such file.pt".into())], &options(), &()).unwrap_err(),
        "anderson".parse::<Variant>().unwrap_err(),
        program.solve(&Variant::default(), &()).unwrap().pointer("nobody").map(drop).unwrap_err(),
    ];
    assert!(errors.iter().all(|it| it.place().is_none()));
    assert_eq!(errors.map(|it| it.kind()), [ErrorKind::Io, ErrorKind::Variant, ErrorKind::Query]);
}

#[test]
fn answers_have_positions_with_the_whole_path() {
    let program = read("void f() {}\np = new Node;\ng = &f;\n  g();\nMAYALIAS(p, p);\nprint(1);\n").unwrap();
    let analysis = program.solve(&"flow".parse().unwrap(), &()).unwrap();
    let line = |place: &Option<Place>| parts(place.as_ref()).filter(|it| it.0 == "src/a.pt").map(|it| it.1);

    let mut filter = CallFilter::default();
    filter.indirect = true;
    let edges = analysis.call_graph(&filter).unwrap();
    assert_eq!(parts(edges[0].position.as_ref()), Some(("src/a.pt", 4, Some(3))));
    assert_eq!(line(&program.list_names("heap")[0].position), Some(2));
    assert_eq!(line(&analysis.check().unwrap()[0].position), Some(5));
    assert_eq!(line(&analysis.explain(Claim::PointsTo("g", "f"), false).unwrap().steps[0].position), Some(3));

    let flow = analysis.dataflow().unwrap();
    let rows = flow.report(Kind::Liveness, &Request::default()).unwrap().remove(0);
    assert_eq!(line(&rows.iter().find(|row| row.point == "4").unwrap().position), Some(4));
    let nulls = flow.heap(Assume::default()).nullify(None, &options()).unwrap().nulls;
    assert_eq!(line(&nulls[0].position).map(|it| it.to_string()), Some(nulls[0].place.clone()));
}
