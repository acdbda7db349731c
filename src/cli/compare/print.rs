//! The two tables of `compare`, in each format.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, Write};

use pointsto::printable;
use serde_json::{Map, Value, json};
use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};

use super::{Format, Results};
use crate::cli::json::Document;
use crate::cli::output::{Out, tsv_row};

/// Each figure, with its decimal places.
const FIGURES: [(&str, usize); 7] = [
    ("seconds", 3),
    ("memory_mib", 1),
    ("mean_size", 2),
    ("max_size", 0),
    ("relative_size", 2),
    ("alias_percent", 1),
    ("indirect_edges", 0),
];
/// Those of `--clients`.
const CLIENTS: [(&str, usize); 12] = [
    ("mean_mod", 1),
    ("mean_ref", 1),
    ("live", 1),
    ("faint", 2),
    ("reaching_defs", 1),
    ("available", 2),
    ("equal_pairs", 2),
    ("constants", 0),
    ("conditional_constants", 0),
    ("redundant_loads", 0),
    ("redundant_arithmetic", 0),
    ("client_seconds", 3),
];
/// A table shows this many targets of a pointer, and counts the others.
const SHOWN_TARGETS: usize = 6;

pub fn figures(format: Format, results: &[Results], with_clients: bool) -> io::Result<()> {
    let figures = &[&FIGURES[..], if with_clients { &CLIENTS } else { &[] }].concat();
    let rows = results
        .iter()
        .flat_map(|it| it.rows.iter().map(move |(name, report)| record(it, name, report, figures)));
    let mut out = BufWriter::new(io::stdout().lock());
    if format == Format::Json {
        Document::open(&mut out, "compare")?.array("rows", rows)?.close()?;
        return out.flush();
    }
    let header = ["analysis", "input"].into_iter().chain(figures.iter().map(|it| it.0)).chain(["status"]);
    let cells = |row: Value| {
        let text = |key: &str| row[key].as_str().unwrap_or_default().to_owned();
        let figure = |&(name, places): &(&str, usize)| {
            row[name].as_f64().map_or("-".to_owned(), |it| format!("{it:.places$}"))
        };
        [text("analysis"), text("input")]
            .into_iter()
            .chain(figures.iter().map(figure))
            .chain([text("status")])
            .collect()
    };
    let mut rows: Vec<Vec<String>> = rows.map(cells).collect();
    if format == Format::Tsv {
        rows.sort_unstable();
    }
    grid(&mut out, format, header.map(str::to_owned).collect(), rows.into_iter(), figures.len())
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
        Self {
            analysis,
            pointers: report["pointers"].as_object(),
            lists: strings("lists").map(list).collect(),
        }
    }

    fn targets(&self, pointer: &str) -> Option<&[&'a str]> {
        let list = self.pointers?.get(pointer).and_then(Value::as_u64);
        Some(list.and_then(|list| self.lists.get(list as usize)).map_or(&[], Vec::as_slice))
    }
}

pub fn differences(format: Format, results: &[Results]) -> io::Result<()> {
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
    let mut out = BufWriter::new(io::stdout().lock());
    if format == Format::Json {
        let object = |&(pointer, index): &(&str, usize)| {
            let targets =
                programs[index].iter().map(|it| (it.analysis.to_owned(), json!(it.targets(pointer))));
            json!({"pointer": pointer, "input": results[index].input, "targets": Map::from_iter(targets)})
        };
        Document::open(&mut out, "compare")?.array("pointers", rows.iter().map(object))?.close()?;
        return out.flush();
    }
    let most = if format == Format::Tsv { usize::MAX } else { SHOWN_TARGETS };
    let cells = |(pointer, index): (&str, usize)| {
        let targets = programs[index].iter().map(|column| cell(column.targets(pointer), most));
        [pointer.to_owned(), results[index].input.clone()].into_iter().chain(targets).collect()
    };
    let header = ["pointer", "input"].into_iter().chain(programs[0].iter().map(|column| column.analysis));
    grid(&mut out, format, header.map(str::to_owned).collect(), rows.into_iter().map(cells), 0)
}

fn cell(targets: Option<&[&str]>, most: usize) -> String {
    match targets {
        None => "-".to_owned(),
        Some(all) if all.len() > most => format!("{} and {} more", all[..most].join(", "), all.len() - most),
        Some(all) => all.join(", "),
    }
}

/// `numbers` is how many columns hold numbers, from the third on.
fn grid(
    out: &mut Out,
    format: Format,
    header: Vec<String>,
    rows: impl Iterator<Item = Vec<String>>,
    numbers: usize,
) -> io::Result<()> {
    let mut rows = std::iter::once(header).chain(rows);
    if format == Format::Tsv {
        rows.try_for_each(|row| tsv_row(out, &row))?;
        return out.flush();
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
    table.to_string().lines().try_for_each(|line| writeln!(out, "{}", line.trim_end()))?;
    out.flush()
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
