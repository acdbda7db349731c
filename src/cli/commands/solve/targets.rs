//! Every pointer with its targets, in each format.

use pointsto::Listing;

use crate::cli::prelude::*;

pub const MAY: &str = "may point to";

pub fn write_table(out: &mut Out, verb: &str, listing: &Listing) -> io::Result<()> {
    let lines =
        listing.iter().flat_map(|(pointer, targets)| wrapped(targets).map(|line| [pointer.to_owned(), line]));
    table(out, ["pointer", verb], lines)
}

/// Straight from the borrowed names: a `Value` for each of millions would be slow.
pub fn records(listing: &Listing) -> impl Iterator<Item = String> {
    listing.iter().map(|(pointer, targets)| {
        let targets = serde_json::to_string(&Vec::from_iter(targets)).expect("strings always serialise");
        format!(r#"{{"pointer":{},"targets":{targets}}}"#, Value::from(pointer))
    })
}

pub fn print(session: &Session<'_>, verb: &str, listing: &Listing) -> Result<()> {
    session.print(|out, format| match format {
        Format::Table => write_table(out, verb, listing),
        Format::Tsv => listing
            .iter()
            .try_for_each(|(pointer, targets)| tsv(out, targets.map(|target| [pointer, target]))),
        Format::Json => session.json(out, "solve").array("points_to", records(listing)).close(),
    })
}
