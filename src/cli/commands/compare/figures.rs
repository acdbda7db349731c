//! The main table of `compare`: its columns, its ratios and its means.

use clap::ValueEnum;

use super::grid::{self, Format};
use super::row::CLIENTS;
use super::runner::Results;
use crate::cli::json::Document;
use crate::cli::output;
use crate::cli::prelude::*;

/// A name, and the decimal places if it is a figure.
pub type Column = (&'static str, Option<usize>);

/// Those of the first release. They keep their order, with `--clients`' and `status` after them.
const FIRST: [Column; 9] = [
    ("analysis", None),
    ("input", None),
    ("seconds", Some(3)),
    ("memory_mib", Some(1)),
    ("mean_size", Some(2)),
    ("max_size", Some(0)),
    ("relative_size", Some(2)),
    ("alias_percent", Some(1)),
    ("indirect_edges", Some(0)),
];
const LATER: [Column; 6] = [
    ("status", None),
    ("named_size", Some(2)),
    ("relative_named_size", Some(2)),
    ("engine", None),
    ("lines", Some(0)),
    ("statements", Some(0)),
];
/// Those of repeated runs. One run has no spread, and its time is too rough for a ratio.
const SPREAD: [Column; 5] = [
    ("runs", Some(0)),
    ("seconds_min", Some(3)),
    ("seconds_max", Some(3)),
    ("seconds_sd", Some(3)),
    ("relative_seconds", Some(2)),
];

/// Each ratio, and the figure that it divides by the baseline's.
const RATIOS: [(&str, &str); 3] =
    [("relative_size", "mean_size"), ("relative_named_size", "named_size"), ("relative_seconds", "seconds")];
/// The figures of the program itself, which a row has even if its analysis did not finish.
const SIZES: [&str; 2] = ["lines", "statements"];

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Mean {
    Arithmetic,
    Geometric,
    None,
}

/// The columns with these names, or else all. A table that people read has no spread of a single run.
pub fn columns(names: &[String], with_clients: bool, with_spread: bool) -> Result<Vec<Column>> {
    let clients = CLIENTS.iter().map(|it| (it.0, Some(it.1))).chain([("client_seconds", Some(3))]);
    let spread = SPREAD.into_iter().filter(|_| with_spread || !names.is_empty());
    let all =
        Vec::from_iter(FIRST.into_iter().chain(clients.filter(|_| with_clients)).chain(LATER).chain(spread));
    let find = |name: &String| {
        let known = || Vec::from_iter(all.iter().map(|it| it.0)).join(", ");
        all.iter()
            .copied()
            .find(|it| it.0 == name)
            .with_context(|| format!("--columns: there is no column `{name}`\nthe columns: {}", known()))
    };
    if names.is_empty() { Ok(all) } else { names.iter().map(find).collect() }
}

pub fn print(format: Format, results: &[Results], columns: &[Column], mean: Mean) -> Result<()> {
    let records = Vec::from_iter(
        results
            .iter()
            .map(|it| Vec::from_iter(it.rows.iter().map(|(name, report)| record(it, name, report)))),
    );
    let analyses = 0..if mean == Mean::None { 0 } else { records[0].len() };
    let means = Vec::from_iter(
        analyses.map(|at| mean_of(&Vec::from_iter(records.iter().map(|it| &it[at])), columns, mean)),
    );
    let rows = records.concat();
    if format == Format::Json {
        // In the first release `status` came third.
        let (mut keys, is_whole) =
            (Vec::from_iter(columns.iter().map(|it| it.0)), columns.starts_with(&FIRST));
        if let Some(status) = keys.iter().position(|&it| it == "status").filter(|_| is_whole) {
            keys[2..=status].rotate_right(1);
        }
        let objects = rows
            .iter()
            .chain(&means)
            .map(|row| Value::from_iter(keys.iter().map(|&key| (key, row[key].clone()))));
        return output::print(|out| Document::open(out, "compare", false).array("rows", objects).close());
    }
    let [mut rows, mut means] = [rows, means].map(|all| {
        Vec::from_iter(all.iter().map(|row| Vec::from_iter(columns.iter().map(|&it| cell(row, it)))))
    });
    if format == Format::Tsv {
        rows.sort_unstable();
        means.sort_unstable();
    }
    let (header, footer) = (Vec::from_iter(columns.iter().map(|it| (it.0, it.1.is_some()))), rows.len());
    grid::print(format, &header, rows.into_iter().chain(means), Some(footer))
}

/// A figure is `-` if the analysis did not finish, and blank if there is nothing to count.
fn cell(row: &Value, (name, places): Column) -> String {
    match (&row[name], places) {
        (Value::String(text), _) => text.clone(),
        (Value::Number(number), Some(places)) => format!("{:.places$}", number.as_f64().unwrap_or_default()),
        _ => if row["status"] == "ok" { "" } else { "-" }.to_owned(),
    }
}

fn record(results: &Results, analysis: &str, report: &Value) -> Value {
    let mut row = report.clone();
    (row["analysis"], row["input"]) = (analysis.into(), results.input.as_str().into());
    for (ratio, figure) in RATIOS.into_iter().filter(|it| it.1 != "seconds" || report["runs"] != 1) {
        let both = report[figure].as_f64().zip(results.baseline[figure].as_f64());
        row[ratio] = both.filter(|it| it.1 > 0.0).map(|(own, baseline)| own / baseline).into();
    }
    for size in SIZES {
        let reports = [&results.baseline].into_iter().chain(results.rows.iter().map(|it| &it.1));
        row[size] = reports.map(|it| &it[size]).find(|it| !it.is_null()).cloned().unwrap_or_default();
    }
    row
}

/// One analysis over all inputs. If it did not finish on one, its mean could not be set beside the others.
fn mean_of(rows: &[&Value], columns: &[Column], mean: Mean) -> Value {
    let is_complete = rows.iter().all(|it| it["status"] == "ok");
    let label = if mean == Mean::Geometric { "geomean" } else { "mean" };
    let mut row = json!({"analysis": rows[0]["analysis"], "input": label, "status": if is_complete { "ok" } else { "incomplete" }});
    if !is_complete {
        return row;
    }
    row["engine"] = if rows.iter().all(|it| it["engine"] == rows[0]["engine"]) {
        rows[0]["engine"].clone()
    } else {
        "several".into()
    };
    for &(name, _) in columns.iter().filter(|it| it.1.is_some()) {
        let figures = Vec::from_iter(rows.iter().filter_map(|it| it[name].as_f64()));
        let average =
            |scale: fn(f64) -> f64| figures.iter().map(|&it| scale(it)).sum::<f64>() / figures.len() as f64;
        row[name] = (!figures.is_empty())
            .then(|| if mean == Mean::Geometric { average(f64::ln).exp() } else { average(|it| it) })
            .into();
    }
    row
}
