//! `nullify`.

mod measure;

use std::path::Path;

use pointsto::heap::Assume;

use self::measure::Measure;
use crate::cli::json::position;
use crate::cli::prelude::*;

/// Set the links that will not be read again to null
#[derive(Args)]
#[command(
    after_help = "It prints a statements file with the assignments in it, and for C or IR a list of them.

Examples:
  pointsto nullify prog.pt > lean.pt
  pointsto nullify --measure --assume-unshared prog.pt
  pointsto nullify --function main prog.c"
)]
pub struct Nullify {
    /// Take each parameter, and each input of a fragment, as a tree that nobody else holds
    #[arg(long)]
    assume_unshared: bool,
    /// Add assignments only to this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Run the program before and after, and print the reachable cells over time
    #[arg(long, help_heading = "Measuring")]
    measure: bool,
    /// Chooses the values of `...` and of read()
    #[arg(long, value_name = "N", default_value = "0", requires = "measure", help_heading = "Measuring")]
    seed: u64,
    /// Stop a run after this many statements
    #[arg(
        long,
        value_name = "N",
        default_value = "1000000",
        requires = "measure",
        help_heading = "Measuring"
    )]
    steps: u64,
    #[command(flatten)]
    common: Common,
}

pub fn run(
    Nullify { assume_unshared, function, measure, seed, steps, common }: Nullify,
    cache: &Cache,
) -> Result<()> {
    ensure!(common.at.is_none(), "nullify rewrites whole functions, so it takes --function, not --at");
    let mut assume = Assume::default();
    assume.unshared = assume_unshared;
    let mut session = Session::new(common.prefer_flow(true), cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    ensure!(
        !measure || !analysis.program().is_compiled(),
        "--measure runs statements files, and cannot run C or IR"
    );
    let flow = analysis.dataflow()?;
    let heap = flow.heap(assume);
    let done = heap.nullify(function.as_deref(), &session.options)?;
    session.notes(heap.notes());
    if let Some((before, after)) = done.before.as_ref().zip(done.after.as_ref()).filter(|_| measure) {
        return Measure::of(before, after, seed, steps)?.print(&session, done.nulls.len());
    }
    session.notes(done.nulls.is_empty().then_some("there is no link to set to null"));
    let has_crlf = done.after.is_some()
        && session.common.reading.inputs.iter().all(|it| ends_lines_in_crlf(it.as_ref()));
    let nulls = done.nulls.iter();
    session.print(|out, format| match (format, &done.after) {
        (Format::Json, program) => {
            let records =
                nulls.map(|it| json!({"place": it.place, "position": position(it.position.as_ref()), "function": it.function, "link": it.link}));
            session.json(out, "nullify").array("nulls", records).field("program", program.as_deref()).close()
        }
        (_, Some(program)) if has_crlf => out.write_all(program.replace('\n', "\r\n").as_bytes()),
        (_, Some(program)) => out.write_all(program.as_bytes()),
        (Format::Tsv, None) => tsv(out, nulls.map(|it| [&it.place, &it.link])),
        (Format::Table, None) => table(
            out,
            ["before", "function", "set to null"],
            nulls.map(|it| [&it.place, &it.function, &it.link]),
        ),
    })
}

/// The reader makes all line ends alike, so only the file itself can tell.
fn ends_lines_in_crlf(path: &Path) -> bool {
    let bytes = if path.is_file() { std::fs::read(path).unwrap_or_default() } else { Vec::new() };
    bytes.split_inclusive(|&it| it == b'\n').next().is_some_and(|line| line.ends_with(b"\r\n"))
}
