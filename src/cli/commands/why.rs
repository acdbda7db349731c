//! `why`: a derivation, one step a line.

use std::collections::BTreeSet;
use std::mem;

use pointsto::{Claim, Explanation, Step, shorten};

use crate::cli::json::position;
use crate::cli::output::{cut, fitted, width};
use crate::cli::prelude::*;

/// A table of more steps shows only the target's own path.
const MOST_STEPS_SHOWN: usize = 25;

/// A longer list of premises is cut, and so is a longer name of a place.
const WIDEST_FROM: usize = 14;
const WIDEST_PLACE: usize = 30;
/// With less room than this, a line's text goes below its fact.
const NARROWEST_TEXT: usize = 40;

/// Show how a pointer gets a target, why two may alias, or why a call may happen
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto why p x prog.pt
  pointsto why 'precallC::f' luaB_print lua.ll
  pointsto why p '<unknown>' prog.c                 which outside call it comes from
  pointsto why --alias p q -a steensgaard prog.c
  pointsto why --call main compare prog.c
  pointsto why --call prog.c:12 compare prog.c      for the call at that line")]
pub struct Why {
    /// A pointer expression; with --call, the caller or the place of a call
    #[arg(value_name = "EXPR")]
    subject: String,
    /// What it may point to, such as x, s.f or '<unknown>'; with --alias, another expression; with --call, the callee
    object: String,
    /// Explain why two pointers may alias
    #[arg(long)]
    alias: bool,
    /// Explain why one function may call another
    #[arg(long, conflicts_with = "alias")]
    call: bool,
    /// Show every step, with those of temporaries and of the standard library, and cut nothing
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Why { subject, object, alias, call, full, common }: Why, cache: &Cache) -> Result<()> {
    let claim = match (alias, call) {
        (true, _) => Claim::Alias(&subject, &object),
        (_, true) => Claim::Call(&subject, &object),
        _ => Claim::PointsTo(&subject, &object),
    };
    let mut session = Session::new(common, cache)?;
    session.options.control = true;
    let why = session.solve(Detail::Named)?.explain(claim, full)?;
    print(&session, "why", &why, full)
}

pub fn print(session: &Session<'_>, command: &str, why: &Explanation, full: bool) -> Result<()> {
    session.notes(&why.notes);
    session.print(|out, format| match format {
        Format::Table => print_table(out, why, full),
        Format::Tsv if !why.holds => tsv(out, [["0", "none", &why.verdict, "", "", ""]]),
        Format::Tsv => tsv(out, why.steps.iter().enumerate().map(|(index, step)| row(index, step))),
        Format::Json => {
            let document =
                session.json(out, command).field("holds", why.holds).field("verdict", &*why.verdict);
            let document = document.field("claimed_by", why.claimed_by.as_ref().map(ToString::to_string));
            document.array("steps", why.steps.iter().enumerate().map(object_of)).close()
        }
    })
}

fn print_table(out: &mut Out, why: &Explanation, full: bool) -> io::Result<()> {
    writeln!(out, "{}", printable(&why.verdict))?;
    if !why.holds {
        return Ok(());
    }
    let is_shown = |step: &Step| full || step.is_on_path || why.steps.len() <= MOST_STEPS_SHOWN;
    let shown = Vec::from_iter(why.steps.iter().enumerate().filter(|(_, step)| is_shown(step)));
    writeln!(out)?;
    if full {
        table(out, HEADER, shown.into_iter().map(|(index, step)| row(index, step)))?;
    } else {
        // The claim itself is never folded.
        let runs = shown.chunk_by(|a, b| a.0 > 0 && a.1.is_standard && b.1.is_standard);
        fitted_table(out, runs.map(folded_row).collect())?;
    }
    match why.steps.iter().filter(|step| !is_shown(step)).count() {
        0 => Ok(()),
        hidden => {
            writeln!(out, "\n{hidden} more steps explain the pointers on this path; --format tsv lists them.")
        }
    }
}

const HEADER: [&str; 6] = ["#", "rule", "fact", "from", "line", "text"];

/// One step, or several in a row that the standard library takes.
fn folded_row(run: &[(usize, &Step)]) -> [String; 6] {
    let [number, rule, fact, from, place, text] = row(run[0].0, run[0].1);
    let (last, _) = run[run.len() - 1];
    if run.len() == 1 {
        return [number, rule, shorten(&fact), cut(&from, WIDEST_FROM), cut(&place, WIDEST_PLACE), text];
    }
    let later = BTreeSet::from_iter(run.iter().flat_map(|it| &it.1.premises).filter(|&&it| it > last));
    let from = Vec::from_iter(later.into_iter().map(|premise| (premise + 1).to_string())).join(" ");
    let fact = format!("({} steps in the standard library)", run.len());
    [
        format!("{number}-{}", last + 1),
        "std".to_owned(),
        fact,
        cut(&from, WIDEST_FROM),
        String::new(),
        String::new(),
    ]
}

fn fitted_table(out: &mut Out, mut rows: Vec<[String; 6]>) -> io::Result<()> {
    let widest = |column: usize| {
        rows.iter().map(|it| it[column].chars().count()).fold(HEADER[column].len(), usize::max)
    };
    let [number, rule, fact, from, place, text] = std::array::from_fn(widest);
    // Each column has three characters around it.
    let room = width().saturating_sub(number + rule + from + place + 3 * 5).max(NARROWEST_TEXT);
    if fact + 3 + text.min(NARROWEST_TEXT) <= room {
        rows.iter_mut().for_each(|row| row[5] = cut(&row[5], room - fact - 3));
        return table(out, HEADER, rows);
    }
    let mut last = String::new();
    let lines = rows.into_iter().flat_map(|[number, rule, fact, from, place, text]| {
        let is_new = !text.is_empty() && mem::replace(&mut last, text.clone()) != text;
        let text = is_new.then(|| cut(&format!("  {text}"), room));
        let mut first = [number, rule, from, place];
        fitted(&fact, room).into_iter().chain(text).map(move |fact| {
            let [number, rule, from, place] = mem::take(&mut first);
            [number, rule, fact, from, place]
        })
    });
    table(out, ["#", "rule", "fact, and its text", "from", "line"], lines)
}

fn row(index: usize, step: &Step) -> [String; 6] {
    let from = Vec::from_iter(step.premises.iter().map(|premise| (premise + 1).to_string())).join(" ");
    let [place, text] = [&step.place, &step.text].map(|cell| cell.clone().unwrap_or_default());
    [(index + 1).to_string(), step.rule.to_owned(), step.claim.clone(), from, place, text]
}

fn object_of((index, step): (usize, &Step)) -> Value {
    let from = Vec::from_iter(step.premises.iter().map(|premise| premise + 1));
    json!({"step": index + 1, "rule": step.rule, "fact": step.claim, "from": from, "place": step.place, "position": position(step.position.as_ref()), "text": step.text, "on_path": step.is_on_path})
}
