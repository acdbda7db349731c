//! `nullify --measure`: the reachable cells of a run, before and after, beside the least possible.

use pointsto::run::{Ending, Footprint, Script, Settings};

use crate::cli::prelude::*;

/// The table shows this many counts.
const SAMPLES: usize = 20;
/// How deep a run may nest, and the stack that it gets for each level.
const DEPTH: u32 = 20_000;
const LEVEL: usize = 16 << 10;

pub struct Measure(Footprint);

fn peak(counts: &[usize]) -> usize {
    counts.iter().copied().max().unwrap_or(0)
}

fn mean(counts: &[usize]) -> f64 {
    (10.0 * counts.iter().sum::<usize>() as f64 / counts.len().max(1) as f64).round() / 10.0
}

impl Measure {
    pub fn of(before: &str, after: &str, seed: u64, steps: u64) -> Result<Self> {
        let mut settings = Settings::seeded(seed);
        (settings.steps, settings.depth) = (steps, DEPTH);
        let run = || -> Result<_> {
            let (before, after) =
                (Script::parse("the program", before)?, Script::parse("the result", after)?);
            Ok(Footprint::of(&before, &after, settings))
        };
        let footprint = std::thread::scope(|scope| {
            let thread =
                std::thread::Builder::new().stack_size(DEPTH as usize * LEVEL).spawn_scoped(scope, run);
            thread
                .context("cannot start the interpreter")?
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        match &footprint.runs[0] {
            run if let Ending::Unsupported(what) = &run.ending => {
                let line = (run.line > 0 && run.steps > 0).then(|| format!(", on line {}", run.line));
                bail!("--measure cannot run {what}{}", line.unwrap_or_default())
            }
            _ => Ok(Self(footprint)),
        }
    }

    /// Whether both runs printed the same and ended alike, as far as both got.
    fn is_same(&self) -> bool {
        let [before, after] = &self.0.runs;
        match (&before.ending, &after.ending) {
            (_, Ending::CutOff) => before.output.starts_with(&after.output),
            (first, second) => first == second && before.output == after.output,
        }
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let [before, after] = &self.0.runs;
        let ending = match &before.ending {
            Ending::NullDereference => {
                Some(format!("the run ends in a null dereference on line {}", before.line))
            }
            Ending::Fault(what) => Some(format!("the run ends in {what} on line {}", before.line)),
            _ if [before, after].iter().any(|it| it.ending == Ending::CutOff) => Some(
                "the run was cut off at --steps or at the limit on nesting; the counts end there".to_owned(),
            ),
            _ => None,
        };
        let differs = "the runs differ: an assumption does not hold for this program";
        ending.into_iter().chain((!self.is_same()).then(|| differs.to_owned()))
    }

    pub fn print(&self, session: &Session<'_>, assignments: usize) -> Result<()> {
        let Footprint { every, before, after, limit, .. } = &self.0;
        let row =
            |name: String, cell: &dyn Fn(&[usize]) -> String| [name, cell(before), cell(after), cell(limit)];
        let totals = [
            row("peak".into(), &|it| peak(it).to_string()),
            row("mean".into(), &|it| format!("{:.1}", mean(it))),
        ];
        let sample = |at: usize| row((at * every).to_string(), &|it| it[at].to_string());
        let samples = (0..before.len()).step_by(before.len().div_ceil(SAMPLES).max(1)).map(sample);
        session.notes(self.notes());
        session.print(|out, format| match format {
            Format::Table => {
                table(out, ["statement", "before", "after", "limit"], samples.chain(totals))?;
                let output = if self.is_same() { "the same output" } else { "another output" };
                writeln!(out, "\nreachable cells, with {assignments} added assignments and {output}")
            }
            Format::Tsv => tsv(out, totals.into_iter().chain(samples)),
            Format::Json => {
                let cells = |it: &[usize]| json!({"peak": peak(it), "mean": mean(it), "cells": it});
                let document = session.json(out, "nullify").field("assignments", assignments);
                let document = document.field("same_output", self.is_same()).field("every", *every);
                document
                    .field("before", cells(before))
                    .field("after", cells(after))
                    .field("limit", cells(limit))
                    .close()
            }
        })
    }
}
