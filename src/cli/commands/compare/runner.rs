//! Runs the rows of `compare`. Each is a run of this same program, so that it has a memory figure of its own and
//! can be stopped.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pointsto::{Progress, Variant};
use tempfile::TempDir;

use super::{Compare, error_in};
use crate::cli::ending;
use crate::cli::limits::{Limits, OUT_OF_MEMORY};
use crate::cli::monitor::Monitor;
use crate::cli::options::variant;
use crate::cli::prelude::*;

/// The results for one program.
pub struct Results {
    pub input: String,
    /// Each analysis as it was typed, with what its runs reported.
    pub rows: Vec<(String, Value)>,
    /// The same of the analysis that ratios are to.
    pub baseline: Value,
}

pub struct Runner<'a> {
    compare: &'a Compare,
    pub monitor: Monitor,
    /// For compiled IR, and for copies of inputs that can be read only once.
    scratch: TempDir,
    /// Every row has the same notes on its input.
    said: BTreeSet<String>,
}

impl<'a> Runner<'a> {
    pub fn new(compare: &'a Compare) -> Result<Self> {
        let scratch = ending::folder().context("cannot make a temporary folder")?;
        if compare.reading.inputs.iter().any(|input| input == "-") {
            let copy = File::create(scratch.path().join("stdin"));
            copy.and_then(|mut copy| io::copy(&mut io::stdin().lock(), &mut copy))
                .context("cannot keep standard input")?;
        }
        let monitor = Monitor::start(Limits::default(), Variant::default())?;
        Ok(Self { compare, monitor, scratch, said: BTreeSet::new() })
    }

    pub fn results(&mut self, inputs: &[OsString], analyses: &[String]) -> Result<Results> {
        let paths = inputs.iter().map(|input| self.rereadable(input.as_ref())).collect::<Result<Vec<_>>>()?;
        let input = Vec::from_iter(inputs.iter().map(|input| input.to_string_lossy())).join(" ");
        let (compare, mut rows) = (self.compare, Vec::new());
        for analysis in analyses {
            let report = self.repeated(analysis, &paths, false)?;
            self.explain(&report, analysis, &input, !compare.analysis.is_empty())?;
            rows.push((analysis.clone(), report));
            self.monitor.advance();
        }
        let wanted = variant(&compare.baseline, &compare.engine)?;
        let own = rows.iter().find(|row| variant(&row.0, &compare.engine).is_ok_and(|it| it == wanted));
        let baseline = match own.map(|it| &it.1) {
            _ if compare.by_pointer => Value::Null,
            Some(report) if report["status"] == "ok" || wanted == variant(&compare.baseline, "auto")? => {
                report.clone()
            }
            _ => {
                let report = self.repeated(&compare.baseline, &paths, true)?;
                self.explain(&report, &compare.baseline, &input, true)?;
                report
            }
        };
        Ok(Results { input, rows, baseline })
    }

    /// Says why a run did not finish. To be refused is an error for an analysis that the user chose.
    fn explain(&mut self, report: &Value, analysis: &str, input: &str, is_chosen: bool) -> Result<()> {
        if let Some(cause) = report["cause"].as_str() {
            ensure!(report["status"] != "refused" || !is_chosen, "{cause}");
            self.note(&format!("{} on {}: {cause}", printable(analysis), printable(input)));
        }
        Ok(())
    }

    /// The report of the runs of one row, with their median times and memory, and the spread of the time.
    fn repeated(&mut self, analysis: &str, inputs: &[PathBuf], is_baseline: bool) -> Result<Value> {
        let mut reports = Vec::new();
        for _ in 0..self.compare.repeat.get() {
            let report = self.row(analysis, inputs, is_baseline)?;
            if report["status"] != "ok" || self.compare.by_pointer {
                return Ok(report);
            }
            reports.push(report);
        }
        let sorted = |figure: &str| {
            let mut all = Vec::from_iter(reports.iter().filter_map(|it| it[figure].as_f64()));
            all.sort_unstable_by(f64::total_cmp);
            all
        };
        let mut report = reports[0].clone();
        for figure in ["seconds", "memory_mib", "client_seconds"] {
            let all = sorted(figure);
            report[figure] =
                (!all.is_empty()).then(|| all[(all.len() - 1) / 2].midpoint(all[all.len() / 2])).into();
        }
        let (times, runs) = (sorted("seconds"), reports.len() as f64);
        let mean = times.iter().sum::<f64>() / runs;
        let deviation = (times.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / (runs - 1.0)).sqrt();
        report["runs"] = reports.len().into();
        for (name, figure) in
            [("seconds_min", times[0]), ("seconds_max", times[times.len() - 1]), ("seconds_sd", deviation)]
        {
            report[name] = (reports.len() > 1).then_some(figure).into();
        }
        Ok(report)
    }

    /// The path itself, or that of a copy if it is a pipe.
    fn rereadable(&self, path: &Path) -> Result<PathBuf> {
        if path.as_os_str() == "-" || fs::metadata(path).ok().is_none_or(|it| it.is_file() || it.is_dir()) {
            return Ok(path.to_owned());
        }
        let copy = || {
            let copy = TempDir::new_in(&self.scratch)?.keep().join(path.file_name().unwrap_or_default());
            io::copy(&mut File::open(path)?, &mut File::create(&copy)?).map(|_| copy)
        };
        copy().with_context(|| format!("cannot read {}", path.display()))
    }

    /// Runs this command again, for one analysis of one program.
    fn row(&mut self, analysis: &str, inputs: &[PathBuf], is_baseline: bool) -> Result<Value> {
        let flag = |name: &str, value: &Path| OsString::from_iter([name.as_ref(), value.as_os_str()]);
        let output = std::env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command.args(["compare", &format!("--row={analysis}")]);
            command.args(is_baseline.then_some("--row-baseline"));
            command.arg(flag("--row-keep-ir=", &self.scratch.path().join("ir")));
            command.args(inputs.iter().map(|input| flag("--row-input=", input)));
            let stdin = File::open(self.scratch.path().join("stdin")).map_or(Stdio::null(), Stdio::from);
            ending::run_self(command.args(std::env::args_os().skip(2)).stdin(stdin))
        });
        let output = output.context("cannot start an analysis")?;
        let said = String::from_utf8_lossy(&output.stderr);
        if output.status.code() == Some(2) && said.contains(OUT_OF_MEMORY) {
            return Ok(json!({"status": "failed", "cause": "it ran out of memory"}));
        }
        ensure!(output.status.code() != Some(2), "{}", error_in(&said));
        said.lines().for_each(|line| self.note(line.strip_prefix("note: ").unwrap_or(line)));
        let report = serde_json::from_slice(&output.stdout).ok().filter(|_| output.status.success());
        Ok(report.unwrap_or(json!({"status": "failed", "cause": format!("it ended with {}", output.status)})))
    }

    fn note(&mut self, note: &str) {
        if self.said.insert(note.to_owned()) {
            self.monitor.note(note);
        }
    }
}
