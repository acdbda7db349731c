//! Whether the body of a rule gives each of its variables a value.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::datalog::files::{Files, Span};
use crate::datalog::ir::{Aggregate, Atom, Literal, Var};
use crate::datalog::vocabulary::Aggregator;
use crate::error::Result;
use crate::read::quoted;

/// `spans` has the place of each variable, and gains those that witnesses need.
pub fn check(head: &Atom, body: &mut Vec<Literal>, spans: &mut Vec<Span>, files: &Files) -> Result<()> {
    let Some(variable) = unbound(body, &[], &head.arguments, spans) else { return Ok(()) };
    let message = match files.text(spans[variable]) {
        "_" => "`_` is unbound here; it can stand only in an atom of the body".to_owned(),
        name if body.is_empty() => {
            format!("the variable {} is unbound; a symbol needs double quotes", quoted(name))
        }
        name => {
            format!("the variable {} is unbound: no positive atom or equation gives it a value", quoted(name))
        }
    };
    Err(files.error(spans[variable], message))
}

/// The first variable that gets no value. Variables with names are numbered first.
fn unbound(body: &mut Vec<Literal>, given: &[Var], results: &[Var], spans: &mut Vec<Span>) -> Option<Var> {
    let (mut bound, mut waiting) =
        (FxHashSet::from_iter(given.iter().copied()), Vec::from_iter(0..body.len()));
    loop {
        let can_run =
            |it: &Literal| it.operands(|it| bound.contains(&it)).iter().all(|it| bound.contains(it));
        if let Some(next) = waiting.iter().position(|&it| can_run(&body[it])) {
            bound.extend(body[waiting.remove(next)].variables());
            continue;
        }
        let length = body.len();
        let Some(literals) = waiting.iter().find_map(|&it| witnesses(&mut body[it], &bound, spans)) else {
            break;
        };
        body.extend(literals);
        waiting.extend(length..body.len());
    }
    let needed = waiting.iter().flat_map(|&it| body[it].operands(|it| bound.contains(&it)));
    let first = |all: Vec<Var>| all.into_iter().filter(|it| !bound.contains(it)).min();
    first(needed.collect()).or_else(|| first(results.to_vec())).or_else(|| {
        body.iter_mut().find_map(|literal| {
            let Literal::Aggregate(it) = literal else { return None };
            unbound(&mut it.body, &it.shared, it.value.as_slice(), spans)
        })
    })
}

/// In `m = min c : { cost(x, c) }`, an `x` that the rule uses but does not bind is one that has the minimum.
/// This gives the aggregate variables of its own, and returns the literals that find such witnesses.
fn witnesses(literal: &mut Literal, bound: &FxHashSet<Var>, spans: &mut Vec<Span>) -> Option<Vec<Literal>> {
    let Literal::Aggregate(it) = literal else { return None };
    let value = it.value.filter(|_| it.aggregator != Aggregator::Sum && !it.shared.contains(&it.result))?;
    it.shared.retain(|it| bound.contains(it));
    let finding = [&it.body[..], &[Literal::Equal(value, it.result)]].concat();
    let mut own = FxHashMap::from_iter(it.shared.iter().map(|&it| (it, it)));
    let mut rename = |variable: &mut Var| {
        *variable = *own.entry(*variable).or_insert_with(|| {
            spans.push(spans[*variable]);
            spans.len() - 1
        });
    };
    it.value.iter_mut().for_each(&mut rename);
    it.body.iter_mut().for_each(|it| each_variable(it, &mut rename));
    Some(finding)
}

fn each_variable(literal: &mut Literal, visit: &mut dyn FnMut(&mut Var)) {
    match literal {
        Literal::Atom(atom) => atom.arguments.iter_mut().for_each(visit),
        Literal::Absent { atom, any } => atom.arguments.iter_mut().chain(any).for_each(visit),
        Literal::Constant(variable, _) => visit(variable),
        Literal::Equal(a, b) | Literal::Test { operands: [a, b], .. } => [a, b].into_iter().for_each(visit),
        Literal::Call { result, arguments: rest, .. } | Literal::Record { record: result, fields: rest } => {
            rest.iter_mut().chain([result]).for_each(visit);
        }
        Literal::Aggregate(Aggregate { result, value, body, shared, .. }) => {
            body.iter_mut().for_each(|it| each_variable(it, visit));
            shared.iter_mut().chain(value).chain([result]).for_each(visit);
        }
    }
}
