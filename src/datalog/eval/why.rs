//! Why a row holds. Nothing is recorded of rules while they run, only when each row came: a row's premises are
//! then found by running its rules backwards on the tables as they were before it.

use std::ops::ControlFlow::Break;

use rustc_hash::FxHashMap;

use super::keys::{Batch, Key};
use super::machine::{Context, Delta, Halt, Runnable};
use super::table::Time;
use super::{Database, compile};
use crate::datalog::ir::{Atom, Literal, RelationId};
use crate::datalog::values::{Constant, Value};
use crate::error::Result;
use crate::place::Place;
use crate::progress::Progress;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Input,
    /// A fact of the rule file.
    Fact,
    Rule,
    /// A negated atom has no such row.
    Absent,
}

pub struct Derived {
    pub reason: Reason,
    /// As a rule would write it.
    pub row: String,
    /// The rule or the fact, and its text.
    pub place: Option<Place>,
    pub text: Option<String>,
    /// The row itself, if it is an input.
    pub input: Option<(RelationId, Vec<Value>)>,
    /// The indices of earlier steps.
    pub premises: Vec<usize>,
}

type Tuple = (RelationId, Key);

/// A rule, the rows that it used, and the negated atoms that held.
type Application = (usize, Vec<Tuple>, Vec<String>);

impl Database<'_> {
    /// A row that has these values: the first in the order of their texts, if there are several.
    pub fn find(&self, relation: RelationId, pattern: &[Option<Value>]) -> Option<Vec<Value>> {
        if let Some(tuple) = pattern.iter().copied().collect::<Option<Vec<_>>>() {
            let (table, (key, member)) = (self.table(relation), self.table(relation).split(&tuple));
            if table
                .keys
                .find(&key)
                .is_some_and(|row| self.store.sets.contains(table.sets[row as usize], member))
            {
                return Some(tuple);
            }
        }
        // A part of an object can be named only by its text.
        let is_meant = |(&own, wanted): (&Value, &Option<Value>)| {
            let is_symbol = |it| matches!(self.constant(it), Constant::Symbol(_));
            wanted.is_none_or(|it| it == own || (!is_symbol(own) && self.text(it) == self.text(own)))
        };
        let fitting = self.tuples(relation).filter(|tuple| tuple.iter().zip(pattern).all(is_meant));
        fitting.map(|it| it.to_vec()).min_by_key(|it| self.spell(relation, it.iter().copied().map(Some)))
    }

    /// `None` is `_`.
    pub fn spell(&self, relation: RelationId, tuple: impl Iterator<Item = Option<Value>>) -> String {
        let functions = &self.store.functions;
        let cells =
            tuple.map(|it| it.map_or("_".to_owned(), |it| functions.values.literal(it, &*functions.host)));
        format!("{}({})", self.file.relations[relation].name, Vec::from_iter(cells).join(", "))
    }

    /// When a row came, if it did and history is kept.
    pub fn time_of(&self, relation: RelationId, tuple: &[Value]) -> Option<Time> {
        let (table, (key, member)) = (self.table(relation), self.table(relation).split(tuple));
        let history = table.history_of(table.keys.find(&key)?);
        history.iter().find(|it| self.store.sets.contains(it.1, member)).map(|it| it.0)
    }

    /// The steps that derive a row which holds, each after its premises. The row's own is the last.
    pub fn derive(
        &mut self,
        relation: RelationId,
        tuple: &[Value],
        progress: &dyn Progress,
    ) -> Result<Vec<Derived>> {
        let (mut steps, mut done, mut searches) = (Vec::new(), FxHashMap::default(), FxHashMap::default());
        let mut pending: Vec<(Tuple, Option<Application>)> = vec![((relation, tuple.into()), None)];
        let mut facts = FxHashMap::default();
        for fact in self.file.facts.iter().rev() {
            let row = fact.row.iter().map(|it| self.store.functions.values.intern(it.clone()));
            facts.insert((fact.relation, Key::from_iter(row)), fact.span);
        }
        while let Some((tuple, found)) = pending.pop() {
            if done.contains_key(&tuple) {
                continue;
            } else if found.is_none()
                && let Some(application) = self.application(&tuple, &mut searches, progress)?
            {
                let premises = application.1.clone();
                pending.push((tuple, Some(application)));
                pending.extend(premises.into_iter().map(|it| (it, None)));
                continue;
            }
            let (reason, span, premises) = match found {
                Some((rule, used, absent)) => {
                    let first = steps.len();
                    let step = |row| Derived {
                        reason: Reason::Absent,
                        row,
                        place: None,
                        text: None,
                        input: None,
                        premises: Vec::new(),
                    };
                    steps.extend(absent.into_iter().map(step));
                    let premises = used.iter().map(|it| done[it]).chain(first..steps.len());
                    (Reason::Rule, Some(self.file.rules[rule].span), premises.collect())
                }
                None => facts
                    .get(&tuple)
                    .map_or((Reason::Input, None, Vec::new()), |&it| (Reason::Fact, Some(it), Vec::new())),
            };
            steps.push(Derived {
                reason,
                row: self.spell(tuple.0, tuple.1.iter().copied().map(Some)),
                place: span.and_then(|it| self.file.files.place(it)),
                text: span.map(|it| self.file.files.one_line(it)),
                input: (reason == Reason::Input).then(|| (tuple.0, tuple.1.to_vec())),
                premises,
            });
            done.insert(tuple, steps.len() - 1);
        }
        Ok(steps)
    }

    /// A way in which a row follows from earlier ones. `None` if it was there from the start.
    fn application(
        &mut self,
        (relation, tuple): &Tuple,
        searches: &mut FxHashMap<usize, Runnable>,
        progress: &dyn Progress,
    ) -> Result<Option<Application>> {
        let Some(time) = self.time_of(*relation, tuple).filter(|&it| it > 0) else { return Ok(None) };
        for (index, rule) in self.file.rules.iter().enumerate().filter(|it| it.1.head.relation == *relation) {
            let search = searches.entry(index).or_insert_with(|| {
                let order = self.plan.order(&rule.body, &rule.head.arguments, None);
                compile::search(rule, &order.steps, &mut self.store).into()
            });
            let head = || rule.head.arguments.iter().zip(tuple);
            head().for_each(|(&variable, &value)| search.state.values[variable] = value);
            let context = Context {
                delta: &Delta::default(),
                before: Some(time),
                derived: &mut Batch::default(),
                progress,
            };
            let is_found = head().all(|(&variable, &value)| search.state.values[variable] == value)
                && matches!(search.run(&mut self.store, context).0, Break(Halt::Found));
            progress.go_on()?;
            if !is_found {
                continue;
            }
            let (values, mut used, mut absent) = (&search.state.values, Vec::new(), Vec::new());
            for literal in &rule.body {
                match literal {
                    Literal::Atom(Atom { relation, arguments, .. }) => {
                        used.push((*relation, arguments.iter().map(|&it| values[it]).collect()));
                    }
                    Literal::Absent { atom, any } => {
                        let tuple = atom.arguments.iter().map(|it| (!any.contains(it)).then(|| values[*it]));
                        absent.push(format!("!{}", self.spell(atom.relation, tuple)));
                    }
                    _ => {}
                }
            }
            return Ok(Some((index, used, absent)));
        }
        unreachable!("some rule has derived the row")
    }
}
