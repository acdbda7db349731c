//! `compare --by-pointer`: the pointers on which the analyses differ.

use std::collections::BTreeSet;

use serde_json::Map;

use super::grid::{self, Format};
use super::runner::Results;
use crate::cli::json::Document;
use crate::cli::output;
use crate::cli::prelude::*;

/// A table shows this many targets of a pointer, and counts the others.
const SHOWN_TARGETS: usize = 6;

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

pub fn print(format: Format, results: &[Results]) -> Result<()> {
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
        return output::print(|out| {
            Document::open(out, "compare", false).array("pointers", rows.iter().map(object)).close()
        });
    }
    let most = if format == Format::Tsv { usize::MAX } else { SHOWN_TARGETS };
    let cells = |(pointer, index): (&str, usize)| {
        let targets = programs[index].iter().map(|column| cell(column.targets(pointer), most));
        [pointer.to_owned(), results[index].input.clone()].into_iter().chain(targets).collect()
    };
    let header = ["pointer", "input"].into_iter().chain(programs[0].iter().map(|column| column.analysis));
    grid::print(format, &Vec::from_iter(header.map(|it| (it, false))), rows.into_iter().map(cells), None)
}

fn cell(targets: Option<&[&str]>, most: usize) -> String {
    match targets {
        None => "-".to_owned(),
        Some(all) if all.len() > most => format!("{} and {} more", all[..most].join(", "), all.len() - most),
        Some(all) => all.join(", "),
    }
}
