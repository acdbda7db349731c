//! `heap-liveness` and `nullify`.

use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum};
use pointsto::heap::{self, Assume, Null, Query};
use pointsto::{Detail, printable};
use serde_json::json;

use super::args::{Common, Format};
use super::dataflow::{items, lines, pairs};
use super::graph::{self, Asked};
use super::measure::Measure;
use super::output::{Out, table, tsv};
use super::session::Session;
use super::{Failure, Result};

#[derive(Args)]
#[command(mut_arg("format", |format| format.value_parser(graph::formats())))]
pub struct HeapLiveness {
    /// Ask about this access path alone, such as 'x->f->g'
    #[arg(long)]
    path: Option<String>,
    /// Count the links that are read through an alias or by a caller too
    #[arg(long)]
    implicit: bool,
    /// Which paths to show
    #[arg(long, default_value = "live")]
    show: Show,
    /// Only the lines of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Take each parameter as a tree that nobody else holds
    #[arg(long, requires_all = ["path", "implicit"])]
    assume_unshared: bool,
    #[command(flatten)]
    asked: Asked,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Show {
    /// Those whose last link may be read later
    Live,
    /// Those that surely lead to a cell
    Available,
    /// Those that are surely dereferenced before they change
    Anticipable,
}

#[derive(Args)]
pub struct Nullify {
    /// Take each parameter as a tree that nobody else holds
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

fn assuming(unshared: bool) -> Assume {
    let mut assume = Assume::default();
    assume.unshared = unshared;
    assume
}

pub fn liveness(
    HeapLiveness { path, implicit, show, function, assume_unshared, asked, mut common }: HeapLiveness,
) -> Result<()> {
    let mut query = Query::default();
    (query.function, query.at, query.path) = (function, common.at.take(), path);
    query.show = match (show, implicit) {
        (Show::Live, false) => heap::Show::Explicit,
        (Show::Live, true) => heap::Show::Implicit,
        (Show::Available, false) => heap::Show::Available,
        (Show::Anticipable, false) => heap::Show::Anticipable,
        (_, true) => {
            return Err(Failure::Message(
                "--implicit is about live paths, so it takes no other --show".to_owned(),
            ));
        }
    };
    common.prefer("flow");
    let mut session = Session::new(common)?.with_code();
    let analysis = session.solve(Detail::Named)?;
    let flow = analysis.dataflow()?;
    let heap = flow.heap(assuming(assume_unshared));
    if asked.is_picture() {
        let picture = asked.picture(&heap.draw(&query)?)?;
        session.notes(heap.notes());
        return Ok(session.print(|out| out.write_all(picture.as_bytes()))?);
    }
    let mut rows = heap.report(&query)?;
    session.notes(heap.notes());
    let [kind, otherwise] = query.show.verdicts();
    if let Some(point) = &query.at {
        let is_reached = rows.iter().any(|row| row.items.is_some()) && analysis.at(point)?.is_reachable();
        session.notes((!is_reached).then(|| format!("`{}` is unreachable", printable(point))));
        rows.iter_mut()
            .filter(|_| query.path.is_some())
            .for_each(|row| _ = row.items.get_or_insert_with(|| vec![otherwise.to_owned()]));
    } else if rows.len() == 1 {
        session.notes(["there are no lines to show; C and C++ need -g for them"]);
    }
    let answer = query.at.as_ref().and(query.path.as_ref()).and(rows.iter().flat_map(items).next());
    Ok(session.print(|out| match (session.format(), answer) {
        (Format::Table | Format::Tsv, Some(answer)) => writeln!(out, "{answer}"),
        (Format::Table, None) => {
            let header = ["point", "source", query.path.as_deref().unwrap_or(kind)];
            table(out, header, rows.iter().flat_map(|row| lines(row, false, "(unreachable)")))
        }
        (Format::Tsv, None) if query.at.is_some() => tsv(out, rows.iter().flat_map(items).map(|item| [item])),
        (Format::Tsv, None) => tsv(out, pairs(&rows)),
        (Format::Json, _) => {
            let mut document =
                session.json(out, "heap-liveness")?.field("show", kind)?.field("implicit", implicit)?;
            for (key, value) in
                [("at", query.at.as_deref()), ("path", query.path.as_deref()), ("answer", answer)]
            {
                if let Some(value) = value {
                    document = document.field(key, value)?;
                }
            }
            let records =
                rows.iter().map(|row| json!({"point": row.point, "text": row.text, "items": row.items}));
            document.array("points", records)?.close()
        }
    })?)
}

pub fn nullify(
    Nullify { assume_unshared, function, measure, seed, steps, mut common }: Nullify,
) -> Result<()> {
    if common.at.is_some() {
        return Err(Failure::Message(
            "nullify rewrites whole functions, so it takes --function, not --at".to_owned(),
        ));
    }
    common.prefer("flow");
    let inputs = common.reading.inputs.clone();
    let mut options = common.reading.options(Detail::Named);
    (options.code, options.types) = (true, common.variant(false)?.needs_types());
    let mut session = Session::new(common)?.with_code();
    let analysis = session.solve(Detail::Named)?;
    if measure && analysis.program().is_compiled() {
        return Err(Failure::Message("--measure runs statements files, and cannot run C or IR".to_owned()));
    }
    let flow = analysis.dataflow()?;
    let heap = flow.heap(assuming(assume_unshared));
    let done = heap.nullify(function.as_deref(), &options)?;
    session.notes(heap.notes());
    if let Some((before, after)) = done.before.as_ref().zip(done.after.as_ref()).filter(|_| measure) {
        return Measure::of(before, after, seed, steps)?.print(&session, done.nulls.len());
    }
    session.notes(done.nulls.is_empty().then_some("there is no link to set to null"));
    let has_crlf = done.after.is_some() && inputs.iter().all(|it| ends_lines_in_crlf(it.as_ref()));
    Ok(session.print(|out| match (session.format(), &done.after) {
        (Format::Json, program) => {
            let records = done
                .nulls
                .iter()
                .map(|it| json!({"place": it.place, "function": it.function, "link": it.link}));
            session
                .json(out, "nullify")?
                .array("nulls", records)?
                .field("program", program.as_deref())?
                .close()
        }
        (_, Some(program)) if has_crlf => out.write_all(program.replace('\n', "\r\n").as_bytes()),
        (_, Some(program)) => out.write_all(program.as_bytes()),
        (format, None) => list(out, format, &done.nulls),
    })?)
}

/// The reader makes all line ends alike, so only the file itself can tell.
fn ends_lines_in_crlf(path: &Path) -> bool {
    let bytes = if path.is_file() { std::fs::read(path).unwrap_or_default() } else { Vec::new() };
    bytes.split_inclusive(|&it| it == b'\n').next().is_some_and(|line| line.ends_with(b"\r\n"))
}

fn list(out: &mut Out, format: Format, nulls: &[Null]) -> io::Result<()> {
    match format {
        Format::Tsv => tsv(out, nulls.iter().map(|it| [&it.place, &it.link])),
        _ => table(
            out,
            ["before", "function", "set to null"],
            nulls.iter().map(|it| [&it.place, &it.function, &it.link]),
        ),
    }
}
