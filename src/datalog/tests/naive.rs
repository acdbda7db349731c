//! The meaning of rules, spelt out: try every value of every variable, until nothing new follows.

use std::collections::BTreeSet;

use super::random::{Atom, DOMAIN, Literal, Program, Term, VARIABLES};

type Relations = Vec<BTreeSet<Vec<i64>>>;
type Assignment = [i64; VARIABLES + 1];

fn value(term: Term, values: &Assignment) -> Option<i64> {
    match term {
        Term::Variable(variable) => Some(values[variable]),
        Term::Number(number) => Some(number),
        Term::Sum(variable, number) => Some((values[variable] + number) % DOMAIN),
        Term::Any => None,
    }
}

fn matches(atom: &Atom, values: &Assignment, relations: &Relations) -> i64 {
    let fits = |row: &&Vec<i64>| {
        row.iter().zip(&atom.terms).all(|(&own, &term)| value(term, values).is_none_or(|it| it == own))
    };
    relations[atom.relation].iter().filter(fits).count() as i64
}

fn holds(literal: &Literal, values: &Assignment, relations: &Relations) -> bool {
    match *literal {
        Literal::Atoms(ref atoms) => atoms.iter().any(|it| matches(it, values, relations) > 0),
        Literal::Not(ref atom) => matches(atom, values, relations) == 0,
        Literal::Compare(a, operator, b) => match value(a, values).cmp(&value(b, values)) {
            std::cmp::Ordering::Less => ["!=", "<", "<="].contains(&operator),
            std::cmp::Ordering::Equal => ["=", "<=", ">="].contains(&operator),
            std::cmp::Ordering::Greater => ["!=", ">", ">="].contains(&operator),
        },
        Literal::Aggregate(result, name, ref atoms) => {
            let all = (0..DOMAIN).flat_map(|own| {
                let mut values = *values;
                values[VARIABLES] = own;
                (0..atoms.iter().map(|it| matches(it, &values, relations)).product()).map(move |_: i64| own)
            });
            let found = match name {
                "count" => Some(all.count() as i64),
                "sum" => Some(all.sum()),
                "min" => all.min(),
                _ => all.max(),
            };
            found.is_some_and(|it| it % DOMAIN == values[result])
        }
    }
}

pub fn evaluate(program: &Program) -> Relations {
    let mut relations: Relations = vec![BTreeSet::new(); program.relations.len()];
    for level in 0..3 {
        let mut before = None;
        while before.replace(relations.clone()).is_none_or(|it| it != relations) {
            for rule in program.rules.iter().filter(|it| it.level == level) {
                for code in 0..if rule.body.is_empty() { 1 } else { DOMAIN.pow(VARIABLES as u32) } {
                    let values: Assignment =
                        std::array::from_fn(|index| code / DOMAIN.pow(index as u32) % DOMAIN);
                    if rule.body.iter().all(|it| holds(it, &values, &relations)) {
                        for head in &rule.heads {
                            relations[head.relation]
                                .insert(head.terms.iter().flat_map(|&it| value(it, &values)).collect());
                        }
                    }
                }
            }
        }
    }
    relations
}
