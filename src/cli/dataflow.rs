//! `dataflow` and `mod-ref`.

use std::io::{self, Write};

use clap::{Args, ValueEnum};
use pointsto::dataflow::{self, Request, Row};
use pointsto::{Detail, printable};
use serde_json::{Value, json};

use super::args::{Common, Format};
use super::output::{Out, table, tsv, wrapped};
use super::session::Session;
use super::{Failure, Result};

/// A table shows this many characters of a source line.
const LONGEST_LINE: usize = 60;

#[derive(Args)]
pub struct Dataflow {
    /// The client
    kind: Kind,
    /// Only the lines of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Show each round up to the fixed point
    #[arg(long, help_heading = "Output")]
    trace: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    /// The writes whose value may still be there, as x@POINT
    ReachingDefs,
    /// The variables that may be read before they are written
    Liveness,
    /// The arithmetic that every path has computed since its operands last changed
    Available,
    /// The variables that feed only themselves or other faint ones
    Faint,
    /// The variables that have one value on every path
    Constants,
    /// The same, on the paths that constant conditions leave
    ConditionalConstants,
    /// The pairs of variables that are equal
    Values,
    /// The computations whose value is at hand
    Redundant,
}

impl Kind {
    fn in_library(self) -> dataflow::Kind {
        match self {
            Self::ReachingDefs => dataflow::Kind::ReachingDefs,
            Self::Liveness => dataflow::Kind::Liveness,
            Self::Available => dataflow::Kind::Available,
            Self::Faint => dataflow::Kind::Faint,
            Self::Constants => dataflow::Kind::Constants,
            Self::ConditionalConstants => dataflow::Kind::ConditionalConstants,
            Self::Values => dataflow::Kind::Values,
            Self::Redundant => dataflow::Kind::Redundant,
        }
    }

    fn name(self) -> String {
        self.to_possible_value().map(|it| it.get_name().to_owned()).unwrap_or_default()
    }
}

pub fn run(Dataflow { kind, function, trace, mut common }: Dataflow) -> Result<()> {
    if trace && kind == Kind::Redundant {
        return Err(Failure::Message(
            "`redundant` has no rounds of its own; trace `values` instead".to_owned(),
        ));
    }
    let mut request = Request::default();
    (request.function, request.at, request.trace) = (function, common.at.take(), trace);
    common.prefer("flow");
    let mut session = Session::new(common)?.with_code();
    let analysis = session.solve(Detail::Named)?;
    let rounds = analysis.dataflow()?.report(kind.in_library(), &request)?;
    let rows = rounds.last().map_or(&[][..], Vec::as_slice);
    if let Some(point) = &request.at {
        let is_reached = rows.iter().any(|row| row.items.is_some()) && analysis.at(point)?.is_reachable();
        session.notes((!is_reached).then(|| format!("`{}` is unreachable", printable(point))));
    } else if rows.len() == 1 {
        session.notes(["there are no lines to show; C and C++ need -g for them"]);
    }
    Ok(session.print(|out| match session.format() {
        Format::Table => print_tables(out, kind, &rounds, trace),
        Format::Tsv if kind == Kind::Redundant => {
            let mut points =
                Vec::from_iter(rows.iter().filter(|row| items(row).len() > 0).map(|row| [&row.point]));
            points.sort_unstable();
            points.dedup();
            tsv(out, points)
        }
        Format::Tsv if trace => (1..).zip(&rounds).try_for_each(|(round, rows): (usize, _)| {
            let round = round.to_string();
            tsv(out, pairs(rows).into_iter().map(|[point, item]| [round.as_str(), point, item]))
        }),
        Format::Tsv if request.at.is_some() => tsv(out, rows.iter().flat_map(items).map(|item| [item])),
        Format::Tsv => tsv(out, pairs(rows)),
        Format::Json => {
            let mut document = session.json(out, "dataflow")?.field("kind", kind.name())?;
            if let Some(point) = &request.at {
                document = document.field("at", point.as_str())?;
            }
            if trace {
                document = document
                    .array("rounds", rounds.iter().map(|rows| Value::from_iter(rows.iter().map(record))))?;
            }
            document.array("points", rows.iter().map(record))?.close()
        }
    })?)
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

fn record(row: &Row) -> Value {
    let partly = row
        .partly
        .iter()
        .map(|[computation, from, to]| json!({"computation": computation, "from": from, "to": to}));
    json!({"point": row.point, "text": row.text, "items": row.items, "partly": Value::from_iter(partly)})
}

fn print_tables(out: &mut Out, kind: Kind, rounds: &[Vec<Row>], trace: bool) -> io::Result<()> {
    for (index, rows) in rounds.iter().enumerate() {
        let is_last = index + 1 == rounds.len();
        if trace {
            writeln!(out, "round {}{}", index + 1, if is_last { ": the fixed point" } else { "" })?;
        }
        let before = index.checked_sub(1).map(|it| &rounds[it]);
        let lines = rows.iter().enumerate().flat_map(|(at, row)| {
            let has_changed = before.is_some_and(|before| before[at].items != row.items);
            lines(row, has_changed, if is_last { "(unreachable)" } else { "(not reached yet)" })
        });
        table(out, ["point", "source", &kind.name()], lines)?;
        if !is_last {
            writeln!(out)?;
        }
    }
    Ok(())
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

fn sides(it: dataflow::ModRef<'_>) -> [(&str, &str, Vec<&str>); 2] {
    [(it.function, "mod", it.modified), (it.function, "ref", it.referenced)]
}

pub fn mod_ref(function: Option<&str>, common: Common) -> Result<()> {
    if common.at.is_some() {
        return Err(Failure::Message(
            "mod/ref is about whole functions, so it takes --function, not --at".to_owned(),
        ));
    }
    let mut session = Session::new(common)?.with_code();
    let flow = session.solve(Detail::Named)?.dataflow()?;
    let functions = flow.mod_ref(function)?;
    Ok(session.print(|out| match session.format() {
        Format::Table => {
            let lines = functions.flat_map(sides).flat_map(|(function, side, names)| {
                let lines = wrapped(names.clone().into_iter()).chain(names.is_empty().then(String::new));
                lines.map(move |line| [function.to_owned(), side.to_owned(), line])
            });
            table(out, ["function", "access", "objects"], lines)
        }
        Format::Tsv => tsv(
            out,
            functions.flat_map(sides).flat_map(|(function, side, names)| {
                names.into_iter().map(move |name| [function, side, name])
            }),
        ),
        Format::Json => {
            let records = functions
                .map(|it| json!({"function": it.function, "mod": it.modified, "ref": it.referenced}));
            session.json(out, "mod-ref")?.array("functions", records)?.close()
        }
    })?)
}
