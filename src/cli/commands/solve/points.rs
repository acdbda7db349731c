//! `solve --points`: what may and what must hold before each line, in one table.

use std::collections::BTreeMap;

use pointsto::dataflow::Lines;

use crate::cli::output::tsv_row;
use crate::cli::prelude::*;
use crate::cli::rows::heading;

/// A pointer, what it may point to, and what it must.
type Fact = (String, Vec<String>, Option<String>);

/// `None` if no run gets to the row.
fn facts(lines: &Lines<'_>, row: usize) -> Option<Vec<Fact>> {
    let here = Some(lines.before(row)).filter(|it| it.is_reachable())?;
    let (may, must) = (here.listing(), here.must_listing());
    let mut must = BTreeMap::from_iter(must.iter());
    let facts = may.iter().map(|(pointer, targets)| {
        let certain = must.get_mut(pointer).and_then(Iterator::next).map(str::to_owned);
        (pointer.to_owned(), targets.map(str::to_owned).collect(), certain)
    });
    Some(facts.collect())
}

/// `*` marks the rows that differ from those of the iteration `before`.
pub fn write_table(out: &mut Out, lines: &Lines<'_>, before: Option<&Lines<'_>>) -> io::Result<()> {
    let rows = lines.rows().iter().enumerate().flat_map(|(index, row)| {
        let own = facts(lines, index);
        let mut first = heading(row, before.is_some_and(|before| facts(before, index) != own));
        let mut cells = Vec::new();
        for (pointer, may, must) in own.iter().flatten() {
            let mut once = [pointer.clone(), must.clone().unwrap_or_default()];
            for targets in wrapped(may.iter().map(String::as_str)) {
                let ([point, text], [pointer, must]) =
                    (std::mem::take(&mut first), std::mem::take(&mut once));
                cells.push([point, text, pointer, targets, must]);
            }
        }
        if cells.is_empty() {
            let ([point, text], remark) = (first, if own.is_none() { "(unreachable)" } else { "" });
            cells.push([point, text, remark.to_owned(), String::new(), String::new()]);
        }
        cells
    });
    table(out, ["point", "source", "pointer", "may point to", "must point to"], rows)
}

/// Each row starts with these columns.
pub fn write_tsv(out: &mut Out, columns: &[&str], lines: &Lines<'_>) -> io::Result<()> {
    let mut order = Vec::from_iter(lines.rows().iter().map(|it| &*it.point).zip(0..));
    order.sort_unstable();
    for (point, index) in order {
        let facts = facts(lines, index).unwrap_or_default();
        let may = facts.iter().flat_map(|it| it.1.iter().map(|target| [point, "may", &it.0, target]));
        let must = facts.iter().filter_map(|it| Some([point, "must", &it.0, it.2.as_ref()?]));
        may.chain(must).try_for_each(|row| tsv_row(out, &[columns, &row].concat()))?;
    }
    Ok(())
}

pub fn records(lines: &Lines<'_>) -> impl Iterator<Item = Value> {
    lines.rows().iter().enumerate().map(|(index, row)| {
        let record = |(pointer, may, must): Fact| json!({"pointer": pointer, "may": may, "must": must});
        let pointers = facts(lines, index).map(|all| Value::from_iter(all.into_iter().map(record)));
        json!({"point": row.point, "text": row.text, "pointers": pointers})
    })
}

pub fn print(session: &Session<'_>, lines: &Lines<'_>) -> Result<()> {
    session.print(|out, format| match format {
        Format::Table => write_table(out, lines, None),
        Format::Tsv => write_tsv(out, &[], lines),
        Format::Json => session.json(out, "solve").array("points", records(lines)).close(),
    })
}
