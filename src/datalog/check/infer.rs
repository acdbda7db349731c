//! Whether each variable of a rule has one type.

use std::collections::BTreeSet;

use super::types::{TypeId, Types};
use crate::datalog::files::{Files, Span};
use crate::datalog::ir::Var;
use crate::datalog::vocabulary::Type;
use crate::error::{Error, Result};
use crate::read::quoted;

pub enum Constraint {
    Has(Var, TypeId),
    /// Both are symbols, numbers or records of one type. Their subtypes may differ.
    Alike(Var, Var),
    /// A record with these fields, or `nil`.
    Record(Var, Option<Vec<(Var, Span)>>),
}

struct Inference<'a> {
    types: &'a Types,
    files: &'a Files,
    bases: Vec<Option<Type>>,
    named: Vec<BTreeSet<TypeId>>,
}

/// The span of a constraint is that of its first variable. `variables` has one for each.
pub fn check(
    constraints: &[(Span, Constraint)],
    variables: &[Span],
    types: &Types,
    files: &Files,
) -> Result<()> {
    let (bases, named) = (vec![None; variables.len()], vec![BTreeSet::new(); variables.len()]);
    let (mut inference, mut pending) =
        (Inference { types, files, bases, named }, Vec::from_iter(constraints));
    loop {
        let mut waiting = Vec::new();
        for &next in &pending {
            if !inference.apply(next.0, &next.1)? {
                waiting.push(next);
            }
        }
        if waiting.len() == pending.len() {
            return Ok(());
        }
        pending = waiting;
    }
}

impl Inference<'_> {
    /// False if it has to wait for the type of a variable.
    fn apply(&mut self, span: Span, constraint: &Constraint) -> Result<bool> {
        match *constraint {
            Constraint::Has(variable, ty) => self.has(variable, ty, span)?,
            Constraint::Alike(a, b) => match (self.bases[a], self.bases[b]) {
                (None, None) => return Ok(false),
                (_, Some(base)) => self.has_base(a, base, span)?,
                (base, None) => self.bases[b] = base,
            },
            Constraint::Record(variable, ref fields) => match self.bases[variable] {
                None => return Ok(false),
                Some(Type::Record(record)) => {
                    let (name, types) = &self.types.records[record];
                    if let Some(fields) = fields.as_ref().filter(|it| it.len() != types.len()) {
                        let message =
                            format!("{} has {} fields, found {}", quoted(name), types.len(), fields.len());
                        return Err(self.files.error(span, message));
                    }
                    for (&(field, span), &ty) in fields.iter().flatten().zip(types) {
                        self.has(field, ty, span)?;
                    }
                }
                Some(base) => return Err(self.mismatch(span, "a record", &self.describe(base))),
            },
        }
        Ok(true)
    }

    fn has(&mut self, variable: Var, ty: TypeId, span: Span) -> Result<()> {
        self.has_base(variable, self.types.base(ty), span)?;
        let named = &mut self.named[variable];
        if !named.insert(ty) || self.types.overlap(named) {
            return Ok(());
        }
        let [own, wanted] = [named.iter().rfind(|&&it| it != ty).copied().unwrap_or(ty), ty]
            .map(|it| format!("of type {}", quoted(self.types.name(it))));
        Err(self.mismatch(span, &own, &format!("a value {wanted}")))
    }

    fn has_base(&mut self, variable: Var, wanted: Type, span: Span) -> Result<()> {
        match *self.bases[variable].get_or_insert(wanted) {
            own if own == wanted => Ok(()),
            own => Err(self.mismatch(span, &self.describe(own), &self.describe(wanted))),
        }
    }

    fn describe(&self, base: Type) -> String {
        match base {
            Type::Symbol => "a symbol".to_owned(),
            Type::Number => "a number".to_owned(),
            Type::Record(record) => format!("a record {}", quoted(&self.types.records[record].0)),
        }
    }

    fn mismatch(&self, span: Span, own: &str, wanted: &str) -> Error {
        let text = quoted(self.files.text(span));
        self.files.error(span, format!("wrong type: {text} is {own}, but {wanted} is expected here"))
    }
}
