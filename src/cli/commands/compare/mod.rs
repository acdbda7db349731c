//! `compare`: several analyses of each input, side by side.
//!
//! Each row is a run of this same program, so that it has a memory figure of its own and can be stopped.

mod print;
mod row;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use pointsto::{Input, Progress, Variant};
use tempfile::TempDir;

use self::print::{Format, Results};
use crate::cli::ending;
use crate::cli::limits::{Limits, OUT_OF_MEMORY, duration};
use crate::cli::monitor::Monitor;
use crate::cli::options::{ENGINES, Reading, variant};
use crate::cli::prelude::*;

/// What sizes are relative to.
const REFERENCE: &str = "andersen";

/// Compare the cost and the precision of analyses
#[derive(Args)]
#[command(after_help = "Each input is a program of its own, unless --link is given.

Examples:
  pointsto compare prog.c
  pointsto compare -a steensgaard -a shapiro-horwitz:k=3 -a andersen --format markdown lua.ll zstd.ll
  pointsto compare -a steensgaard -a andersen --by-pointer prog.pt")]
pub struct Compare {
    #[command(flatten)]
    reading: Reading,
    /// An analysis to compare; repeat it for each [default: from address-taken to the most precise]
    #[arg(short, long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    analysis: Vec<String>,
    /// The engine of the analyses that name none
    #[arg(long, value_parser = ENGINES, default_value = "auto", help_heading = "Analysis")]
    engine: String,
    /// Give up on an analysis that takes longer than this to solve
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = duration, help_heading = "Analysis")]
    timeout: Duration,
    /// Take the inputs as one program, not as one each
    #[arg(long, help_heading = "Input")]
    link: bool,
    /// Show the pointers on which the analyses differ, with their targets
    #[arg(long, help_heading = "Output")]
    by_pointer: bool,
    /// Add columns for what each analysis buys the data-flow clients
    #[arg(long, conflicts_with = "by_pointer", help_heading = "Output")]
    clients: bool,
    /// The form of the output
    #[arg(long, default_value = "table", help_heading = "Output")]
    format: Format,
    /// Print the total time to standard error
    #[arg(long, help_heading = "Output")]
    stats: bool,

    // These make the run one row of another.
    #[arg(long, hide = true)]
    row: Option<String>,
    #[arg(long, hide = true)]
    row_input: Vec<OsString>,
    #[arg(long, hide = true)]
    row_keep_ir: Option<PathBuf>,
    #[arg(long, hide = true)]
    row_reference: bool,
}

pub fn run(compare: &Compare) -> Result<()> {
    if let Some(analysis) = &compare.row {
        let variant = variant(analysis, &compare.engine)?;
        let mut options = compare.reading.options().for_variant(&variant);
        (options.control, options.code) = (true, compare.clients && !compare.row_reference);
        options.keep_ir = options.keep_ir.or(compare.row_keep_ir.clone());
        let inputs = Vec::from_iter(compare.row_input.iter().map(|path| Input::Path(path.into())));
        return row::run(&inputs, &options, &variant, compare.timeout, compare.by_pointer);
    }
    let ladder = || Variant::ladder().iter().map(Variant::to_string).collect();
    let analyses: Vec<String> = if compare.analysis.is_empty() { ladder() } else { compare.analysis.clone() };
    analyses.iter().try_for_each(|analysis| variant(analysis, &compare.engine).map(drop))?;
    let inputs = &compare.reading.inputs;
    let programs = inputs.chunks(if compare.link { inputs.len() } else { 1 });
    let mut runner = Runner::new(compare)?;
    runner.monitor.stage("comparing", Some((programs.len() * analyses.len()) as u64));
    let results = programs.map(|inputs| runner.results(inputs, &analyses)).collect::<Result<Vec<_>>>()?;
    runner.monitor.clear();
    if compare.by_pointer {
        print::differences(compare.format, &results)?;
    } else {
        print::figures(compare.format, &results, compare.clients)?;
    }
    if compare.stats {
        runner.monitor.print_stats(None);
    }
    Ok(())
}

/// The message of a run of this program that failed.
pub fn error_in(said: &str) -> &str {
    said.split_once("error: ").map_or(said, |it| it.1).trim_end()
}

struct Runner<'a> {
    compare: &'a Compare,
    monitor: Monitor,
    /// For compiled IR, and for copies of inputs that can be read only once.
    scratch: TempDir,
    /// Every row has the same notes on its input.
    said: BTreeSet<String>,
}

impl<'a> Runner<'a> {
    fn new(compare: &'a Compare) -> Result<Self> {
        let scratch = ending::folder().context("cannot make a temporary folder")?;
        if compare.reading.inputs.iter().any(|input| input == "-") {
            let copy = File::create(scratch.path().join("stdin"));
            copy.and_then(|mut copy| io::copy(&mut io::stdin().lock(), &mut copy))
                .context("cannot keep standard input")?;
        }
        let monitor = Monitor::start(Limits::default(), Variant::default())?;
        Ok(Self { compare, monitor, scratch, said: BTreeSet::new() })
    }

    fn results(&mut self, inputs: &[OsString], analyses: &[String]) -> Result<Results> {
        let paths = inputs.iter().map(|input| self.rereadable(input.as_ref())).collect::<Result<Vec<_>>>()?;
        let input = Vec::from_iter(inputs.iter().map(|input| input.to_string_lossy())).join(" ");
        let (mut rows, mut reference) = (Vec::new(), None);
        for analysis in analyses {
            let report = self.row(analysis, &paths, false)?;
            if let Some(cause) = report["cause"].as_str() {
                ensure!(report["status"] != "refused" || self.compare.analysis.is_empty(), "{cause}");
                self.note(&format!("{} on {}: {cause}", printable(analysis), printable(&input)));
            }
            if variant(analysis, "auto")?.to_string() == REFERENCE {
                reference = reference.or(report["mean_size"].as_f64());
            }
            rows.push((analysis.clone(), report));
            self.monitor.advance();
        }
        let was_tried =
            self.compare.engine == "auto" && analyses.iter().any(|analysis| analysis == REFERENCE);
        if reference.is_none() && !was_tried && !self.compare.by_pointer {
            reference = self.row(&format!("{REFERENCE}:engine=auto"), &paths, true)?["mean_size"].as_f64();
        }
        Ok(Results { input, rows, reference })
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
    fn row(&mut self, analysis: &str, inputs: &[PathBuf], is_reference: bool) -> Result<Value> {
        let flag = |name: &str, value: &Path| OsString::from_iter([name.as_ref(), value.as_os_str()]);
        let output = std::env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command.args(["compare", &format!("--row={analysis}")]);
            command.args(is_reference.then_some("--row-reference"));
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
