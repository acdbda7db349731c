//! `compare`: several analyses of each input, side by side.

mod differences;
mod figures;
mod grid;
mod row;
mod runner;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use pointsto::{Input, Progress, Variant};

use self::figures::Mean;
use self::grid::Format;
use self::runner::Runner;
use crate::cli::limits::duration;
use crate::cli::options::{ENGINES, Reading, variant};
use crate::cli::prelude::*;

/// Compare the cost and the precision of analyses
#[derive(Args)]
#[command(after_help = "Each input is a program of its own, unless --link is given.

Examples:
  pointsto compare prog.c
  pointsto compare -a steensgaard -a shapiro-horwitz:k=3 -a andersen --format markdown lua.ll zstd.ll
  pointsto compare -a steensgaard -a flow --baseline flow --repeat 5 --format latex lua.ll zstd.ll
  pointsto compare --columns analysis,input,relative_size --mean --format tsv lua.ll zstd.ll
  pointsto compare -a steensgaard -a andersen --by-pointer prog.pt")]
pub struct Compare {
    #[command(flatten)]
    reading: Reading,
    /// An analysis to compare; repeat it for each [default: from address-taken to the most precise]
    #[arg(short, long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    analysis: Vec<String>,
    /// The analysis that the relative columns divide by; it runs even if it has no row
    #[arg(
        long,
        value_name = "NAME[:KEY=VALUE]...",
        default_value = "andersen",
        conflicts_with = "by_pointer",
        help_heading = "Analysis"
    )]
    baseline: String,
    /// Run each row this many times, and give the median time with its spread
    #[arg(
        long,
        alias = "runs",
        value_name = "N",
        default_value = "1",
        conflicts_with = "by_pointer",
        help_heading = "Analysis"
    )]
    repeat: NonZeroUsize,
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
    /// Add a row for each analysis with its mean over the inputs [default: arithmetic for several inputs, but
    /// none in tsv and JSON]
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "arithmetic", conflicts_with = "by_pointer", help_heading = "Output")]
    mean: Option<Mean>,
    /// Only these columns, in this order
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        conflicts_with = "by_pointer",
        help_heading = "Output"
    )]
    columns: Vec<String>,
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
    row_baseline: bool,
}

pub fn run(mut compare: Compare) -> Result<()> {
    let project = compare.reading.take_project()?;
    compare.reading.require_inputs()?;
    compare.link |= project.is_some();
    project.and_then(|it| it.note).filter(|_| compare.row.is_none()).inspect(|note| say("note", note));
    let compare = &compare;
    if let Some(analysis) = &compare.row {
        // A slow engine is chosen for the rows, and would only keep their sizes from having a ratio.
        let variant = variant(analysis, if compare.row_baseline { "auto" } else { &compare.engine })?;
        let mut options = compare.reading.options().for_variant(&variant);
        (options.control, options.code) = (true, compare.clients && !compare.row_baseline);
        options.keep_ir = options.keep_ir.or(compare.row_keep_ir.clone());
        let inputs = Vec::from_iter(compare.row_input.iter().map(|path| Input::Path(path.into())));
        return row::run(&inputs, &options, &variant, compare.timeout, compare.by_pointer);
    }
    let ladder = || Variant::ladder().iter().map(Variant::to_string).collect();
    let analyses: Vec<String> = if compare.analysis.is_empty() { ladder() } else { compare.analysis.clone() };
    analyses
        .iter()
        .chain([&compare.baseline])
        .try_for_each(|analysis| variant(analysis, &compare.engine).map(drop))?;
    let is_for_scripts = matches!(compare.format, Format::Tsv | Format::Json);
    let columns =
        figures::columns(&compare.columns, compare.clients, is_for_scripts || compare.repeat.get() > 1)?;
    let inputs = &compare.reading.inputs;
    let programs = inputs.chunks(if compare.link { inputs.len() } else { 1 });
    let mut runner = Runner::new(compare)?;
    runner.monitor.stage("comparing", Some((programs.len() * analyses.len()) as u64));
    let results = programs.map(|inputs| runner.results(inputs, &analyses)).collect::<Result<Vec<_>>>()?;
    runner.monitor.clear();
    if compare.by_pointer {
        differences::print(compare.format, &results)?;
    } else {
        let usual = if results.len() > 1 && !is_for_scripts { Mean::Arithmetic } else { Mean::None };
        figures::print(compare.format, &results, &columns, compare.mean.unwrap_or(usual))?;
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
