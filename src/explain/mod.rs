//! Why an answer is what it is. Nothing is recorded while solving: see `search.rs`.

mod assume;
mod blame;
mod calls;
mod goals;
mod guide;
mod proof;
mod rule_files;
mod rules;
mod search;
mod steps;
mod survey;
#[cfg(test)]
mod tests;
mod upstream;

pub use blame::{Cause, Loss};
pub use survey::Derivations;

use self::search::Search;
use self::steps::Writer;
use crate::error::Result;
use crate::query::analysis::Analysis;
use crate::query::text::demangle;
use crate::questions::{Answer, Chain};
use crate::rule_files::{Evaluated, Evaluator};
use crate::variant::{Kind, Variant};

/// One application of a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The rule's name, such as `load`.
    pub rule: &'static str,
    /// What follows, such as `p -> x`.
    pub claim: String,
    /// The statement, as `FILE:LINE` or `LINE`.
    pub place: Option<String>,
    /// The same place in parts, with the whole path.
    pub position: Option<crate::Place>,
    /// That line, if its file can be read.
    pub text: Option<String>,
    /// The indices of the steps that it rests on. The target comes from the first.
    pub premises: Vec<usize>,
    /// The target travels through it. Other steps show why a pointer on the way leads where it does.
    pub is_on_path: bool,
    /// Its line is one of the standard library of C++ or Rust.
    pub is_standard: bool,
}

/// The answer to a question of why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Whether the analysis claims what was asked.
    pub holds: bool,
    /// The answer in a sentence.
    pub verdict: String,
    /// The claim first, and each step before its premises.
    pub steps: Vec<Step>,
    /// For what does not hold, the most precise of the cheaper analyses that claims it.
    pub claimed_by: Option<Variant>,
    /// What the steps do not show.
    pub notes: Vec<String>,
}

/// What to explain.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Claim<'t> {
    /// An expression may point into an object or a field.
    PointsTo(&'t str, &'t str),
    /// Two expressions may alias.
    Alias(&'t str, &'t str),
    /// The first function, or the call at a place, may call the second.
    Call(&'t str, &'t str),
}

/// The steps that a claim rests on, while they are found.
struct Explainer<'a> {
    analysis: &'a Analysis<'a>,
    /// `None` for a baseline, which has one rule.
    search: Option<Search<'a>>,
    /// They stand in for the search where the analysis is a rule file.
    rules: Option<Evaluated<'a>>,
    writer: Writer<'a>,
    notes: Vec<String>,
    /// The claim is a virtual call, so the way of its receiver belongs to the path.
    is_virtual: bool,
}

impl Analysis<'_> {
    /// Derives a claim from the program's statements, or says that it does not hold.
    ///
    /// Steps have places only if the program was read with [`Options::control`](crate::Options::control).
    /// Temporaries are folded into the step of their line, unless `unfolded` is set.
    ///
    /// ```
    /// use pointsto::{Claim, Input, Options, Program};
    ///
    /// let input = Input::Text { name: "a.pt".into(), text: "p = &x;\nq = p;".into() };
    /// let program = Program::read(&[input], &Options::default(), &())?;
    /// let analysis = program.solve(&"andersen".parse()?, &())?;
    /// let why = analysis.explain(Claim::PointsTo("q", "x"), false)?;
    ///
    /// let steps = Vec::from_iter(why.steps.iter().map(|step| (step.rule, step.claim.as_str())));
    /// assert_eq!(steps, [("copy", "q -> x"), ("address", "p -> x")]);
    /// assert_eq!(why.steps[1].text.as_deref(), Some("p = &x;"));
    /// # Ok::<(), pointsto::Error>(())
    /// ```
    pub fn explain(&self, claim: Claim<'_>, unfolded: bool) -> Result<Explanation> {
        let element;
        let claim = match claim {
            Claim::PointsTo(pointer, object) if !self.claims(claim)? => {
                element = self.element_of(pointer)?;
                Claim::PointsTo(&element, object)
            }
            _ => claim,
        };
        let [yes, no] = match claim {
            Claim::PointsTo(a, b) => ["may point to", "does not point to"].map(|it| format!("{a} {it} {b}")),
            Claim::Alias(a, b) => ["may alias", "do not alias"].map(|it| format!("{a} and {b} {it}")),
            Claim::Call(a, b) => ["may call", "does not call"].map(|it| format!("{a} {it} {b}")),
        };
        if !self.claims(claim)? {
            let mut notes = Vec::new();
            if let Claim::Alias(a, b) = claim {
                notes.extend(self.pointer(a)?.note_if_empty(a).or(self.pointer(b)?.note_if_empty(b)));
            }
            if let Claim::Call(caller, callee) = claim
                && let Ok(Answer { rows, .. }) = self.call_path(caller, callee, &Chain::default())
                && !rows.is_empty()
            {
                let command = shlex::try_join(["pointsto", "path", caller, callee]).unwrap_or_default();
                let verdict =
                    format!("{no} itself, but reaches it in {} calls; `{command}` shows them", rows.len());
                return Ok(Explanation { holds: false, verdict, steps: Vec::new(), claimed_by: None, notes });
            }
            let claimed_by = self.cheaper_claimant(claim);
            let other = claimed_by.as_ref().map_or("no cheaper analysis".to_owned(), Variant::to_string);
            let verdict = format!("{no} under {}; {other} would claim it", self.variant);
            return Ok(Explanation { holds: false, verdict, steps: Vec::new(), claimed_by, notes });
        }
        let mut explainer = Explainer::new(self, unfolded)?;
        if let Some(file) = &self.variant.rules {
            explainer.rules = Some(Evaluated::new(
                self.owner,
                &self.prepared,
                (&self.variant, file),
                Evaluator::Explaining,
                &(),
            )?);
        }
        let root = match claim {
            Claim::PointsTo(pointer, object) => explainer.points_to(pointer, object)?,
            Claim::Alias(a, b) => explainer.alias(a, b)?,
            Claim::Call(caller, callee) => explainer.call(caller, callee)?,
        };
        let steps = arrange(&explainer.writer.steps, root, explainer.is_virtual);
        if steps.iter().any(|step| step.rule == "solved") {
            explainer.notes.push(goals::ASSUMED.to_owned());
        }
        let verdict = if steps[0].rule == "outside" { format!("{yes}, through outside code") } else { yes };
        Ok(Explanation { holds: true, verdict, steps, claimed_by: None, notes: explainer.notes })
    }

    fn claims(&self, claim: Claim<'_>) -> Result<bool> {
        Ok(match claim {
            Claim::PointsTo(pointer, object) => {
                !self.targets_in(pointer, object)?.is_empty()
                    || self.escapes(object)? && self.locations(pointer)?.contains(&crate::facts::Loc::UNKNOWN)
                    || self.is_address_in_register(pointer, object)?
            }
            Claim::Alias(a, b) => self.pointer(a)?.may_alias(&self.pointer(b)?) != crate::query::Alias::No,
            Claim::Call(caller, callee) => {
                !crate::query::callgraph::Graph::new(self).find_calls(caller, callee)?.is_empty()
            }
        })
    }

    /// Goes down the ladder from this analysis, and keeps its other keys where they apply.
    fn cheaper_claimant(&self, claim: Claim<'_>) -> Option<Variant> {
        const KINDS: [Kind; 6] =
            [Kind::Flow, Kind::Andersen, Kind::Steensgaard, Kind::Type, Kind::AddressTaken, Kind::Trivial];
        let Variant { kind, fields, calls, engine, .. } = self.variant;
        let own = if kind == Kind::ShapiroHorwitz {
            2
        } else {
            KINDS.iter().position(|&it| it == kind).unwrap_or(2)
        };
        let plain =
            KINDS[own..].iter().map(|&kind| Variant { kind, fields, calls, engine, ..Variant::default() });
        plain.filter(|variant| variant.to_string() != self.variant.to_string()).find(|variant| {
            let other = self.owner.solve(variant, &()).map(|it| it.at_same_point(self));
            other.and_then(|other| other.claims(claim)).unwrap_or(false)
        })
    }
}

impl<'a> Explainer<'a> {
    fn new(analysis: &'a Analysis<'a>, unfolded: bool) -> Result<Self> {
        let (variant, mut notes) = (&analysis.variant, Vec::new());
        let search = (!variant.kind.is_baseline() && variant.rules.is_none())
            .then(|| Search::new(guide::Guide::new(analysis)));
        if variant.is_flow_sensitive() && search.as_ref().is_some_and(|it| !it.guide.follows_order()) {
            notes.push(goals::UNORDERED.to_owned());
        }
        notes.extend(goals::rule_of_baseline(variant.kind).map(|rule| format!("under `{variant}`, {rule}")));
        Ok(Self {
            analysis,
            search,
            rules: None,
            writer: Writer::new(analysis, unfolded),
            notes,
            is_virtual: false,
        })
    }
}

/// What the root rests on, each step before its premises, with the target's own path as early as may be.
fn arrange(steps: &[Step], root: usize, is_virtual: bool) -> Vec<Step> {
    let (mut order, mut seen) = (Vec::new(), vec![false; steps.len()]);
    let mut path = vec![(root, steps[root].premises.iter().rev())];
    while let Some((step, rest)) = path.last_mut() {
        match rest.find(|&&next| !std::mem::replace(&mut seen[next], true)) {
            Some(&next) => path.push((next, steps[next].premises.iter().rev())),
            None => {
                order.push(*step);
                path.pop();
            }
        }
    }
    order.reverse();
    let mut rank = vec![0; steps.len()];
    order.iter().enumerate().for_each(|(position, &step)| rank[step] = position);
    let mut arranged = Vec::from_iter(order.iter().map(|&step| steps[step].clone()));
    arranged.iter_mut().flat_map(|step| &mut step.premises).for_each(|premise| *premise = rank[*premise]);
    arranged[0].is_on_path = true;
    for index in 0..arranged.len() {
        let Step { rule, premises, place, position, text, is_on_path, is_standard, .. } =
            arranged[index].clone();
        // A constant has no line but the one that uses it.
        for &premise in &premises {
            let step = &mut arranged[premise];
            if step.place.is_none() && matches!(step.rule, "initial" | "field" | "load" | "copy") {
                (step.place, step.position, step.text) = (place.clone(), position.clone(), text.clone());
                step.is_standard = is_standard;
            }
        }
        if !is_on_path {
            continue;
        }
        let followed = match rule {
            // The load of the function, which rests on the vtable and on the receiver.
            "load" if is_virtual && arranged[0].premises.first() == Some(&index) => premises.len(),
            "rule" => premises.len(),
            "alias" | "outside" | "merge" | "class" => 2,
            _ => 1,
        };
        premises.into_iter().take(followed).for_each(|premise| arranged[premise].is_on_path = true);
    }
    arranged
}
