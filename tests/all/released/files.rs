//! The facts and summaries in `tests/released` still give the answers that the release gave on them.

use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::support::{Folder, Run};

/// The recorded rows that a sharper analysis no longer gives, each with its file of answers. Add only a row
/// that no run of the source makes true.
const SPURIOUS: &[(&str, &str)] = &[];

/// The recorded rows that now name a field, where they had any offset of its object.
const SHARPENED: &[(&str, &str, &str)] = &[("hooks-types.txt", "pool+?\tother", "pool.run\tother")];

fn stored(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(path)
}

/// A file of answers has `> ARGUMENTS` before the rows of each command.
fn assert_answers(answers: &str, inputs: &str) {
    let recorded = fs::read_to_string(stored("answers").join(answers)).unwrap();
    assert!(recorded.starts_with("> "));
    for section in recorded[2..].split("\n> ") {
        let mut rows = section.lines().filter(|&row| !SPURIOUS.contains(&(answers, row)));
        let arguments = format!("{} --format tsv {inputs}", rows.next().unwrap());
        let run = Run::of(Folder::with(&[]).command(&arguments).current_dir(stored("")));
        let sharpened =
            |row| SHARPENED.iter().find(|it| (it.0, it.1) == (answers, row)).map_or(row, |it| it.2);
        let (mut rows, mut given) = (Vec::from_iter(rows.map(sharpened)), run.lines());
        if SHARPENED.iter().any(|it| it.0 == answers) {
            rows.sort_unstable();
            given.sort_unstable();
        }
        assert_eq!(given, rows, "{arguments}");
    }
}

#[test]
fn stored_facts_give_the_recorded_answers() {
    let entries = fs::read_dir(stored("facts")).unwrap();
    let names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    assert_eq!(names.len(), 18);
    names.par_iter().for_each(|name| {
        assert_answers(&format!("{}.txt", name.split('.').next().unwrap()), &format!("facts/{name}"));
    });
}

#[test]
fn stored_summaries_give_the_recorded_answers() {
    for library in ["store", "stack"] {
        assert_answers(
            &format!("{library}.txt"),
            &format!("--models {library}.models sources/{library}-client.pt"),
        );
    }
}
