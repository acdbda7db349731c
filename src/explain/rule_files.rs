//! Why a row of a rule file holds, in the steps of that file's own rules.

use super::proof::{Holder, Site};
use super::steps::{Writer, place_of};
use super::{Explainer, Explanation, Step, arrange};
use crate::datalog::{Derived, Reason};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::progress::Progress;
use crate::query::Analysis;
use crate::rule_files::{Origin, Origins, Relations};

fn step(derived: Derived, first: usize) -> Step {
    Step {
        rule: match derived.reason {
            Reason::Input => "input",
            Reason::Fact => "fact",
            Reason::Rule => "rule",
            Reason::Absent => "absent",
        },
        claim: derived.row,
        place: derived.place.as_ref().map(|it| {
            format!(
                "{}:{}",
                std::path::Path::new(&*it.file).file_name().unwrap_or_default().display(),
                it.line
            )
        }),
        position: derived.place,
        text: derived.text,
        premises: derived.premises.into_iter().map(|it| first + it).collect(),
        is_on_path: false,
        is_standard: false,
    }
}

/// Adds the steps, a program's facts with their places in it, and returns the last.
fn write(writer: &mut Writer<'_>, analysis: &Analysis<'_>, steps: Vec<Derived>, origins: &Origins) -> usize {
    let first = writer.steps.len();
    for derived in steps {
        let site = derived.input.as_ref().and_then(|it| origins.get(it)).map(|&origin| match origin {
            Origin::Statement(index) => Site::Statement(index as u32),
            Origin::Call(call) => Site::Call(call),
        });
        match site.and_then(|it| place_of(analysis.prepared.uncopied(), it)) {
            Some(place) => drop(writer.push("input", derived.row, Some(place), &[])),
            None => writer.steps.push(step(derived, first)),
        }
    }
    writer.steps.len() - 1
}

impl Explainer<'_> {
    /// Under a rule file, a step that gives one of the holders one of the targets, and that target.
    pub(super) fn by_rules(&mut self, holders: &[Holder], targets: &[Loc]) -> Option<(usize, Loc)> {
        let (rules, mut variables, mut cells) = (self.rules.as_mut()?, Vec::new(), Vec::new());
        for &holder in holders {
            match holder {
                Holder::Variable(variable) => variables.push(variable),
                Holder::Read(loc) | Holder::Cell(loc) => cells.push(loc),
                _ => {}
            }
        }
        let (steps, target) = if holders == [Holder::Outside] {
            rules.derive_escape(targets)
        } else {
            rules.derive_target(&variables, &cells, targets)
        }?;
        Some((write(&mut self.writer, self.analysis, steps, &rules.origins), target))
    }
}

impl Relations<'_> {
    /// Derives a row, such as `reached("h1")`, or says that it does not hold. A column may be `_`.
    ///
    /// The run must have had [`Rules::explains`](crate::rules::Rules::explains) set.
    pub fn explain(&mut self, row: &str, progress: &dyn Progress) -> Result<Explanation> {
        if !self.explains {
            return Err(Error::query("these rules ran without keeping what explains their rows"));
        }
        let database = &mut self.database;
        let (relation, pattern) = database.file.row(row, database.values())?;
        let (claimed_by, notes) = Default::default();
        let Some(tuple) = database.find(relation, &pattern) else {
            let verdict = format!("{} does not hold", database.spell(relation, pattern.into_iter()));
            return Ok(Explanation { holds: false, verdict, steps: Vec::new(), claimed_by, notes });
        };
        let derived = database.derive(relation, &tuple, progress)?;
        let steps = match &self.analysis {
            Some(analysis) => {
                let mut writer = Writer::new(analysis, false);
                write(&mut writer, analysis, derived, &self.origins);
                writer.steps
            }
            None => derived.into_iter().map(|it| step(it, 0)).collect(),
        };
        let steps = arrange(&steps, steps.len() - 1, false);
        Ok(Explanation {
            holds: true,
            verdict: format!("{} holds", steps[0].claim),
            steps,
            claimed_by,
            notes,
        })
    }
}
