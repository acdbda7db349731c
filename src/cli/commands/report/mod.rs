//! `report`: one HTML file. The program's text enters it only as JSON, which the script shows as text.

mod comparison;
mod data;

use std::path::PathBuf;

use pointsto::Variant;

use crate::cli::prelude::*;

/// How many targets of a pointer are derived, in a small program and in a large one.
const MOST_DERIVED: (usize, usize) = (200, 16);
/// A program with more names is compared only under the analyses that are always quick.
const SMALL_PROGRAM: usize = 500;

/// Write one HTML file with the source, its pointers and their derivations
#[derive(Args)]
#[command(after_help = "Example:
  pointsto report -o report.html prog.c")]
pub struct Report {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    /// An analysis for the comparison; repeat it for each [default: all for a small program, else the quick ones]
    #[arg(long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    compare: Vec<Variant>,
    /// List the calls inside the standard library too
    #[arg(long, help_heading = "Output")]
    std: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Report { out, compare, std, common }: Report, cache: &Cache) -> Result<()> {
    let mut session = Session::new(common, cache)?;
    let inputs =
        Vec::from_iter(session.common.reading.inputs.iter().map(|it| it.to_string_lossy().into_owned()));
    session.options.control = true;
    for variant in if compare.is_empty() { Variant::ladder() } else { compare.clone() } {
        session.options = session.options.clone().for_variant(&variant);
    }

    let analysis = session.solve(Detail::Named)?;
    let program = analysis.program();
    let (variant, at) = (session.variant(program), &session.common.at);
    let is_small = program.list_names("").len() <= SMALL_PROGRAM;
    let mut data = data::of(&analysis, if is_small { MOST_DERIVED.0 } else { MOST_DERIVED.1 }, std)?;
    data["comparison"] = comparison::rows((variant, &analysis), compare, is_small)?;
    data["notes"] = json!([program.notes(), &analysis.notes()].concat());
    data["about"] = json!({"inputs": inputs, "analysis": variant.to_string(), "at": at, "std": std});
    let html = page(&data);
    match out {
        Some(path) => session.save("report", &path, &html),
        None => session.print_text("report", "html", &html),
    }
}

fn page(data: &Value) -> String {
    // Without a `<`, nothing in the data can end its element or start a comment.
    let data = data.to_string().replace('<', r"\u003c");
    let script = concat!(
        include_str!("script/program.js"),
        include_str!("script/source.js"),
        include_str!("script/detail.js"),
        include_str!("script/calls.js"),
        include_str!("script/comparison.js"),
        include_str!("script/start.js"),
    );
    format!(include_str!("page.html"), style = include_str!("page.css"), data = data, script = script)
}
