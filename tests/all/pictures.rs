//! `graph`, and users' text in every format.

use std::fs;

use serde_json::Value;

use crate::support::Folder;

const CHAIN: &str = "a = &b;\nb = &c;\nc = &d;\nn = new Node;\nn->next = a;";
const AWKWARD: [&str; 4] = ["</script>", "a\"b", "x\\y", "<!--&lt;"];

fn awkward() -> Folder {
    let rows = String::from_iter(AWKWARD.windows(2).map(|pair| format!("{}\t{}\n", pair[0], pair[1])));
    Folder::with(&[("addr.facts", &rows)])
}

#[test]
fn a_focus_keeps_what_is_near() {
    let folder = Folder::with(&[
        ("in.pt", CHAIN),
        ("calls.pt", "void f() { g(); }\nvoid g() { h(); }\nvoid h() {}\nf();"),
    ]);
    let rows = |arguments: &str| {
        folder.run(&format!("graph --format tsv {arguments}")).lines().join(";").replace('\t', " ")
    };
    assert_eq!(rows("in.pt"), "a b ;b c ;c d ;heap@4 b .next;n heap@4 ");
    assert_eq!(rows("--focus n in.pt"), "heap@4 b .next;n heap@4 ");
    assert_eq!(rows("--focus '*a' --depth 1 in.pt"), "*a c ");
    assert_eq!(rows("--focus a --width 0 in.pt"), "a 1 more ");
    assert_eq!(rows("--kind calls --focus g --depth 1 calls.pt"), "f g ;g h ");
}

#[test]
fn control_flow_has_the_facts_before_each_line() {
    let folder = Folder::with(&[("in.pt", "p = &a;\nif (...)\n  p = &b;\nq = p;")]);
    let dot = folder.run("graph --kind control in.pt").stdout;
    assert!(
        dot.contains(r#""p -> {a}\l3: p = &amp;b;\l""#) && dot.contains(r#""p -> {a, b}\l4: q = p;\l""#),
        "{dot}"
    );
    folder.write("long.pt", "p = &a;\n".repeat(5001));
    folder.run("graph --kind control long.pt").fails_with(&["5000 lines"]);
    assert!(dot.contains("n2 -> n3;") && dot.contains("n2 -> n4;"), "{dot}");
}

#[test]
fn svg_is_drawn_for_cycles_and_for_nothing_and_refused_for_too_much() {
    let many = String::from_iter((0..400).map(|n| format!("p{n} = &x{n};")));
    let folder =
        Folder::with(&[("cycle.pt", "a = &a; a = &b; b = &a;"), ("none.pt", "skip;"), ("many.pt", &many)]);
    assert_eq!(folder.run("graph --format svg cycle.pt").stdout.matches("marker-").count(), 3);
    assert!(folder.run("graph --format svg none.pt").stdout.starts_with("<svg"));
    folder.write("old.svg", "kept");
    folder.run("graph -o old.svg many.pt").fails_with(&["800 nodes", "--focus"]);
    assert_eq!(fs::read_to_string(folder.path("old.svg")).unwrap(), "kept");
    folder.run("graph -o missing/new.svg cycle.pt").fails_with(&["cannot write missing/new.svg"]);
}

#[test]
fn awkward_names_stay_text() {
    let folder = awkward();
    let output = |arguments: &str| folder.run(&format!("{arguments} addr.facts")).lines().join("\n");
    let (tsv, dot, svg) = (output("solve --format tsv"), output("graph"), output("graph --format svg"));
    let nodes = &serde_json::from_str::<Value>(&output("graph --format json")).unwrap()["nodes"];
    let in_dot = ["</script>", r#"a\"b"#, r"x\\y", "<!--&amp;lt;"];
    let in_svg = ["&lt;/script&gt;", "a&quot;b", r"x\y", "&lt;!--&amp;lt;"];
    for (index, name) in AWKWARD.into_iter().enumerate() {
        assert!(tsv.split(['\t', '\n']).any(|cell| cell == name), "{tsv}");
        assert!(nodes.as_array().unwrap().iter().any(|node| node[0] == name), "{nodes}");
        assert!(dot.contains(&format!("[label=\"{}\"];", in_dot[index])), "{dot}");
        assert!(svg.contains(&format!(">{}</tspan>", in_svg[index])), "{svg}");
    }
    let html = output("report");
    assert_eq!((html.matches("</script>").count(), html.matches("<!--").count()), (2, 0));
    assert_eq!(html, output("report"));
}
