//! Inputs past the limits of docs/limits.md, and inputs that are no program at all.

use std::fs::File;

use crate::support::Folder;

#[test]
fn deep_nesting_is_refused_by_each_reader_that_nests() {
    let nested =
        |open: &str, core: &str, close: &str| [&open.repeat(100_000), core, &close.repeat(100_000)].concat();
    for (name, text) in [
        ("stars.pt", format!("p = {};", nested("*", "q", ""))),
        ("parentheses.pt", format!("p = {};", nested("(", "q", ")"))),
        ("blocks.pt", nested("if (x) {", "p = q;", "}")),
        ("type.ll", format!("@g = global {} zeroinitializer", nested("[1 x ", "ptr", "]"))),
    ] {
        Folder::with(&[(name, &text)]).run(&format!("solve {name}")).fails_with(&[name, "nest"]);
    }
}

#[test]
fn a_line_of_a_gigabyte_is_refused() {
    let folder = Folder::with(&[]);
    for name in ["in.pt", "in.facts", "in.ll", "relations/addr.facts"] {
        // The file is sparse: after its first word it takes no room.
        folder.write(name, "a".repeat(1 << 16));
        File::options().write(true).open(folder.path(name)).unwrap().set_len(1 << 30).unwrap();
        folder
            .run(&format!("solve {}", name.split('/').next().unwrap()))
            .fails_with(&[name, ":1: ", "256 MiB"]);
    }
}

#[test]
fn random_bytes_end_in_an_answer_or_an_error() {
    let (folder, mut rng) = (Folder::with(&[]), fastrand::Rng::with_seed(3));
    for (kind, lowest) in ["pt", "facts", "ll"].into_iter().flat_map(|kind| [(kind, 0), (kind, 32)]) {
        folder.write("noise", Vec::from_iter((0..1 << 16).map(|_| rng.u8(lowest..))));
        let run = folder.run(&format!("solve --input-format {kind} noise"));
        assert!(
            run.status == Some(0) || run.status == Some(2) && run.stderr.contains("error: noise"),
            "{run:?}"
        );
    }
}
