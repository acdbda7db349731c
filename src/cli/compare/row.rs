//! One row of `compare`, in a process of its own. It reports in JSON on standard output.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{process, thread};

use pointsto::{Analysis, Detail, Input, Program, Variant};
use serde_json::{Map, Value, json};

use super::Compare;
use crate::cli::monitor::peak_memory;
use crate::cli::{Result, say};

pub fn run(compare: &Compare, variant: &Variant) -> Result<()> {
    let mut options = compare.reading.options(Detail::Named);
    (options.control, options.code) = (true, compare.clients && !compare.row_reference);
    options.types = variant.needs_types();
    options.keep_ir = options.keep_ir.or(compare.row_keep_ir.clone());
    let inputs: Vec<Input> = compare.row_input.iter().map(|path| Input::Path(path.into())).collect();
    let program = Program::read(&inputs, &options, &())?;
    program.notes().iter().for_each(|note| say("note", note));

    let started = Instant::now();
    let solved = within(compare.timeout, || program.solve(variant, &()));
    let (time, memory) = (started.elapsed(), peak_memory());
    match solved {
        Err(error) => finish(&json!({"status": "refused", "cause": error.to_string()})),
        Ok(_) if time > compare.timeout => time_out(compare.timeout),
        Ok(analysis) if compare.by_pointer => finish(&pointers(&analysis)),
        Ok(analysis) => {
            if variant.needs_types() && program.is_compiled() {
                analysis.notes().iter().for_each(|note| say("note", note));
            }
            let precision = analysis.precision();
            if precision.dereferences == 0 {
                say("note", "no pointer is dereferenced, so the sizes are those of the assigned variables");
            }
            let mut report = json!({
                "status": "ok",
                "seconds": time.as_secs_f64(),
                "memory_mib": memory.map(|kibibytes| kibibytes / 1024.0),
                "mean_size": precision.mean_size,
                "max_size": precision.max_size,
                "alias_percent": precision.alias_percent,
                "indirect_edges": precision.indirect_edges,
            });
            if options.code {
                within(compare.timeout, || add_clients(&mut report, &analysis))?;
            }
            finish(&report)
        }
    }
}

fn add_clients(report: &mut Value, analysis: &Analysis<'_>) -> Result<()> {
    let started = Instant::now();
    let totals = analysis.dataflow()?.totals()?;
    let figures: [(&str, Value); 12] = [
        ("mean_mod", totals.mean_mod.into()),
        ("mean_ref", totals.mean_ref.into()),
        ("live", totals.live.into()),
        ("faint", totals.faint.into()),
        ("reaching_defs", totals.reaching_defs.into()),
        ("available", totals.available.into()),
        ("equal_pairs", totals.equal_pairs.into()),
        ("constants", totals.constants.into()),
        ("conditional_constants", totals.conditional_constants.into()),
        ("redundant_loads", totals.redundant_loads.into()),
        ("redundant_arithmetic", totals.redundant_arithmetic.into()),
        ("client_seconds", started.elapsed().as_secs_f64().into()),
    ];
    figures.into_iter().for_each(|(name, value)| report[name] = value);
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
    let mut out = BufWriter::new(io::stdout().lock());
    let written = write!(out, "{report}").and_then(|()| out.flush());
    process::exit(i32::from(written.is_err()))
}

/// Many pointers have the same targets, so each has the number of a list, which has the numbers of names.
fn pointers(analysis: &Analysis<'_>) -> Value {
    fn number<T: Eq + std::hash::Hash>(
        numbers: &mut HashMap<T, usize, rustc_hash::FxBuildHasher>,
        item: T,
    ) -> usize {
        let next = numbers.len();
        *numbers.entry(item).or_insert(next)
    }
    fn in_order<T>(numbers: impl IntoIterator<Item = (T, usize)>) -> Vec<T> {
        let mut items = Vec::from_iter(numbers);
        items.sort_unstable_by_key(|&(_, number)| number);
        items.into_iter().map(|(item, _)| item).collect()
    }
    let listing = analysis.listing_by_object();
    let (mut names, mut lists) = Default::default();
    let rows = listing.iter().map(|(pointer, targets)| {
        let list: Vec<usize> = targets.map(|target| number(&mut names, target)).collect();
        (pointer.to_owned(), number(&mut lists, list).into())
    });
    let rows: Map<String, Value> = rows.collect();
    let join = |list: &Vec<usize>| Vec::from_iter(list.iter().map(usize::to_string)).join(" ");
    let lists: Vec<String> = in_order(lists).iter().map(join).collect();
    json!({"status": "ok", "pointers": rows, "lists": lists, "names": in_order(names)})
}
