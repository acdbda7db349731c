//! `why`: a derivation, one step a line.

use pointsto::{Claim, Explanation, Step};

use crate::cli::prelude::*;

/// A table of more steps shows only the target's own path.
const MOST_STEPS_SHOWN: usize = 25;

/// Show how a pointer gets a target, why two may alias, or why a call may happen
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto why p x prog.pt
  pointsto why 'precallC::f' luaB_print lua.ll
  pointsto why p '<unknown>' prog.c                 which outside call it comes from
  pointsto why --alias p q -a steensgaard prog.c
  pointsto why --call main compare prog.c")]
pub struct Why {
    /// A pointer expression; with --call, the caller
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
    /// Show every step, with those of temporaries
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
    session.notes(&why.notes);
    session.print(|out, format| match format {
        Format::Table => print_table(out, &why, full),
        Format::Tsv if !why.holds => tsv(out, [["0", "none", &why.verdict, "", "", ""]]),
        Format::Tsv => tsv(out, why.steps.iter().enumerate().map(|(index, step)| row(index, step))),
        Format::Json => {
            let document = session.json(out, "why").field("holds", why.holds).field("verdict", &*why.verdict);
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
    let shown = why.steps.iter().enumerate().filter(|(_, step)| is_shown(step));
    writeln!(out)?;
    table(out, ["#", "rule", "fact", "from", "line", "text"], shown.map(|(index, step)| row(index, step)))?;
    match why.steps.iter().filter(|step| !is_shown(step)).count() {
        0 => Ok(()),
        hidden => {
            writeln!(out, "\n{hidden} more steps explain the pointers on this path; --format tsv lists them.")
        }
    }
}

fn row(index: usize, step: &Step) -> [String; 6] {
    let from = Vec::from_iter(step.premises.iter().map(|premise| (premise + 1).to_string())).join(" ");
    let [place, text] = [&step.place, &step.text].map(|cell| cell.clone().unwrap_or_default());
    [(index + 1).to_string(), step.rule.to_owned(), step.claim.clone(), from, place, text]
}

fn object_of((index, step): (usize, &Step)) -> Value {
    let from = Vec::from_iter(step.premises.iter().map(|premise| premise + 1));
    json!({"step": index + 1, "rule": step.rule, "fact": step.claim, "from": from, "place": step.place, "text": step.text, "on_path": step.is_on_path})
}
