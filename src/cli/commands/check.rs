//! `check`.

use std::process::ExitCode;

use pointsto::{Checked, Outcome};

use crate::cli::json::position;
use crate::cli::output::is_closed_pipe;
use crate::cli::prelude::*;

/// Test the program's MAYALIAS(p, q) and NOALIAS(p, q) markers
#[derive(Args)]
#[command(
    after_help = "The other markers are MUSTALIAS, PARTIALALIAS, EXPECTEDFAIL_MAYALIAS and EXPECTEDFAIL_NOALIAS.
The exit status is 1 if a marker fails.

Examples:
  pointsto check test.c
  pointsto check test.cpp -- -O2"
)]
pub struct Check {
    #[command(flatten)]
    common: Common,
}

pub fn run(Check { common }: Check, cache: &Cache) -> Result<ExitCode> {
    let session = Session::new(common, cache)?;
    let markers = session.solve(Detail::Named)?.check()?;
    let with = |outcome| markers.iter().filter(move |marker| marker.outcome == outcome);
    let [passed, failed, skipped] =
        [Outcome::Passed, Outcome::Failed, Outcome::Skipped].map(|it| with(it).count());
    session.notes(
        (skipped > 0).then(|| format!("{skipped} skipped, as marked EXPECTEDFAIL or as no run reaches them")),
    );
    let empty = Vec::from_iter(markers.iter().filter(|it| it.rests_on_empty_set));
    session.notes(empty.first().map(|first| {
        let more =
            if empty.len() > 1 { format!(" and {} more markers", empty.len() - 1) } else { String::new() };
        format!(
            "no-alias rests on an empty set at {}{more}: an argument points to nothing",
            printable(&first.place)
        )
    }));
    let mut failures: Vec<[String; 3]> = with(Outcome::Failed)
        .map(|it| [it.place.clone(), it.marker.to_owned(), it.answer.to_string()])
        .collect();
    let object = |it: &Checked| json!({"place": it.place, "position": position(it.position.as_ref()), "marker": it.marker, "answer": it.answer.to_string(), "outcome": it.outcome.as_str()});
    let printed = session.print(|out, format| {
        match format {
            Format::Table => failures.iter().try_for_each(|[place, marker, answer]| {
                writeln!(out, "{}: {marker} failed: the answer is {answer}", printable(place))
            })?,
            Format::Tsv => {
                failures.sort_unstable();
                tsv(out, failures)?;
            }
            Format::Json => {
                let document = session.json(out, "check").field("passed", passed).field("failed", failed);
                return document
                    .field("skipped", skipped)
                    .array("markers", markers.iter().map(object))
                    .close();
            }
        }
        writeln!(out, "{passed} passed, {failed} failed")
    });
    match printed {
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(ExitCode::from(u8::from(failed > 0))),
    }
}
