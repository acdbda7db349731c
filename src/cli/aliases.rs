//! `solve --as alias-pairs` and `solve --as classes`.

use pointsto::Detail;
use serde_json::json;

use super::Result;
use super::args::Format;
use super::output::{table, tsv, tsv_row, wrapped};
use super::session::Session;

pub fn pairs(mut session: Session, derefs: usize) -> Result<()> {
    let aliases = session.solve(Detail::Named)?.aliases(derefs);
    let pairs = aliases.pairs();
    Ok(session.print(|out| match session.format() {
        Format::Table => table(out, [if derefs == 0 { "pointer" } else { "reference" }, "may alias"], pairs),
        Format::Tsv => tsv(out, pairs),
        Format::Json => session.json(out, "solve")?.array("alias_pairs", pairs.map(|it| json!(it)))?.close(),
    })?)
}

pub fn classes(mut session: Session, derefs: usize) -> Result<()> {
    let aliases = session.solve(Detail::Named)?.aliases(derefs);
    let mut classes = aliases.classes().into_iter();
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
