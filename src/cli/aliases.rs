//! `solve --as alias-pairs` and `solve --as classes`.

use pointsto::Detail;
use serde_json::json;

use super::Result;
use super::args::Format;
use super::output::{table, tsv, tsv_row, wrapped};
use super::session::Session;

pub fn pairs(mut session: Session, derefs: usize) -> Result<()> {
    let aliases = session.solve(Detail::Named)?.aliases(derefs);
    print_pairs(&session, [if derefs == 0 { "pointer" } else { "reference" }, "may alias"], aliases.pairs())
}

pub fn classes(mut session: Session, derefs: usize) -> Result<()> {
    let aliases = session.solve(Detail::Named)?.aliases(derefs);
    print_classes(&session, aliases.classes())
}

/// The same two for the pointers that must be equal.
pub fn must(mut session: Session, as_classes: bool) -> Result<()> {
    let classes = session.solve(Detail::Named)?.must_classes();
    let classes: Vec<Vec<&str>> =
        classes.iter().map(|class| class.iter().map(String::as_str).collect()).collect();
    if as_classes {
        return print_classes(&session, classes);
    }
    let rests = classes.iter().flat_map(|class| (0..class.len()).map(|first| &class[first..]));
    let mut pairs: Vec<[&str; 2]> =
        rests.flat_map(|rest| rest[1..].iter().map(|&other| [rest[0], other])).collect();
    pairs.sort_unstable();
    print_pairs(&session, ["pointer", "must alias"], pairs.into_iter())
}

fn print_pairs<'a>(
    session: &Session,
    headings: [&str; 2],
    pairs: impl Iterator<Item = [&'a str; 2]>,
) -> Result<()> {
    Ok(session.print(|out| match session.format() {
        Format::Table => table(out, headings, pairs),
        Format::Tsv => tsv(out, pairs),
        Format::Json => session.json(out, "solve")?.array("alias_pairs", pairs.map(|it| json!(it)))?.close(),
    })?)
}

fn print_classes(session: &Session, classes: Vec<Vec<&str>>) -> Result<()> {
    let mut classes = classes.into_iter();
    Ok(session.print(|out| match session.format() {
        Format::Table => {
            let lines = (1..).zip(classes).flat_map(|(number, names): (usize, _)| {
                wrapped(names.into_iter()).map(move |line| [number.to_string(), line])
            });
            table(out, ["class", "members"], lines)
        }
        Format::Tsv => classes.try_for_each(|names| tsv_row(out, &names)),
        Format::Json => session.json(out, "solve")?.array("classes", classes.map(|it| json!(it)))?.close(),
    })?)
}
