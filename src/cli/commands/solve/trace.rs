//! `solve --trace`: the steps of each kind of analysis. Rows stay in the order of the steps.

use pointsto::dataflow::{Lines, Request};
use pointsto::trace::{Addition, Line, Merge, Run, Trace};
use pointsto::{Analysis, Listing};

use super::points;
use super::targets::{self, MAY};
use crate::cli::prelude::*;
use crate::cli::rows::shortened;

pub fn print(session: &Session<'_>, analysis: &Analysis<'_>, request: &Request) -> Result<()> {
    let (trace, answer) = (analysis.trace(&session.monitor)?, || analysis.listing());
    match trace {
        Trace::Rounds(rounds) => print_rounds(session, &rounds, &answer()),
        Trace::Merges(merges) => print_merges(session, &merges, &answer()),
        Trace::Runs(runs) => print_runs(session, &runs, &answer()),
        Trace::Iterations(all) => {
            print_iterations(session, &all.iter().map(|it| it.lines(request)).collect::<Result<Vec<_>, _>>()?)
        }
        _ => bail!("this trace cannot be printed"),
    }
}

fn place(line: &Line) -> &str {
    line.place.as_deref().unwrap_or_default()
}

fn text(line: &Line) -> String {
    shortened(line.text.as_deref().unwrap_or_default())
}

fn braced(names: &[String]) -> String {
    format!("{{{}}}", names.join(", "))
}

fn write_answer(out: &mut Out, heading: &str, answer: &Listing) -> io::Result<()> {
    writeln!(out, "{heading}")?;
    targets::write_table(out, MAY, answer)
}

fn print_rounds(session: &Session<'_>, rounds: &[Vec<Addition>], answer: &Listing) -> Result<()> {
    let numbered = || (1_usize..).zip(rounds);
    session.print(|out, format| match format {
        Format::Table => {
            for (number, round) in numbered().take(rounds.len() - 1) {
                let rows = round.iter().flat_map(|it| {
                    let row = |targets| [place(&it.line).to_owned(), text(&it.line), it.pointer.clone(), targets];
                    wrapped(it.targets.iter().map(String::as_str)).map(row)
                });
                writeln!(out, "round {number}")?;
                table(out, ["line", "source", "pointer", "gains"], rows)?;
                writeln!(out)?;
            }
            write_answer(out, &format!("round {} adds nothing: the fixed point", rounds.len()), answer)
        }
        Format::Tsv => numbered().flat_map(|(number, round)| round.iter().map(move |it| (number.to_string(), it))).try_for_each(|(number, it)| {
            tsv(out, it.targets.iter().map(|target| [&number, place(&it.line), &it.pointer, target]))
        }),
        Format::Json => {
            let record = |it: &Addition| json!({"place": it.line.place, "text": it.line.text, "pointer": it.pointer, "targets": it.targets});
            let rounds = rounds.iter().map(|round| Value::from_iter(round.iter().map(record)));
            session.json(out, "solve").array("rounds", rounds).array("points_to", targets::records(answer)).close()
        }
    })
}

fn print_merges(session: &Session<'_>, merges: &[Merge], answer: &Listing) -> Result<()> {
    let numbered = || (1_usize..).map(|it| it.to_string()).zip(merges);
    session.print(|out, format| match format {
        Format::Table if merges.is_empty() => write_answer(out, "nothing is merged", answer),
        Format::Table => {
            let rows = numbered().map(|(number, it)| {
                [
                    number,
                    place(&it.line).to_owned(),
                    text(&it.line),
                    braced(&it.classes[0]),
                    braced(&it.classes[1]),
                ]
            });
            table(out, ["merge", "line", "source", "class", "with"], rows)?;
            write_answer(out, "\nthe result", answer)
        }
        Format::Tsv => tsv(
            out,
            numbered().map(|(number, it)| {
                [number, place(&it.line).to_owned(), it.classes[0].join(", "), it.classes[1].join(", ")]
            }),
        ),
        Format::Json => {
            let merges = merges
                .iter()
                .map(|it| json!({"place": it.line.place, "text": it.line.text, "classes": it.classes}));
            session
                .json(out, "solve")
                .array("merges", merges)
                .array("points_to", targets::records(answer))
                .close()
        }
    })
}

fn print_runs(session: &Session<'_>, runs: &[Run<'_>], answer: &Listing) -> Result<()> {
    let mut numbered = (1_usize..).map(|it| it.to_string()).zip(runs);
    session.print(|out, format| match format {
        Format::Table => {
            for (number, run) in numbered {
                writeln!(out, "run {number}")?;
                for (category, members) in &run.categories {
                    writeln!(out, "category {category}: {}", printable(&members.join(", ")))?;
                }
                targets::write_table(out, MAY, &run.result.listing())?;
                writeln!(out)?;
            }
            write_answer(out, "what all runs agree on", answer)
        }
        Format::Tsv => numbered.try_for_each(|(number, run)| {
            for (category, members) in &run.categories {
                let category = category.to_string();
                tsv(out, members.iter().map(|member| [&number, "category", &category, member]))?;
            }
            run.result.listing().iter().try_for_each(|(pointer, targets)| {
                tsv(out, targets.map(|it| [&number, "points-to", pointer, it]))
            })
        }),
        Format::Json => {
            let record = |run: &Run<'_>| {
                let categories = run
                    .categories
                    .iter()
                    .map(|(number, members)| json!({"category": number, "members": members}));
                let rows = Vec::from_iter(targets::records(&run.result.listing())).join(",");
                format!(r#"{{"categories":{},"points_to":[{rows}]}}"#, Value::from_iter(categories))
            };
            session
                .json(out, "solve")
                .array("runs", runs.iter().map(record))
                .array("points_to", targets::records(answer))
                .close()
        }
    })
}

fn print_iterations(session: &Session<'_>, all: &[Lines<'_>]) -> Result<()> {
    session.print(|out, format| match format {
        Format::Table => all.iter().enumerate().try_for_each(|(index, lines)| {
            let (gap, remark) = (
                if index > 0 { "\n" } else { "" },
                if index + 1 == all.len() { ": the fixed point" } else { "" },
            );
            writeln!(out, "{gap}iteration {}{remark}", index + 1)?;
            points::write_table(out, lines, all[..index].last())
        }),
        Format::Tsv => (1_usize..)
            .zip(all)
            .try_for_each(|(number, lines)| points::write_tsv(out, &[&number.to_string()], lines)),
        Format::Json => {
            let iterations = all.iter().map(|lines| Value::from_iter(points::records(lines)));
            session.json(out, "solve").array("iterations", iterations).close()
        }
    })
}
