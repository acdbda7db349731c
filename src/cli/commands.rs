//! Each command: its question to the library, and the answer in each format.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use pointsto::{CallEdge, CallFilter, Checked, Detail, Name, Outcome, demangle, printable};
use serde_json::{Map, Value, json};

use super::args::{Command, Filter, Form, Format};
use super::output::{Out, table, tsv, wrapped};
use super::session::Session;
use super::{Failure, Result, aliases, compare, is_closed_pipe};

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::MayAlias { a, b, common } => may_alias(Session::asking(common, false, &[&a, &b])?, &a, &b)?,
        Command::MustAlias { a, b, common } => must_alias(Session::asking(common, true, &[&a, &b])?, &a, &b)?,
        Command::PointsTo { expression, must, common } => {
            points_to(Session::asking(common, must, &[&expression])?, &expression)?;
        }
        Command::PointedBy { object, common } => pointed_by(Session::new(common)?, &object)?,
        Command::Names { pattern, mut common } => {
            let pattern = pattern.or_else(|| common.reading.take_pattern());
            names(&Session::new(common)?, pattern.as_deref().unwrap_or_default())?;
        }
        Command::Solve { summary: true, common, .. } => summary(Session::new(common)?)?,
        Command::Solve { must: true, form: None | Some(Form::PointsTo), common, .. } => {
            solve(Session::asking(common, true, &[])?)?;
        }
        Command::Solve { must: true, form, common, .. } => {
            aliases::must(Session::asking(common, true, &[])?, form == Some(Form::Classes))?;
        }
        Command::Solve { form, derefs, common, .. } => match (form, derefs.map(usize::from)) {
            (None | Some(Form::PointsTo), None) => solve(Session::new(common)?)?,
            (Some(Form::PointsTo), Some(_)) => {
                return Err(Failure::Message("--derefs needs --as alias-pairs or --as classes".to_owned()));
            }
            (None | Some(Form::AliasPairs), derefs) => {
                aliases::pairs(Session::new(common)?, derefs.unwrap_or(0))?
            }
            (Some(Form::Classes), derefs) => aliases::classes(Session::new(common)?, derefs.unwrap_or(0))?,
        },
        Command::Why(arguments) => super::why::run(arguments)?,
        Command::Graph(arguments) => super::graph::run(arguments)?,
        Command::Report(arguments) => super::report::run(arguments)?,
        Command::Shell { common } => return super::shell::run(&common),
        Command::Completions { shell } => super::manual::completions(shell, &mut std::io::stdout())?,
        Command::Man { out } => super::manual::pages(out.as_deref(), &mut std::io::stdout().lock())?,
        Command::Dataflow(arguments) => super::dataflow::run(arguments)?,
        Command::ModRef { function, common } => super::dataflow::mod_ref(function.as_deref(), common)?,
        Command::HeapLiveness(arguments) => super::heap::liveness(arguments)?,
        Command::Nullify(arguments) => super::heap::nullify(arguments)?,
        Command::Compare(arguments) => compare::run(&arguments)?,
        Command::Callgraph { filter, common } => callgraph(Session::new(common)?, filter)?,
        Command::Check { common } => return check(Session::new(common)?),
        Command::Facts { out: None, common } => facts(&Session::new(common)?)?,
        Command::Facts { out: Some(folder), common } => facts_folder(&Session::new(common)?, &folder)?,
        Command::Summarise { common } => summarise(&Session::new(common)?)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn may_alias(mut session: Session, a: &str, b: &str) -> Result<()> {
    let analysis = session.solve(Detail::Named)?;
    let (first, second) = (analysis.pointer(a)?, analysis.pointer(b)?);
    session.notes(first.note().into_iter().chain(second.note()));
    print_answer(&session, "may-alias", [a, b], &first.may_alias(&second).to_string())
}

fn must_alias(mut session: Session, a: &str, b: &str) -> Result<()> {
    let analysis = session.solve(Detail::Named)?;
    let (first, second) = (analysis.pointer(a)?, analysis.pointer(b)?);
    session.notes(first.note().into_iter().chain(second.note()));
    print_answer(
        &session,
        "must-alias",
        [a, b],
        if first.must_alias(&second) { "must-alias" } else { "not-proven" },
    )
}

fn print_answer(session: &Session, command: &str, [a, b]: [&str; 2], answer: &str) -> Result<()> {
    Ok(session.print(|out| match session.format() {
        Format::Table | Format::Tsv => writeln!(out, "{answer}"),
        Format::Json => {
            session.json(out, command)?.field("a", a)?.field("b", b)?.field("answer", answer)?.close()
        }
    })?)
}

fn points_to(mut session: Session, expression: &str) -> Result<()> {
    let pointer = session.solve(Detail::Named)?.pointer(expression)?;
    session.notes(pointer.note());
    let targets = if session.is_must() { Vec::from_iter(pointer.must_target()) } else { pointer.targets() };
    Ok(session.print(|out| match session.format() {
        Format::Table if session.is_must() && targets.is_empty() => {
            writeln!(out, "{} is not proven to point to one place", printable(expression))
        }
        Format::Table => list(out, &format!("{expression} {}", verb(&session)), &targets),
        Format::Tsv => tsv(out, targets.iter().map(|target| [target])),
        Format::Json => {
            let document = session.json(out, "points-to")?.field("expression", expression)?;
            document.array("targets", targets.into_iter().map(Value::from))?.close()
        }
    })?)
}

fn pointed_by(mut session: Session, object: &str) -> Result<()> {
    let analysis = session.solve(Detail::Named)?;
    let (pointers, escapes) = (analysis.pointed_by(object)?, analysis.escapes(object)?);
    session.notes(escapes.then(|| {
        format!(
            "outside code can reach `{}`, so a pointer to <unknown> may point to it too",
            printable(object)
        )
    }));
    Ok(session.print(|out| match session.format() {
        Format::Table => list(out, &format!("{object} may be pointed to by"), &pointers),
        Format::Tsv => tsv(out, pointers.iter().map(|pointer| [pointer])),
        Format::Json => {
            let document =
                session.json(out, "pointed-by")?.field("object", object)?.field("escapes", escapes)?;
            document.array("pointers", pointers.into_iter().map(Value::from))?.close()
        }
    })?)
}

fn verb(session: &Session) -> &'static str {
    if session.is_must() { "must point to" } else { "may point to" }
}

/// A table of one column, whose heading is the start of a sentence.
fn list(out: &mut Out, heading: &str, items: &[String]) -> std::io::Result<()> {
    if items.is_empty() {
        return writeln!(out, "{} nothing", printable(heading));
    }
    table(out, [heading], items.iter().map(|item| [item]))
}

fn names(session: &Session, pattern: &str) -> Result<()> {
    let names = session.read(Detail::Named)?.list_names(pattern);
    let is_miss = names.is_empty() && !pattern.is_empty();
    session.notes(is_miss.then(|| format!("no name matches `{}`", printable(pattern))));
    let object =
        |it: &Name| json!({"name": it.name, "kind": it.kind.as_str(), "scope": it.scope, "place": it.place});
    Ok(session.print(|out| match session.format() {
        Format::Table => {
            let rows = names.iter().map(|it| {
                let [scope, place] = [&it.scope, &it.place].map(|cell| cell.as_deref().unwrap_or_default());
                [&it.name, it.kind.as_str(), scope, place]
            });
            table(out, ["name", "kind", "scope", "place"], rows)
        }
        Format::Tsv => tsv(out, names.iter().map(|it| [&it.name])),
        Format::Json => session.json(out, "names")?.array("names", names.iter().map(object))?.close(),
    })?)
}

fn solve(mut session: Session) -> Result<()> {
    let analysis = session.solve(Detail::Named)?;
    let listing = if session.is_must() { analysis.must_listing() } else { analysis.listing() };
    let mut rows = listing.iter();
    Ok(session.print(|out| match session.format() {
        Format::Table => {
            let lines =
                rows.flat_map(|(pointer, targets)| wrapped(targets).map(|line| [pointer.to_owned(), line]));
            table(out, ["pointer", verb(&session)], lines)
        }
        Format::Tsv => {
            rows.try_for_each(|(pointer, targets)| tsv(out, targets.map(|target| [pointer, target])))
        }
        Format::Json => {
            // Straight from the borrowed names: a `Value` for each of millions would be slow.
            let rows = rows.map(|(pointer, targets)| {
                let targets =
                    serde_json::to_string(&Vec::from_iter(targets)).expect("strings always serialise");
                format!(r#"{{"pointer":{},"targets":{targets}}}"#, Value::from(pointer))
            });
            session.json(out, "solve")?.array("points_to", rows)?.close()
        }
    })?)
}

fn summary(mut session: Session) -> Result<()> {
    let counts = session.solve(Detail::Bare)?.summary();
    let rows = counts.iter().map(|&(name, count)| [name.to_owned(), count.to_string()]);
    Ok(session.print(|out| match session.format() {
        Format::Table => table(out, ["name", "value"], rows),
        Format::Tsv => tsv(out, rows),
        Format::Json => {
            let counts = Map::from_iter(counts.iter().map(|&(name, count)| (name.to_owned(), count.into())));
            session.json(out, "solve")?.field("summary", counts)?.close()
        }
    })?)
}

fn callgraph(mut session: Session, Filter { indirect, from, to, transitive }: Filter) -> Result<()> {
    let mut filter = CallFilter::default();
    (filter.indirect, filter.from, filter.to, filter.transitive) = (indirect, from, to, transitive);
    let edges = session.solve(Detail::Placed)?.call_graph(&filter)?;
    let sited = edges.iter().map(|edge| [edge.site.as_deref().unwrap_or_default(), edge.caller, edge.callee]);
    let plain = edges.iter().map(|edge| [edge.caller, edge.callee]);
    let object = |edge: &CallEdge<'_>| match &edge.site {
        Some(site) => json!({"site": site, "caller": edge.caller, "callee": edge.callee}),
        None => json!({"caller": edge.caller, "callee": edge.callee}),
    };
    Ok(session.print(|out| match (session.format(), indirect) {
        (Format::Table, true) => table(out, ["site", "caller", "callee"], sited.map(|row| row.map(demangle))),
        (Format::Table, false) => table(out, ["caller", "callee"], plain.map(|row| row.map(demangle))),
        (Format::Tsv, true) => tsv(out, sited),
        (Format::Tsv, false) => tsv(out, plain),
        (Format::Json, _) => {
            session.json(out, "callgraph")?.array("edges", edges.iter().map(object))?.close()
        }
    })?)
}

fn check(mut session: Session) -> Result<ExitCode> {
    let markers = session.solve(Detail::Placed)?.check()?;
    let with = |outcome| markers.iter().filter(move |marker| marker.outcome == outcome);
    let [passed, failed, skipped] =
        [Outcome::Passed, Outcome::Failed, Outcome::Skipped].map(|it| with(it).count());
    session.notes(
        (skipped > 0).then(|| format!("{skipped} skipped, as marked EXPECTEDFAIL or as no run reaches them")),
    );
    let mut failures: Vec<[String; 3]> = with(Outcome::Failed)
        .map(|it| [it.place.clone(), it.marker.to_owned(), it.answer.to_string()])
        .collect();
    let object = |it: &Checked| json!({"place": it.place, "marker": it.marker, "answer": it.answer.to_string(), "outcome": it.outcome.as_str()});
    let printed = session.print(|out| {
        match session.format() {
            Format::Table => failures.iter().try_for_each(|[place, marker, answer]| {
                writeln!(out, "{}: {marker} failed: the answer is {answer}", printable(place))
            })?,
            Format::Tsv => {
                failures.sort_unstable();
                tsv(out, failures)?;
            }
            Format::Json => {
                let document =
                    session.json(out, "check")?.field("passed", passed)?.field("failed", failed)?;
                return document
                    .field("skipped", skipped)?
                    .array("markers", markers.iter().map(object))?
                    .close();
            }
        }
        writeln!(out, "{passed} passed, {failed} failed")
    });
    match printed {
        Err(error) if !is_closed_pipe(&error) => Err(error.into()),
        _ => Ok(ExitCode::from(u8::from(failed > 0))),
    }
}

fn facts(session: &Session) -> Result<()> {
    let facts = session.read(Detail::Named)?.facts();
    Ok(session.print(|out| match session.format() {
        Format::Table => facts.write_atoms(out),
        Format::Tsv => facts.write_tsv(out),
        Format::Json => session.json(out, "facts")?.array("facts", facts.json_objects())?.close(),
    })?)
}

fn facts_folder(session: &Session, folder: &Path) -> Result<()> {
    let program = session.read(Detail::Named)?;
    session.lift_limits();
    program.facts().write_folder(folder)?;
    Ok(session.print(|out| match session.format() {
        Format::Table | Format::Tsv => Ok(()),
        Format::Json => session.json(out, "facts")?.field("folder", folder.to_string_lossy())?.close(),
    })?)
}

fn summarise(session: &Session) -> Result<()> {
    let models = session.summarise()?;
    Ok(session.print(|out| match session.format() {
        Format::Table | Format::Tsv => out.write_all(models.as_bytes()),
        Format::Json => session.json(out, "summarise")?.field("models", models)?.close(),
    })?)
}
