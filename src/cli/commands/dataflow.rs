//! `dataflow`.

use pointsto::dataflow::{Kind, Request, Table};

use crate::cli::options::explained;
use crate::cli::prelude::*;
use crate::cli::rows::{lines, note_gaps, record, write_pairs, write_tsv};

/// Run a data-flow analysis that sees through pointers
#[derive(Args)]
#[command(after_help = "The default analysis is flow. Each row shows what holds just before its line.

Examples:
  pointsto dataflow liveness prog.pt
  pointsto dataflow constants --at 12 -a andersen prog.c
  pointsto dataflow constants --optimistic --trace prog.pt
  pointsto dataflow redundant --function luaH_get lua.ll
  pointsto dataflow reaching-defs --trace prog.pt")]
pub struct Dataflow {
    /// The client
    #[arg(value_parser = explained(&KINDS))]
    kind: (&'static str, Kind),
    /// Only the lines of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// For constants: start variables as undefined, which gives way to any constant where paths meet
    #[arg(long)]
    optimistic: bool,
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
    Dataflow { kind: (name, kind), function, optimistic, trace, mut common }: Dataflow,
    cache: &Cache,
) -> Result<()> {
    ensure!(
        !trace || kind != Kind::Redundant,
        "`redundant` has no rounds of its own; trace `values` instead"
    );
    ensure!(
        !optimistic || matches!(kind, Kind::Constants | Kind::ConditionalConstants),
        "--optimistic is for `constants` and `conditional-constants`"
    );
    let mut request = Request::default();
    request.optimistic = optimistic;
    (request.function, request.at, request.trace) = (function, common.at.take(), trace);
    let mut session = Session::new(common.prefer_flow(true), cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    let flow = analysis.dataflow()?;
    let rounds = flow.tables(kind, &request)?;
    let last = rounds.last().expect("there is always a round");
    note_gaps(&session, &analysis, request.at.as_deref(), last)?;
    session.print(|out, format| match format {
        Format::Table => print_tables(out, name, &rounds, trace),
        Format::Tsv if kind == Kind::Redundant => {
            tsv(out, last.by_name().filter(|(_, items)| items.iter().len() > 0).map(|(point, _)| [point]))
        }
        Format::Tsv if trace => (1..)
            .zip(&rounds)
            .try_for_each(|(round, rows): (usize, _)| write_pairs(out, &format!("{round}\t"), rows)),
        Format::Tsv => write_tsv(out, last, request.at.is_some()),
        Format::Json => {
            let mut document = session.json(out, "dataflow").field("kind", name).optional("at", request.at);
            if trace {
                document = document.array("rounds", rounds.iter().map(as_array));
            }
            document.array("points", records(last)).close()
        }
    })
}

fn records(table: &Table<'_>) -> impl Iterator<Item = String> {
    table.rows().iter().enumerate().map(|(index, row)| {
        let partly = row
            .partly
            .iter()
            .map(|[computation, from, to]| json!({"computation": computation, "from": from, "to": to}));
        record(table, index, &format!(r#","partly":{}"#, Value::from_iter(partly)))
    })
}

fn as_array(table: &Table<'_>) -> impl std::fmt::Display {
    std::fmt::from_fn(|f| {
        f.write_str("[")?;
        records(table)
            .enumerate()
            .try_for_each(|(index, it)| write!(f, "{}{it}", if index > 0 { "," } else { "" }))?;
        f.write_str("]")
    })
}

fn print_tables(out: &mut Out, kind: &str, rounds: &[Table<'_>], trace: bool) -> io::Result<()> {
    for (index, round) in rounds.iter().enumerate() {
        let is_last = index + 1 == rounds.len();
        if trace {
            writeln!(out, "round {}{}", index + 1, if is_last { ": the fixed point" } else { "" })?;
        }
        let before = index.checked_sub(1).map(|it| &rounds[it]);
        let lines = round.rows().iter().enumerate().flat_map(|(at, row)| {
            let items = round.items(at);
            let has_changed = before.is_some_and(|before| before.items(at) != items);
            lines(row, items, has_changed, if is_last { "(unreachable)" } else { "(not reached yet)" })
        });
        table(out, ["point", "source", kind], lines)?;
        if !is_last {
            writeln!(out)?;
        }
    }
    Ok(())
}
