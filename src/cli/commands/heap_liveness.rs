//! `heap-liveness`.

use clap::builder::TypedValueParser;
use pointsto::heap::{Assume, Query, Show};

use crate::cli::options::explained;
use crate::cli::picture::{FORMATS, dot, svg};
use crate::cli::prelude::*;
use crate::cli::rows::{lines, note_gaps, record, write_tsv};

/// Show which links of the heap may still be read, as access paths
#[derive(Args)]
#[command(after_help = "The default analysis is flow. Each row shows what holds just before its line.
Paths are regular expressions, in which ->* stands for any further links.

Examples:
  pointsto heap-liveness prog.pt
  pointsto heap-liveness --at 12 --path 'x->next' --implicit prog.c
  pointsto heap-liveness --function luaH_get --show available lua.ll
  pointsto heap-liveness --at L1 --format dot prog.pt")]
#[command(mut_arg("format", |format| format.value_parser(FORMATS)))]
pub struct HeapLiveness {
    /// Ask about this access path alone, such as 'x->f->g'
    #[arg(long)]
    path: Option<String>,
    /// Count the links that are read through an alias or by a caller too
    #[arg(long)]
    implicit: bool,
    /// Which paths to show
    #[arg(long, default_value = "live", value_parser = explained(&SHOWN).map(|it| it.1))]
    show: Show,
    /// Only the lines of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Take each parameter, and each input of a fragment, as a tree that nobody else holds
    #[arg(long, requires_all = ["path", "implicit"])]
    assume_unshared: bool,
    #[command(flatten)]
    common: Common,
}

const SHOWN: [(&str, Show, &str); 3] = [
    ("live", Show::Explicit, "Those whose last link may be read later"),
    ("available", Show::Available, "Those that surely lead to a cell"),
    ("anticipable", Show::Anticipable, "Those that are surely dereferenced before they change"),
];

pub fn run(
    HeapLiveness { path, implicit, show, function, assume_unshared, mut common }: HeapLiveness,
    cache: &Cache,
) -> Result<()> {
    ensure!(
        !implicit || show == Show::Explicit,
        "--implicit is about live paths, so it takes no other --show"
    );
    let mut query = Query::default();
    (query.function, query.at, query.path) = (function, common.at.take(), path);
    query.show = if implicit { Show::Implicit } else { show };
    let mut assume = Assume::default();
    assume.unshared = assume_unshared;
    let mut session = Session::new(common.prefer_flow(true), cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    let flow = analysis.dataflow()?;
    let heap = flow.heap(assume);
    if let format @ ("dot" | "svg") = session.common.format.as_str() {
        let drawing = heap.draw(&query)?;
        let picture = if format == "svg" { svg(&drawing, false)? } else { dot(&drawing, false) };
        session.notes(heap.notes());
        return session.print(|out, _| out.write_all(picture.as_bytes()));
    }
    let rows = heap.table(&query)?;
    session.notes(heap.notes());
    note_gaps(&session, &analysis, query.at.as_deref(), &rows)?;
    let ([kind, otherwise], is_yes_or_no) =
        (query.show.verdicts(), query.at.is_some() && query.path.is_some());
    let verdict = || rows.items(0).and_then(|it| it.iter().next().map(str::to_owned));
    let answer = is_yes_or_no.then(|| verdict().unwrap_or(otherwise.to_owned()));
    let answer = answer.as_deref();
    session.print(|out, format| match (format, answer) {
        (Format::Table | Format::Tsv, Some(answer)) => writeln!(out, "{answer}"),
        (Format::Table, None) => {
            let header = ["point", "source", query.path.as_deref().unwrap_or(kind)];
            table(
                out,
                header,
                rows.rows()
                    .iter()
                    .enumerate()
                    .flat_map(|(at, row)| lines(row, rows.items(at), false, "(unreachable)")),
            )
        }
        (Format::Tsv, None) => write_tsv(out, &rows, query.at.is_some()),
        (Format::Json, _) => {
            let records = rows.rows().iter().enumerate().map(|(at, row)| match answer {
                Some(answer) => json!({"point": row.point, "text": row.text, "items": [answer]}).to_string(),
                None => record(&rows, at, ""),
            });
            let document = session.json(out, "heap-liveness").field("show", kind).field("implicit", implicit);
            let document = document.optional("at", query.at).optional("path", query.path);
            document.optional("answer", answer).array("points", records).close()
        }
    })
}
