//! `dataflow`.

use pointsto::dataflow::{Kind, Request, Row};

use crate::cli::options::explained;
use crate::cli::prelude::*;
use crate::cli::rows::{items, lines, note_gaps, pairs, write_tsv};

/// Run a data-flow analysis that sees through pointers
#[derive(Args)]
#[command(after_help = "The default analysis is flow. Each row shows what holds just before its line.

Examples:
  pointsto dataflow liveness prog.pt
  pointsto dataflow constants --at 12 -a andersen prog.c
  pointsto dataflow redundant --function luaH_get lua.ll
  pointsto dataflow reaching-defs --trace prog.pt")]
pub struct Dataflow {
    /// The client
    #[arg(value_parser = explained(&KINDS))]
    kind: (&'static str, Kind),
    /// Only the lines of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Show each round up to the fixed point
    #[arg(long, help_heading = "Output")]
    trace: bool,
    #[command(flatten)]
    common: Common,
}

const KINDS: [(&str, Kind, &str); 8] = [
    ("reaching-defs", Kind::ReachingDefs, "The writes whose value may still be there, as x@POINT"),
    ("liveness", Kind::Liveness, "The variables that may be read before they are written"),
    (
        "available",
        Kind::Available,
        "The arithmetic that every path has computed since its operands last changed",
    ),
    ("faint", Kind::Faint, "The variables that feed only themselves or other faint ones"),
    ("constants", Kind::Constants, "The variables that have one value on every path"),
    (
        "conditional-constants",
        Kind::ConditionalConstants,
        "The same, on the paths that constant conditions leave",
    ),
    ("values", Kind::Values, "The pairs of variables that are equal"),
    ("redundant", Kind::Redundant, "The computations whose value is at hand"),
];

pub fn run(
    Dataflow { kind: (name, kind), function, trace, mut common }: Dataflow,
    cache: &Cache,
) -> Result<()> {
    ensure!(
        !trace || kind != Kind::Redundant,
        "`redundant` has no rounds of its own; trace `values` instead"
    );
    let mut request = Request::default();
    (request.function, request.at, request.trace) = (function, common.at.take(), trace);
    let mut session = Session::new(common.prefer_flow(true), cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    let rounds = analysis.dataflow()?.report(kind, &request)?;
    let rows = rounds.last().map_or(&[][..], Vec::as_slice);
    note_gaps(&session, &analysis, request.at.as_deref(), rows)?;
    session.print(|out, format| match format {
        Format::Table => print_tables(out, name, &rounds, trace),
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
        Format::Tsv => write_tsv(out, rows, request.at.is_some()),
        Format::Json => {
            let mut document = session.json(out, "dataflow").field("kind", name).optional("at", request.at);
            if trace {
                document = document
                    .array("rounds", rounds.iter().map(|rows| Value::from_iter(rows.iter().map(record))));
            }
            document.array("points", rows.iter().map(record)).close()
        }
    })
}

fn record(row: &Row) -> Value {
    let partly = row
        .partly
        .iter()
        .map(|[computation, from, to]| json!({"computation": computation, "from": from, "to": to}));
    json!({"point": row.point, "text": row.text, "items": row.items, "partly": Value::from_iter(partly)})
}

fn print_tables(out: &mut Out, kind: &str, rounds: &[Vec<Row>], trace: bool) -> io::Result<()> {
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
        table(out, ["point", "source", kind], lines)?;
        if !is_last {
            writeln!(out)?;
        }
    }
    Ok(())
}
