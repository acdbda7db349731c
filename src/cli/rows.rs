//! The rows of `dataflow` and `heap-liveness`: what holds before each line.

use pointsto::Analysis;
use pointsto::dataflow::Row;

use super::prelude::*;

/// A table shows this many characters of a source line.
const LONGEST_LINE: usize = 60;

/// Says why the rows may be empty. `at` is the point that was asked about.
pub fn note_gaps(
    session: &Session<'_>,
    analysis: &Analysis<'_>,
    at: Option<&str>,
    rows: &[Row],
) -> Result<()> {
    if let Some(point) = at {
        let is_reached = rows.iter().any(|row| row.items.is_some()) && analysis.at(point)?.is_reachable();
        session.notes((!is_reached).then(|| format!("`{}` is unreachable", printable(point))));
    } else if rows.len() == 1 {
        session.notes(["there are no lines to show; C and C++ need -g for them"]);
    }
    Ok(())
}

/// The items alone if the rows are of one point, and else each with its point.
pub fn write_tsv(out: &mut Out, rows: &[Row], is_one_point: bool) -> io::Result<()> {
    if is_one_point {
        tsv(out, rows.iter().flat_map(items).map(|item| [item]))
    } else {
        tsv(out, pairs(rows))
    }
}

pub fn items(row: &Row) -> impl ExactSizeIterator<Item = &str> {
    row.items.as_deref().unwrap_or_default().iter().map(String::as_str)
}

pub fn pairs(rows: &[Row]) -> Vec<[&str; 2]> {
    let mut pairs =
        Vec::from_iter(rows.iter().flat_map(|row| items(row).map(|item| [row.point.as_str(), item])));
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// A row's facts may take several lines. `*` marks a row that its round has changed.
pub fn lines(row: &Row, has_changed: bool, unreached: &str) -> Vec<[String; 3]> {
    let mut facts = Vec::from_iter(wrapped(items(row)));
    facts.extend(
        row.partly
            .iter()
            .map(|[it, from, to]| format!("partly {it}: compute it on the edge from {from} to {to}")),
    );
    if facts.is_empty() {
        facts.push(if row.items.is_none() { unreached } else { "" }.to_owned());
    }
    let text = row.text.as_deref().unwrap_or_default();
    let text = text
        .char_indices()
        .nth(LONGEST_LINE)
        .map_or(text.to_owned(), |(end, _)| format!("{}...", &text[..end]));
    let mut first = [format!("{}{}", row.point, if has_changed { " *" } else { "" }), text];
    let line = |facts| {
        let [point, text] = std::mem::take(&mut first);
        [point, text, facts]
    };
    facts.into_iter().map(line).collect()
}
