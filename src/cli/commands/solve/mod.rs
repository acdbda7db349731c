//! `solve`: the whole solution as targets, alias pairs, classes or counts.

mod points;
mod targets;
mod trace;

use std::path::PathBuf;

use clap::ValueEnum;
use pointsto::dataflow::Request;
use serde_json::Map;

use crate::cli::output::tsv_row;
use crate::cli::prelude::*;

/// Print every pointer with its targets
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto solve prog.pt
  pointsto solve -a andersen:fields=collapsed --format tsv prog.c
  pointsto solve --as alias-pairs --derefs 2 prog.pt
  pointsto solve --points prog.pt
  pointsto solve --trace -a steensgaard prog.pt
  pointsto solve --summary --stats sqlite.ll
  pointsto solve --save prog.pts compile_commands.json")]
pub struct Solve {
    /// Print only counts
    #[arg(long)]
    summary: bool,
    /// Print only what holds in every run
    #[arg(long, conflicts_with_all = ["summary", "derefs"])]
    must: bool,
    /// Also print the temporaries, by their names in `facts`, so that the result joins with those
    #[arg(long, conflicts_with_all = ["summary", "must", "form", "derefs", "points", "trace"])]
    temporaries: bool,
    /// The form of the solution
    #[arg(long = "as", value_name = "FORM")]
    form: Option<Form>,
    /// Give the aliases among memory references with up to N dereferences, such as **a and c
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=64), conflicts_with = "summary")]
    derefs: Option<u8>,
    /// Show what may and what must hold before each line, in one table
    #[arg(long, conflicts_with_all = ["summary", "must", "form", "derefs"])]
    points: bool,
    /// Show the steps: the rounds of andersen, the merges of steensgaard, the runs of shapiro-horwitz or the
    /// iterations of flow
    #[arg(long, conflicts_with_all = ["summary", "form", "derefs"])]
    trace: bool,
    /// Only the lines of this function, in the tables of --points and of flow's --trace
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Write the solved program to a file, which is an input of every command, also where the sources and clang are
    /// missing. Only --summary prints as well
    #[arg(long, value_name = "FILE.pts", conflicts_with_all = ["must", "form", "derefs", "points", "trace", "at"])]
    save: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Form {
    PointsTo,
    AliasPairs,
    Classes,
}

pub fn run(
    Solve { summary, must, temporaries, form, derefs, points, trace, function, save, common }: Solve,
    cache: &Cache,
) -> Result<()> {
    if points || trace {
        return step_by_step(common.prefer_flow(points || must), trace, function, cache);
    }
    ensure!(function.is_none(), "--function needs --points or --trace");
    let form = form.unwrap_or(if derefs.is_some() { Form::AliasPairs } else { Form::PointsTo });
    ensure!(form != Form::PointsTo || derefs.is_none(), "--derefs needs --as alias-pairs or --as classes");
    let mut session = Session::asking(common, cache, must, &[])?;
    // Control flow adds temporaries, so it is read wherever `facts` reads it.
    session.options.control |= temporaries && session.variants[0].has_contexts();
    if let Some(path) = save {
        let is_piped = session.common.reading.inputs.iter().any(|it| it == "-");
        ensure!(!(summary && is_piped), "--summary with --save reads the input twice, so it cannot be `-`");
        // The counts come with the same notes.
        session.solve_and_save(&path, !summary)?;
        if !summary {
            return session.print_path("solve", "file", &path);
        }
    }
    let analysis = session.solve(if summary { Detail::Bare } else { Detail::Named })?;
    let derefs = derefs.map_or(0, usize::from);
    match form {
        _ if summary => print_summary(&session, &analysis.summary()),
        Form::PointsTo if must => targets::print(&session, "must point to", &analysis.must_listing()),
        Form::PointsTo if temporaries => {
            targets::print(&session, targets::MAY, &analysis.listing_with_temporaries())
        }
        Form::PointsTo => targets::print(&session, targets::MAY, &analysis.listing()),
        Form::Classes if must => print_classes(&session, analysis.must_classes()),
        Form::Classes => print_classes(&session, analysis.aliases(derefs).classes()),
        Form::AliasPairs if must => {
            print_pairs(&session, ["pointer", "must alias"], pairs(&analysis.must_classes()))
        }
        Form::AliasPairs => {
            let heading = if derefs == 0 { "pointer" } else { "reference" };
            print_pairs(&session, [heading, "may alias"], analysis.aliases(derefs).pairs())
        }
    }
}

/// `--points`, `--trace`, or both.
fn step_by_step(mut common: Common, trace: bool, function: Option<String>, cache: &Cache) -> Result<()> {
    let mut request = Request::default();
    (request.function, request.at) = (function, common.at.take());
    let mut session = Session::new(common.prefer_flow(request.at.is_some()), cache)?;
    let has_points = !trace || session.variants[0].is_flow_sensitive();
    ensure!(
        has_points || (request.function.is_none() && request.at.is_none()),
        "only the trace of `-a flow` takes --at or --function"
    );
    (session.options.control, session.options.code) = (true, has_points);
    (session.question.must, session.is_by_point) = (has_points, true);
    let analysis = session.solve(Detail::Named)?;
    if trace {
        trace::print(&session, &analysis, &request)
    } else {
        points::print(&session, &analysis.lines(&request)?)
    }
}

fn print_summary(session: &Session<'_>, counts: &[(&str, u64)]) -> Result<()> {
    let rows = counts.iter().map(|&(name, count)| [name.to_owned(), count.to_string()]);
    session.print(|out, format| match format {
        Format::Table => table(out, ["name", "value"], rows),
        Format::Tsv => tsv(out, rows),
        Format::Json => {
            let counts = Map::from_iter(counts.iter().map(|&(name, count)| (name.to_owned(), count.into())));
            session.json(out, "solve").field("summary", counts).close()
        }
    })
}

/// Each two members of a class, in order.
fn pairs(classes: &[Vec<String>]) -> Vec<[&str; 2]> {
    let rests = classes.iter().flat_map(|class| (0..class.len()).map(|first| &class[first..]));
    let mut pairs = Vec::from_iter(rests.flat_map(|rest| rest[1..].iter().map(|other| [&*rest[0], other])));
    pairs.sort_unstable();
    pairs
}

fn print_pairs<'a>(
    session: &Session<'_>,
    headings: [&str; 2],
    pairs: impl IntoIterator<Item = [&'a str; 2]>,
) -> Result<()> {
    session.print(|out, format| match format {
        Format::Table => table(out, headings, pairs),
        Format::Tsv => tsv(out, pairs),
        Format::Json => {
            session.json(out, "solve").array("alias_pairs", pairs.into_iter().map(|it| json!(it))).close()
        }
    })
}

fn print_classes(session: &Session<'_>, classes: Vec<Vec<impl AsRef<str>>>) -> Result<()> {
    let mut classes = classes.iter().map(|class| Vec::from_iter(class.iter().map(AsRef::as_ref)));
    session.print(|out, format| match format {
        Format::Table => {
            let lines = (1..).zip(classes).flat_map(|(number, names): (usize, _)| {
                wrapped(names.into_iter()).map(move |line| [number.to_string(), line])
            });
            table(out, ["class", "members"], lines)
        }
        Format::Tsv => classes.try_for_each(|names| tsv_row(out, &names)),
        Format::Json => session.json(out, "solve").array("classes", classes.map(|it| json!(it))).close(),
    })
}
