//! The rows of `dataflow` and `heap-liveness`: what holds before each line.

use pointsto::Analysis;
use pointsto::dataflow::{Items, Row, Table};

use super::prelude::*;

/// A table shows this many characters of a source line.
const LONGEST_LINE: usize = 60;

/// Says why the rows may be empty. `at` is the point that was asked about.
pub fn note_gaps(
    session: &Session<'_>,
    analysis: &Analysis<'_>,
    at: Option<&str>,
    table: &Table<'_>,
) -> Result<()> {
    if let Some(point) = at {
        let is_reached = table.is_reached(0) && analysis.at(point)?.is_reachable();
        session.notes((!is_reached).then(|| format!("`{}` is unreachable", printable(point))));
    } else if table.rows().len() == 1 {
        session.notes(["there are no lines to show; C and C++ need -g for them"]);
    }
    Ok(())
}

/// The items alone if the rows are of one point, and else each with its point.
pub fn write_tsv(out: &mut Out, table: &Table<'_>, is_one_point: bool) -> io::Result<()> {
    if is_one_point {
        write_items(out, "", &table.items(0).unwrap_or_default())
    } else {
        write_pairs(out, "", table)
    }
}

/// Each point with each of its items, in order, after these columns.
pub fn write_pairs(out: &mut Out, columns: &str, table: &Table<'_>) -> io::Result<()> {
    table
        .by_name()
        .try_for_each(|(point, items)| write_items(out, &format!("{columns}{}\t", printable(point)), &items))
}

fn write_items(out: &mut Out, columns: &str, items: &Items) -> io::Result<()> {
    let is_plain = printable(items.concatenated()).len() == items.concatenated().len();
    items.iter().try_for_each(|item| {
        let item = if is_plain { item.into() } else { printable(item) };
        [columns, &item, "\n"].into_iter().try_for_each(|part| out.write_all(part.as_bytes()))
    })
}

/// A row as a JSON object, with these further fields. A `Value` for each of millions of items would be slow.
pub fn record(table: &Table<'_>, index: usize, more: &str) -> String {
    let (row, items) = (&table.rows()[index], table.items(index));
    let items = serde_json::to_string(&items.as_ref().map(|it| Vec::from_iter(it.iter())))
        .expect("strings always serialise");
    format!(
        r#"{{"point":{},"position":{},"text":{},"items":{items}{more}}}"#,
        json!(row.point),
        super::json::position(row.position.as_ref()),
        json!(row.text)
    )
}

/// The start of a source line.
pub fn shortened(text: &str) -> String {
    text.char_indices().nth(LONGEST_LINE).map_or(text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}

/// The point and the source of a row. `*` marks a row that its round has changed.
pub fn heading(row: &Row, has_changed: bool) -> [String; 2] {
    [
        format!("{}{}", row.point, if has_changed { " *" } else { "" }),
        shortened(row.text.as_deref().unwrap_or_default()),
    ]
}

/// A row's facts may take several lines.
pub fn lines(row: &Row, items: Option<Items>, has_changed: bool, unreached: &str) -> Vec<[String; 3]> {
    let mut facts = Vec::from_iter(wrapped(items.iter().flat_map(Items::iter)));
    facts.extend(
        row.partly
            .iter()
            .map(|[it, from, to]| format!("partly {it}: compute it on the edge from {from} to {to}")),
    );
    if facts.is_empty() {
        facts.push(if items.is_none() { unreached } else { "" }.to_owned());
    }
    let mut first = heading(row, has_changed);
    let line = |facts| {
        let [point, text] = std::mem::take(&mut first);
        [point, text, facts]
    };
    facts.into_iter().map(line).collect()
}
