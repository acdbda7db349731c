//! The two tables of `compare`, in each format.

use std::collections::BTreeSet;

use clap::ValueEnum;
use serde_json::Map;
use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};

use super::row::{CLIENTS, FIGURES};
use crate::cli::json::Document;
use crate::cli::output::{print, tsv_row};
use crate::cli::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Tsv,
    Json,
    Markdown,
}

/// The results for one program.
pub struct Results {
    pub input: String,
    /// Each analysis as it was typed, with what its run reported.
    pub rows: Vec<(String, Value)>,
    /// The mean size under Andersen's analysis, if that finished.
    pub reference: Option<f64>,
}

/// A table shows this many targets of a pointer, and counts the others.
const SHOWN_TARGETS: usize = 6;

pub fn figures(format: Format, results: &[Results], with_clients: bool) -> Result<()> {
    let clients = CLIENTS.iter().map(|it| (it.0, it.1)).chain([("client_seconds", 3)]);
    let figures = &Vec::from_iter(FIGURES.into_iter().chain(clients.filter(|_| with_clients)));
    let rows = results
        .iter()
        .flat_map(|it| it.rows.iter().map(move |(name, report)| record(it, name, report, figures)));
    if format == Format::Json {
        return print(|out| Document::open(out, "compare", false).array("rows", rows).close());
    }
    let header = ["analysis", "input"].into_iter().chain(figures.iter().map(|it| it.0)).chain(["status"]);
    let cells = |row: Value| {
        let text = |key: &str| row[key].as_str().unwrap_or_default().to_owned();
        let figure = |&(name, places): &(&str, usize)| {
            row[name].as_f64().map_or("-".to_owned(), |it| format!("{it:.places$}"))
        };
        let names = ["analysis", "input"].map(text);
        names.into_iter().chain(figures.iter().map(figure)).chain([text("status")]).collect()
    };
    let mut rows: Vec<Vec<String>> = rows.map(cells).collect();
    if format == Format::Tsv {
        rows.sort_unstable();
    }
    grid(format, header, rows.into_iter(), figures.len())
}

fn record(results: &Results, analysis: &str, report: &Value, figures: &[(&str, usize)]) -> Value {
    let mut row = json!({"analysis": analysis, "input": results.input, "status": report["status"]});
    figures.iter().for_each(|&(name, _)| row[name] = report[name].clone());
    let sizes = report["mean_size"].as_f64().zip(results.reference);
    // JSON has no infinity, so a size against none at all is null.
    row["relative_size"] =
        sizes.map(|(own, reference)| if own == reference { 1.0 } else { own / reference }).into();
    row
}

/// What one analysis says of each pointer.
struct Column<'a> {
    analysis: &'a str,
    /// `None` if it did not finish.
    pointers: Option<&'a Map<String, Value>>,
    lists: Vec<Vec<&'a str>>,
}

impl<'a> Column<'a> {
    fn new((analysis, report): &'a (String, Value)) -> Self {
        let strings = |key: &str| report[key].as_array().into_iter().flatten().filter_map(Value::as_str);
        let names: Vec<&str> = strings("names").collect();
        let list = |text: &str| {
            text.split(' ').filter_map(|n| names.get(n.parse::<usize>().ok()?).copied()).collect()
        };
        let lists = strings("lists").map(list).collect();
        Self { analysis, pointers: report["pointers"].as_object(), lists }
    }

    fn targets(&self, pointer: &str) -> Option<&[&'a str]> {
        let list = self.pointers?.get(pointer).and_then(Value::as_u64);
        Some(list.and_then(|list| self.lists.get(list as usize)).map_or(&[], Vec::as_slice))
    }
}

pub fn differences(format: Format, results: &[Results]) -> Result<()> {
    let programs: Vec<Vec<Column<'_>>> =
        results.iter().map(|it| it.rows.iter().map(Column::new).collect()).collect();
    let mut rows = Vec::new();
    for (index, columns) in programs.iter().enumerate() {
        let pointers: BTreeSet<&String> =
            columns.iter().filter_map(|it| it.pointers).flat_map(Map::keys).collect();
        let differs = |pointer: &&String| {
            let mut all = columns.iter().filter_map(|column| column.targets(pointer));
            all.next().is_some_and(|first| all.any(|other| other != first))
        };
        rows.extend(pointers.into_iter().filter(differs).map(|pointer| (pointer.as_str(), index)));
    }
    rows.sort_by_cached_key(|&(pointer, index)| (printable(pointer), &results[index].input));
    if format == Format::Json {
        let object = |&(pointer, index): &(&str, usize)| {
            let targets =
                programs[index].iter().map(|it| (it.analysis.to_owned(), json!(it.targets(pointer))));
            json!({"pointer": pointer, "input": results[index].input, "targets": Map::from_iter(targets)})
        };
        return print(|out| {
            Document::open(out, "compare", false).array("pointers", rows.iter().map(object)).close()
        });
    }
    let most = if format == Format::Tsv { usize::MAX } else { SHOWN_TARGETS };
    let cells = |(pointer, index): (&str, usize)| {
        let targets = programs[index].iter().map(|column| cell(column.targets(pointer), most));
        [pointer.to_owned(), results[index].input.clone()].into_iter().chain(targets).collect()
    };
    let header = ["pointer", "input"].into_iter().chain(programs[0].iter().map(|column| column.analysis));
    grid(format, header, rows.into_iter().map(cells), 0)
}

fn cell(targets: Option<&[&str]>, most: usize) -> String {
    match targets {
        None => "-".to_owned(),
        Some(all) if all.len() > most => format!("{} and {} more", all[..most].join(", "), all.len() - most),
        Some(all) => all.join(", "),
    }
}

/// `numbers` is how many columns hold numbers, from the third on.
fn grid<'h>(
    format: Format,
    header: impl Iterator<Item = &'h str>,
    rows: impl Iterator<Item = Vec<String>>,
    numbers: usize,
) -> Result<()> {
    let mut rows = std::iter::once(header.map(str::to_owned).collect()).chain(rows);
    if format == Format::Tsv {
        return print(|out| rows.try_for_each(|row| tsv_row(out, &row)));
    }
    let escape = |cell: String| {
        if format == Format::Markdown { markdown(&cell) } else { printable(&cell).into_owned() }
    };
    let mut table = Builder::from_iter(rows.map(|row| row.into_iter().map(escape))).build();
    table.modify(Columns::new(2..2 + numbers), Alignment::right());
    if format == Format::Markdown {
        table.with(Style::markdown())
    } else {
        table.with(Style::psql())
    };
    print(|out| table.to_string().lines().try_for_each(|line| writeln!(out, "{}", line.trim_end())))
}

/// Keeps a name from being read as markup. An underscore inside a word is none.
fn markdown(text: &str) -> String {
    let chars: Vec<char> = printable(text).chars().collect();
    let is_in_word = |at: usize| {
        at > 0 && [at - 1, at + 1].iter().all(|&at| chars.get(at).is_some_and(|c| c.is_alphanumeric()))
    };
    let mut escaped = String::new();
    for (at, &c) in chars.iter().enumerate() {
        if "\\`*[]<>|&~$".contains(c) || (c == '_' && !is_in_word(at)) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}
