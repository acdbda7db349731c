//! One row of `compare`, in a process of its own. It reports in JSON on standard output.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{process, thread};

use pointsto::dataflow::Totals;
use pointsto::{Analysis, Input, Options, Program, Variant};

use crate::cli::json::Numbers;
use crate::cli::limits::{Limits, MIB, peak_memory};
use crate::cli::monitor::Monitor;
use crate::cli::output::print;
use crate::cli::prelude::*;

type Figure = fn(&Totals) -> Value;
/// The figures of `--clients`, but for its time, each with its decimal places.
pub const CLIENTS: [(&str, usize, Figure); 11] = [
    ("mean_mod", 1, |it| it.mean_mod.into()),
    ("mean_ref", 1, |it| it.mean_ref.into()),
    ("live", 1, |it| it.live.into()),
    ("faint", 2, |it| it.faint.into()),
    ("reaching_defs", 1, |it| it.reaching_defs.into()),
    ("available", 2, |it| it.available.into()),
    ("equal_pairs", 2, |it| it.equal_pairs.into()),
    ("constants", 0, |it| it.constants.into()),
    ("conditional_constants", 0, |it| it.conditional_constants.into()),
    ("redundant_loads", 0, |it| it.redundant_loads.into()),
    ("redundant_arithmetic", 0, |it| it.redundant_arithmetic.into()),
];

pub fn run(
    inputs: &[Input],
    options: &Options,
    variant: &Variant,
    timeout: Duration,
    by_pointer: bool,
) -> Result<()> {
    crate::cli::ending::follow_parent();
    let program = Program::read(inputs, options, &Monitor::start(Limits::default(), variant.clone())?)?;
    program.notes().iter().for_each(|note| say("note", note));

    let started = Instant::now();
    let solved = within(timeout, || program.solve(variant, &()));
    let (time, memory) = (started.elapsed(), peak_memory());
    match solved {
        Err(error) => finish(&json!({"status": "refused", "cause": error.to_string()})),
        Ok(_) if time > timeout => time_out(timeout),
        Ok(analysis) if by_pointer => finish(&pointers(&analysis)),
        Ok(analysis) => {
            if variant.needs_types() && program.is_compiled() {
                analysis.notes().iter().for_each(|note| say("note", note));
            }
            let precision = analysis.precision();
            if precision.dereferences == 0 && precision.pointers > 0 {
                say("note", "no pointer is dereferenced, so the sizes are those of the assigned variables");
            }
            let (has_sizes, lines) = (precision.pointers > 0, program.lines_of_code());
            let mut report = json!({
                "status": "ok",
                "seconds": time.as_secs_f64(),
                "memory_mib": memory.map(|bytes| bytes as f64 / MIB),
                "mean_size": has_sizes.then_some(precision.mean_size),
                "max_size": has_sizes.then_some(precision.max_size),
                "alias_percent": (precision.pairs > 0).then_some(precision.alias_percent),
                "indirect_edges": precision.indirect_edges,
                "named_size": analysis.mean_named_size()?,
                "engine": analysis.engine(),
                "lines": (lines > 0).then_some(lines),
                "statements": program.pointer_statements(),
            });
            if options.code {
                within(timeout, || add_clients(&mut report, &analysis))?;
            }
            finish(&report)
        }
    }
}

fn add_clients(report: &mut Value, analysis: &Analysis<'_>) -> Result<()> {
    let started = Instant::now();
    let totals = analysis.dataflow()?.totals()?;
    CLIENTS.iter().for_each(|(name, _, figure)| report[name] = figure(&totals));
    report["client_seconds"] = started.elapsed().as_secs_f64().into();
    Ok(())
}

/// Ends the process if the work takes too long.
fn within<T>(limit: Duration, work: impl FnOnce() -> T) -> T {
    let (running, stopped) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            if stopped.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                time_out(limit);
            }
        });
        let _running = running;
        work()
    })
}

fn time_out(limit: Duration) -> ! {
    let cause = format!("no answer in {} s; --timeout sets the limit", limit.as_secs_f64());
    finish(&json!({"status": "timeout", "cause": cause}))
}

/// It frees nothing, which would only take time.
fn finish(report: &Value) -> ! {
    process::exit(print(|out| write!(out, "{report}")).is_err().into())
}

/// Many pointers have the same targets, so each has the number of a list, which has the numbers of names.
fn pointers(analysis: &Analysis<'_>) -> Value {
    let listing = analysis.listing_by_object();
    let (mut names, mut lists) = (Numbers::default(), Numbers::default());
    let rows = listing
        .iter()
        .map(|(pointer, targets)| (pointer, lists.of(Vec::from_iter(targets.map(|it| names.of(it))))));
    let rows = Value::from_iter(rows);
    // As text, a list takes far less memory than as an array of values.
    let join = |list: Vec<usize>| Vec::from_iter(list.iter().map(usize::to_string)).join(" ");
    json!({"status": "ok", "pointers": rows, "lists": Value::from_iter(lists.into_list().map(join)), "names": Value::from_iter(names.into_list())})
}
