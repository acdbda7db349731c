//! Random stratified rules over a few numbers, in a form of their own that shares nothing with the parser's.

use std::fmt::{self, Display};

use fastrand::Rng;

/// Every value is a number below this.
pub const DOMAIN: i64 = 5;
/// The variables of a rule. An aggregate has one more of its own.
pub const VARIABLES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Term {
    Variable(usize),
    Number(i64),
    /// A variable and a number, modulo the domain.
    Sum(usize, i64),
    Any,
}

#[derive(Clone)]
pub struct Atom {
    pub relation: usize,
    pub terms: Vec<Term>,
    /// Its first two columns are written as one record.
    has_record: bool,
}

pub enum Literal {
    /// At least one holds.
    Atoms(Vec<Atom>),
    Not(Atom),
    Compare(Term, &'static str, Term),
    /// The variable is the aggregate of the aggregate's own variable, modulo the domain.
    Aggregate(usize, &'static str, Vec<Atom>),
}

pub struct Rule {
    pub level: usize,
    pub heads: Vec<Atom>,
    pub body: Vec<Literal>,
}

pub struct Program {
    /// An atom of each relation, and its level. Only lower levels are negated.
    pub relations: Vec<(Atom, usize)>,
    pub rules: Vec<Rule>,
}

impl Program {
    fn atom(
        &self,
        rng: &mut Rng,
        fits: impl Fn(usize) -> bool,
        mut term: impl FnMut(&mut Rng) -> Term,
    ) -> Atom {
        let fitting = Vec::from_iter(self.relations.iter().filter(|it| fits(it.1)));
        let shape = &fitting[rng.usize(..fitting.len())].0;
        Atom { terms: shape.terms.iter().map(|_| term(rng)).collect(), ..shape.clone() }
    }

    /// A chain of atoms, as in a points-to rule, each with a variable of the one before.
    fn chain(&self, rng: &mut Rng, level: usize) -> Vec<Atom> {
        let link = |index: usize| {
            let mut next = index;
            let mut atom = self.atom(
                rng,
                |it| it == level || (index == 0 && it < level),
                |_| {
                    next += 1;
                    Term::Variable((next - 1) % VARIABLES)
                },
            );
            if rng.u8(..4) == 0 {
                atom.terms.reverse();
            }
            atom
        };
        (0..3).map(link).take(2 + level % 2).collect()
    }

    fn rule(&self, rng: &mut Rng, level: usize) -> Rule {
        let free = |rng: &mut Rng| match rng.u8(..10) {
            0 => Term::Number(rng.i64(0..DOMAIN)),
            1 => Term::Any,
            _ => Term::Variable(rng.usize(..VARIABLES)),
        };
        let count = rng.usize(1..4);
        let atoms = match rng.bool() {
            true => self.chain(rng, level),
            false => (0..count).map(|_| self.atom(rng, |it| it <= level, free)).collect(),
        };
        let mut bound = Vec::from_iter(
            (0..VARIABLES).filter(|&it| atoms.iter().any(|atom| atom.terms.contains(&Term::Variable(it)))),
        );
        let mut body = Vec::new();
        for atom in atoms {
            let mut other = atom.clone();
            rng.shuffle(&mut other.terms);
            body.push(Literal::Atoms(
                [atom].into_iter().chain((rng.u8(..6) == 0).then_some(other)).collect(),
            ));
        }
        for _ in 0..rng.usize(..3) {
            let (known, result) = (bound.clone(), rng.usize(..VARIABLES));
            let or = |other: Term| {
                move |rng: &mut Rng, known: &[usize]| if rng.u8(..3) == 0 { other } else { value(rng, known) }
            };
            body.push(match rng.u8(..5) {
                0 | 1 => Literal::Not(self.atom(rng, |it| it < level, |rng| or(Term::Any)(rng, &known))),
                2 => Literal::Compare(
                    value(rng, &known),
                    ["=", "!=", "<", "<=", ">", ">="][rng.usize(..6)],
                    value(rng, &known),
                ),
                3 => {
                    bound.push(result);
                    Literal::Compare(Term::Variable(result), "=", value(rng, &known))
                }
                _ => {
                    let (own, count) = (Term::Variable(VARIABLES), rng.usize(1..3));
                    let known = Vec::from_iter(known.into_iter().filter(|&it| it != result));
                    let mut atoms = Vec::from_iter(
                        (0..count).map(|_| self.atom(rng, |it| it < level, |rng| or(Term::Any)(rng, &known))),
                    );
                    for atom in &mut atoms {
                        let column = rng.usize(..atom.terms.len());
                        atom.terms[column] = own;
                    }
                    bound.push(result);
                    Literal::Aggregate(result, ["count", "sum", "min", "max"][rng.usize(..4)], atoms)
                }
            });
        }
        rng.shuffle(&mut body);
        let mut heads = Vec::new();
        for _ in 0..1 + usize::from(rng.u8(..5) == 0) {
            let mut head = self.atom(rng, |it| it == level, |rng| value(rng, &bound));
            if let (true, [first, .., last], [a, .., b]) = (rng.bool(), &mut head.terms[..], &bound[..]) {
                (*first, *last) = (Term::Variable(*a), Term::Variable(*b));
            }
            heads.push(head);
        }
        Rule { level, heads, body }
    }
}

fn value(rng: &mut Rng, bound: &[usize]) -> Term {
    match (rng.u8(..10), rng.choice(bound)) {
        (0, _) | (_, None) => Term::Number(rng.i64(0..DOMAIN)),
        (1, Some(&variable)) => Term::Sum(variable, rng.i64(1..DOMAIN)),
        (_, Some(&variable)) => Term::Variable(variable),
    }
}

pub fn program(rng: &mut Rng) -> Program {
    let mut program = Program { relations: Vec::new(), rules: Vec::new() };
    for (relation, level) in [0, 0, 0, 1, 1, 2, 2].into_iter().enumerate() {
        let columns = [1, 2, 2, 2, 2, 3][rng.usize(..6)];
        let has_record = columns > 1 && rng.u8(..6) == 0;
        program.relations.push((Atom { relation, terms: vec![Term::Any; columns], has_record }, level));
    }
    for _ in 0..rng.usize(15..40) {
        let most = 2 * usize::from(rng.u8(..3) == 0);
        let fact = program.atom(rng, |it| it <= most, |rng| value(rng, &[]));
        program.rules.push(Rule { level: 0, heads: vec![fact], body: Vec::new() });
    }
    for level in [1, 2] {
        for _ in 0..rng.usize(2..5) {
            program.rules.push(program.rule(rng, level));
        }
    }
    program
}

fn list(items: impl IntoIterator<Item = impl Display>, between: &str) -> String {
    Vec::from_iter(items.into_iter().map(|it| it.to_string())).join(between)
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(variable) => write!(f, "v{variable}"),
            Self::Number(number) => write!(f, "{number}"),
            Self::Sum(variable, number) => write!(f, "(v{variable} + {number}) % {DOMAIN}"),
            Self::Any => write!(f, "_"),
        }
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (record, rest) = self.terms.split_at(if self.has_record { 2 } else { 0 });
        let record = self.has_record.then(|| format!("[{}]", list(record, ", ")));
        write!(
            f,
            "r{}({})",
            self.relation,
            list(record.into_iter().chain(rest.iter().map(Term::to_string)), ", ")
        )
    }
}

impl Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Atoms(atoms) => write!(f, "({})", list(atoms, " ; ")),
            Self::Not(atom) => write!(f, "!{atom}"),
            Self::Compare(a, operator, b) => write!(f, "{a} {operator} {b}"),
            Self::Aggregate(result, name, atoms) => {
                let own =
                    if *name == "count" { String::new() } else { Term::Variable(VARIABLES).to_string() };
                write!(f, "v{result} = ({name} {own} : {{ {} }}) % {DOMAIN}", list(atoms, ", "))
            }
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, ".type Pair = [a: number, b: number]")?;
        for (Atom { relation, terms, has_record }, _) in &self.relations {
            let column =
                |index| format!("c{index}: {}", if *has_record && index == 1 { "Pair" } else { "number" });
            writeln!(
                f,
                ".decl r{relation}({})",
                list((usize::from(*has_record)..terms.len()).map(column), ", ")
            )?;
        }
        for Rule { heads, body, .. } in &self.rules {
            writeln!(
                f,
                "{}{}{}.",
                list(heads, ", "),
                if body.is_empty() { "" } else { " :- " },
                list(body, ", ")
            )?;
        }
        Ok(())
    }
}
