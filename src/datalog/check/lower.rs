//! A clause to flat rules: one for each head and each alternative, with a variable for every term.

use rustc_hash::FxHashMap;

use super::infer::Constraint;
use super::types::{self, NUMBER, SYMBOL};
use super::{Checker, bindings, infer};
use crate::datalog::files::Span;
use crate::datalog::functions::pattern;
use crate::datalog::ir::{Aggregate, Atom, Fact, Literal, Rule, Var};
use crate::datalog::syntax::ast::{self, Body, Clause, Expression, Term};
use crate::datalog::values::Constant;
use crate::datalog::vocabulary::{Aggregator, Test, Type};
use crate::error::Result;
use crate::graph::sorted;

const MOST_ALTERNATIVES: usize = 4096;
/// Planning takes the cube of a rule's length, and evaluation recurses once for each literal.
const MOST_LITERALS: usize = 256;

/// Atoms and tests, each with whether it is to hold.
type Conjunction<'a> = Vec<(bool, &'a Body)>;

/// The disjunctive normal form of a body or of its negation. `None` if that is too large.
pub fn alternatives(body: &Body, holds: bool) -> Option<Vec<Conjunction<'_>>> {
    let (parts, is_conjunction) = match body {
        Body::Atom(_) | Body::Test(..) => return Some(vec![vec![(holds, body)]]),
        Body::Not(inner) => return alternatives(inner, !holds),
        Body::All(parts) => (parts, holds),
        Body::Any(parts) => (parts, !holds),
    };
    let mut all = if is_conjunction { vec![Vec::new()] } else { Vec::new() };
    for part in parts {
        let next = alternatives(part, holds)?;
        let count = if is_conjunction { all.len() * next.len() } else { all.len() + next.len() };
        if count > MOST_ALTERNATIVES || all.iter().any(|it| it.len() > MOST_LITERALS) {
            return None;
        } else if is_conjunction {
            all = all.iter().flat_map(|first| next.iter().map(|rest| [&first[..], rest].concat())).collect();
        } else {
            all.extend(next);
        }
    }
    Some(all)
}

impl Checker {
    pub(super) fn clause(&mut self, &Clause { ref heads, ref body, span }: &Clause) -> Result<()> {
        let too_large =
            |checker: &Self| checker.error(span, "this rule is too large; give a part of it a relation");
        let alternatives = alternatives(body, true).ok_or_else(|| too_large(self))?;
        for head in heads {
            let relation = self.relation_of(head, true)?;
            self.file.relations[relation].is_derived = true;
            for conjunction in &alternatives {
                let (scopes, spans, constraints) = Default::default();
                let mut lowering = Lowering { checker: self, scopes, spans, constraints };
                let (head, mut body) = lowering.rule(head, conjunction)?;
                let Lowering { mut spans, constraints, .. } = lowering;
                if body.len().max(spans.len() / 4) > MOST_LITERALS {
                    return Err(too_large(self));
                }
                infer::check(&constraints, &spans, &self.types, &self.file.files)?;
                bindings::check(&head, &mut body, &mut spans, &self.file.files)?;
                let constant =
                    |it: &Literal| if let Literal::Constant(_, it) = it { Some(it.clone()) } else { None };
                match body.iter().map(constant).collect() {
                    Some(row) if conjunction.is_empty() => self.file.facts.push(Fact { relation, row, span }),
                    _ => self.file.rules.push(Rule { head, body, variables: spans.len(), span }),
                }
            }
        }
        Ok(())
    }
}

struct Lowering<'a> {
    checker: &'a mut Checker,
    /// The named variables of the rule, and then those of each aggregate that is being lowered.
    scopes: Vec<Scope<'a>>,
    /// Where each variable first stands, or the term that it stands for.
    spans: Vec<Span>,
    constraints: Vec<(Span, Constraint)>,
}

#[derive(Default)]
struct Scope<'a> {
    names: FxHashMap<&'a str, Var>,
    /// The variables of outer scopes that it uses.
    shared: Vec<Var>,
    body: Vec<Literal>,
}

fn terms(literal: &Body) -> &[Expression] {
    match literal {
        Body::Atom(atom) => &atom.arguments,
        Body::Test(_, operands) => &operands[..],
        Body::Not(_) | Body::All(_) | Body::Any(_) => &[],
    }
}

/// Whether it is a record with a `_` in it.
fn is_open_record(expression: &Expression) -> bool {
    matches!(&expression.term, Term::Record(fields)
        if fields.iter().any(|it| matches!(it.term, Term::Wildcard) || is_open_record(it)))
}

impl<'a> Lowering<'a> {
    fn rule(&mut self, head: &'a ast::Atom, body: &Conjunction<'a>) -> Result<(Atom, Vec<Literal>)> {
        self.open(&head.arguments, body)?;
        let head = self.atom(head)?;
        Ok((head, self.scopes.pop().unwrap_or_default().body))
    }

    /// Starts a scope and lowers its body. A name belongs to the outermost scope that has it outside its aggregates.
    fn open(&mut self, results: &'a [Expression], body: &Conjunction<'a>) -> Result<()> {
        self.scopes.push(Scope::default());
        results.iter().chain(body.iter().flat_map(|it| terms(it.1))).for_each(|it| self.declare(it));
        body.iter().try_for_each(|&(holds, literal)| self.literal(holds, literal))
    }

    fn declare(&mut self, expression: &'a Expression) {
        match &expression.term {
            Term::Variable(name) => drop(self.named(name, expression.span)),
            Term::Record(parts) | Term::Call(_, parts) => parts.iter().for_each(|it| self.declare(it)),
            Term::Cast(value, _) => self.declare(value),
            Term::Wildcard | Term::Constant(_) | Term::Aggregate(..) => {}
        }
    }

    fn named(&mut self, name: &'a str, span: Span) -> Var {
        if let Some(level) = self.scopes.iter().position(|it| it.names.contains_key(name)) {
            let variable = self.scopes[level].names[name];
            self.scopes[level + 1..].iter_mut().for_each(|it| it.shared.push(variable));
            return variable;
        }
        let variable = self.fresh(span);
        self.scope().names.insert(name, variable);
        variable
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes.last_mut().expect("a rule has opened one")
    }

    fn fresh(&mut self, span: Span) -> Var {
        self.spans.push(span);
        self.spans.len() - 1
    }

    fn add(&mut self, literal: Literal) {
        self.scope().body.push(literal);
    }

    fn atom(&mut self, atom: &'a ast::Atom) -> Result<Atom> {
        let (relation, mut arguments) = (self.checker.relation_of(atom, false)?, Vec::new());
        for (column, ty) in self.checker.columns[relation].clone().into_iter().enumerate() {
            let Some(argument) = atom.arguments.get(column) else {
                arguments.push(self.fresh(atom.span));
                continue;
            };
            let variable = self.value(argument)?;
            self.constraints.push((argument.span, Constraint::Has(variable, ty)));
            arguments.push(variable);
        }
        Ok(Atom { relation, arguments, span: atom.span })
    }

    fn literal(&mut self, holds: bool, literal: &'a Body) -> Result<()> {
        match literal {
            Body::Atom(written) if holds => {
                let mut atom = self.atom(written)?;
                for column in 1..atom.arguments.len() {
                    let variable = atom.arguments[column];
                    if atom.arguments[..column].contains(&variable) {
                        atom.arguments[column] = self.fresh(atom.span);
                        self.add(Literal::Equal(variable, atom.arguments[column]));
                    }
                }
                self.add(Literal::Atom(atom));
            }
            // No lookup can say "any record with this field", so its rows are counted.
            Body::Atom(written) if written.arguments.iter().any(is_open_record) => {
                let result = self.fresh(written.span);
                let count = self.aggregate(result, Aggregator::Count, None, literal, written.span)?;
                self.add(Literal::Constant(result, Constant::Number(0)));
                self.add(Literal::Aggregate(count));
            }
            Body::Atom(written) => {
                let atom = self.atom(written)?;
                let is_any = |&column: &usize| {
                    written.arguments.get(column).is_none_or(|it| matches!(it.term, Term::Wildcard))
                };
                let any = (0..atom.arguments.len()).filter(is_any).map(|it| atom.arguments[it]).collect();
                self.add(Literal::Absent { atom, any });
            }
            Body::Test(Test::Equal, operands) if holds => {
                let [a, b] = &**operands;
                let (first, second) = if matches!(b.term, Term::Variable(_)) { (b, a) } else { (a, b) };
                let variable = self.value(first)?;
                self.define(variable, second)?;
            }
            Body::Test(test, operands) => self.test(*test, operands, !holds)?,
            Body::Not(_) | Body::All(_) | Body::Any(_) => unreachable!("the normal form has none"),
        }
        Ok(())
    }

    fn test(&mut self, test: Test, [a, b]: &'a [Expression; 2], is_negated: bool) -> Result<()> {
        if let (Test::Match, Term::Constant(Constant::Symbol(text))) = (test, &a.term) {
            pattern(text).map_err(|fault| {
                self.checker.error(a.span, format!("this is no regular expression: {fault}"))
            })?;
        }
        let operands = [self.value(a)?, self.value(b)?];
        if matches!(test, Test::Contains | Test::Match) {
            self.constraints.push((a.span, Constraint::Has(operands[0], SYMBOL)));
        }
        self.constraints.push((b.span, Constraint::Alike(operands[1], operands[0])));
        self.add(Literal::Test { test, operands, is_negated });
        Ok(())
    }

    /// A variable that has the expression's value.
    fn value(&mut self, expression: &'a Expression) -> Result<Var> {
        if let Term::Variable(name) = &expression.term {
            return Ok(self.named(name, expression.span));
        }
        let variable = self.fresh(expression.span);
        self.define(variable, expression).map(|()| variable)
    }

    /// Makes a variable equal to an expression.
    fn define(&mut self, result: Var, expression: &'a Expression) -> Result<()> {
        let (literal, constraint) = match &expression.term {
            Term::Wildcard => return Ok(()),
            Term::Variable(_) => {
                let other = self.value(expression)?;
                (Literal::Equal(result, other), Constraint::Alike(other, result))
            }
            Term::Constant(constant) => {
                let constraint = match constant {
                    Constant::Nil => Constraint::Record(result, None),
                    Constant::Number(_) => Constraint::Has(result, NUMBER),
                    _ => Constraint::Has(result, SYMBOL),
                };
                (Literal::Constant(result, constant.clone()), constraint)
            }
            Term::Record(parts) => {
                let fields = parts.iter().map(|it| self.value(it)).collect::<Result<Vec<_>>>()?;
                let spans = fields.iter().zip(parts).map(|(&field, part)| (field, part.span)).collect();
                (Literal::Record { record: result, fields }, Constraint::Record(result, Some(spans)))
            }
            Term::Cast(value, ty) => {
                let (value, ty) =
                    (self.value(value)?, self.checker.types.find(ty, &self.checker.file.files)?);
                self.constraints.push((expression.span, Constraint::Has(result, ty)));
                (Literal::Equal(result, value), Constraint::Alike(result, value))
            }
            &Term::Call(function, ref operands) => {
                let (signature, mut arguments) = (function.signature(), Vec::new());
                for (index, operand) in operands.iter().enumerate() {
                    arguments.push(self.value(operand)?);
                    let ty = signature.arguments[index.min(signature.arguments.len() - 1)];
                    self.constraints.push((operand.span, typed(arguments[index], ty, arguments[0])));
                }
                let constraint = typed(result, signature.result, arguments[0]);
                (Literal::Call { result, function, arguments }, constraint)
            }
            Term::Aggregate(aggregator, value, body) => {
                let aggregate =
                    self.aggregate(result, *aggregator, value.as_deref(), body, expression.span)?;
                let is_number = matches!(aggregator, Aggregator::Count | Aggregator::Sum);
                let constraint =
                    typed(result, is_number.then_some(Type::Number), aggregate.value.unwrap_or(result));
                (Literal::Aggregate(aggregate), constraint)
            }
        };
        self.constraints.push((expression.span, constraint));
        self.add(literal);
        Ok(())
    }

    fn aggregate(
        &mut self,
        result: Var,
        aggregator: Aggregator,
        value: Option<&'a Expression>,
        body: &'a Body,
        span: Span,
    ) -> Result<Aggregate> {
        let Some([body]) = alternatives(body, true).and_then(|it| <[_; 1]>::try_from(it).ok()) else {
            return Err(self
                .checker
                .error(span, "alternatives (`;`) in an aggregate are not supported; give them a relation"));
        };
        self.open(value.map_or(&[], std::slice::from_ref), &body)?;
        let summed = value.filter(|_| aggregator == Aggregator::Sum).map(|it| it.span);
        let value = value.map(|it| self.value(it)).transpose()?;
        self.constraints.extend(summed.zip(value.map(|it| Constraint::Has(it, NUMBER))));
        let Scope { shared, body, .. } = self.scopes.pop().unwrap_or_default();
        Ok(Aggregate { result, aggregator, value, body, shared: sorted(shared) })
    }
}

/// The variable has this type, or else that of the other.
fn typed(variable: Var, ty: Option<Type>, other: Var) -> Constraint {
    ty.map_or(Constraint::Alike(variable, other), |ty| Constraint::Has(variable, types::of_base(ty)))
}
