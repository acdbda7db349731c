//! A checked rule file. Each rule has one head and a flat conjunction as its body, and every argument is a variable.

use crate::read::quoted;
use std::fmt;

use typed_index_collections::TiVec;

use super::files::{Files, Span};
use super::values::Constant;
use super::vocabulary::{Aggregator, Function, Given, Test, Type};
use crate::error::Error;
use crate::ids::id_type;

id_type!(
    /// A relation of a rule file.
    RelationId
);

/// A variable of one rule.
pub type Var = usize;

#[derive(Default)]
pub struct RuleFile {
    pub files: Files,
    pub relations: TiVec<RelationId, Relation>,
    pub rules: Vec<Rule>,
    /// The rules that have no body, and only constants in their heads.
    pub facts: Vec<Fact>,
    /// The name and the fields of each record type.
    pub records: Vec<(String, Vec<Type>)>,
    /// The relations that depend on each other, each group after those that it reads.
    pub strata: Vec<Vec<RelationId>>,
}

pub struct Relation {
    pub name: String,
    pub columns: Vec<(String, Type)>,
    /// Its declaration, or else its first use.
    pub span: Span,
    /// What a program supplies for it.
    pub given: Option<Given>,
    /// Where `.input` says that it is stored.
    pub stored: Option<Stored>,
    pub is_output: bool,
    pub prints_size: bool,
    /// Some rule or fact adds to it.
    pub is_derived: bool,
    /// The body of some rule has it.
    pub is_read: bool,
    /// A row is dropped if another differs only in having the `@anywhere` of this column.
    pub subsumed: Option<usize>,
}

#[derive(Clone)]
pub struct Stored {
    pub span: Span,
    /// `None` is `RELATION.facts`.
    pub file: Option<String>,
    pub delimiter: String,
    pub has_headers: bool,
    /// Cells may be in quotes, as RFC 4180 has them.
    pub has_quotes: bool,
}

pub struct Fact {
    pub relation: RelationId,
    pub row: Vec<Constant>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
    pub variables: usize,
    /// The clause that it comes from, which may have several heads and alternatives.
    pub span: Span,
}

#[derive(Clone)]
pub struct Atom {
    pub relation: RelationId,
    pub arguments: Vec<Var>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Literal {
    /// No variable stands in it twice.
    Atom(Atom),
    /// No row matches. The variables in `any` are its own, and match anything.
    Absent {
        atom: Atom,
        any: Vec<Var>,
    },
    Constant(Var, Constant),
    /// Either binds the other.
    Equal(Var, Var),
    Test {
        test: Test,
        operands: [Var; 2],
        is_negated: bool,
    },
    Call {
        result: Var,
        function: Function,
        arguments: Vec<Var>,
    },
    /// The record binds the fields, or they bind it.
    Record {
        record: Var,
        fields: Vec<Var>,
    },
    Aggregate(Aggregate),
}

/// It ranges over the distinct values of the variables of its body, but for those that it shares with its rule.
#[derive(Clone)]
pub struct Aggregate {
    pub result: Var,
    pub aggregator: Aggregator,
    /// `None` for a count.
    pub value: Option<Var>,
    pub body: Vec<Literal>,
    pub shared: Vec<Var>,
}

impl Literal {
    /// The variables that are bound once it has run.
    pub fn variables(&self) -> Vec<Var> {
        match self {
            Self::Atom(atom) => atom.arguments.clone(),
            Self::Absent { atom, any } => {
                atom.arguments.iter().copied().filter(|it| !any.contains(it)).collect()
            }
            &Self::Constant(variable, _) => vec![variable],
            &Self::Equal(a, b) => vec![a, b],
            Self::Test { operands, .. } => operands.to_vec(),
            Self::Call { result, arguments: rest, .. }
            | Self::Record { record: result, fields: rest }
            | Self::Aggregate(Aggregate { result, shared: rest, .. }) => [&rest[..], &[*result]].concat(),
        }
    }

    /// The variables that it takes the values of, given those that are bound. It can run if all these are.
    pub fn operands(&self, is_bound: impl Fn(Var) -> bool) -> Vec<Var> {
        match self {
            Self::Atom(_) | Self::Constant(..) => Vec::new(),
            &Self::Equal(a, b) => vec![if is_bound(a) { a } else { b }],
            Self::Absent { .. } | Self::Test { .. } => self.variables(),
            Self::Record { record, .. } if is_bound(*record) => vec![*record],
            Self::Call { arguments: all, .. }
            | Self::Record { fields: all, .. }
            | Self::Aggregate(Aggregate { shared: all, .. }) => all.clone(),
        }
    }

    /// Visits each atom, and tells whether its relation has to be complete first.
    pub fn each_atom(&self, visit: &mut dyn FnMut(&Atom, bool)) {
        match self {
            Self::Atom(atom) => visit(atom, false),
            Self::Absent { atom, .. } => visit(atom, true),
            Self::Aggregate(it) => {
                it.body.iter().for_each(|it| it.each_atom(&mut |atom, _| visit(atom, true)))
            }
            _ => {}
        }
    }

    /// Whether it calls a function of the memory model.
    fn uses_model(&self) -> bool {
        match self {
            Self::Call { function, .. } => matches!(function, Function::Model(_)),
            Self::Aggregate(it) => it.body.iter().any(Self::uses_model),
            _ => false,
        }
    }
}

impl RuleFile {
    /// The path as the user typed it.
    pub fn name(&self) -> &str {
        &self.files.0[0].0
    }

    pub fn find(&self, name: &str) -> Option<RelationId> {
        self.relations.position(|it| it.name == name)
    }

    /// The relations that get rows from outside, but for those that nothing uses.
    pub fn inputs(&self) -> impl Iterator<Item = RelationId> {
        self.relations.keys().filter(|&id| {
            let it = &self.relations[id];
            (it.given.is_some() || it.stored.is_some()) && (it.is_read || it.is_output || it.prints_size)
        })
    }

    pub fn has_columns_of(&self, id: RelationId, given: Given) -> bool {
        self.relations[id].columns.iter().map(|it| it.1).eq(given.columns().0.into_iter().map(|it| it.1))
    }

    /// Names the relations that are read, and that nothing can fill.
    pub fn notes(&self) -> Vec<String> {
        let is_empty =
            |it: &&Relation| it.is_read && !it.is_derived && it.given.is_none() && it.stored.is_none();
        let note = |it: &Relation| {
            let place = self.files.place(it.span).map_or(String::new(), |it| format!("{it}: "));
            let own =
                Given::named(&it.name).map(|it| format!("; the program's own has ({})", it.declaration()));
            format!(
                "{place}{} is empty, as it has no rule and no `.input`{}",
                quoted(&it.name),
                own.unwrap_or_default()
            )
        };
        self.relations.iter().filter(is_empty).map(note).collect()
    }

    pub fn uses_model(&self) -> bool {
        self.rules.iter().flat_map(|rule| &rule.body).any(Literal::uses_model)
    }

    /// An error at a relation's `.input`, or else where it first stands.
    pub fn error_at(&self, relation: RelationId, message: impl AsRef<str>) -> Error {
        let Relation { stored, span, .. } = &self.relations[relation];
        self.files.error(stored.as_ref().map_or(*span, |it| it.span), message)
    }
}

// All else follows from the texts.
impl PartialEq for RuleFile {
    fn eq(&self, other: &Self) -> bool {
        self.files == other.files
    }
}

impl Eq for RuleFile {}

impl fmt::Debug for RuleFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.files.fmt(f)
    }
}
