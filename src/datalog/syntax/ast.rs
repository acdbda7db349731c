//! A rule file as it is written.

use crate::datalog::files::Span;
use crate::datalog::ir::Stored;
use crate::datalog::values::Constant;
use crate::datalog::vocabulary::{Aggregator, Function, Test};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A name and the name of its type.
pub type Attribute = (Name, Name);

#[derive(Default)]
pub struct Items {
    pub types: Vec<(Name, TypeDefinition)>,
    pub declarations: Vec<Declaration>,
    pub directives: Vec<(Name, Directive)>,
    pub clauses: Vec<Clause>,
    pub subsumptions: Vec<Subsumption>,
}

pub enum TypeDefinition {
    Subtype(Name),
    /// With one member it is another name for that.
    Union(Vec<Name>),
    Record(Vec<Attribute>),
}

pub struct Declaration {
    pub name: Name,
    pub columns: Vec<Attribute>,
    pub is_equivalence: bool,
}

#[derive(Clone)]
pub enum Directive {
    Input(Stored),
    Output,
    PrintSize,
}

pub struct Clause {
    pub heads: Vec<Atom>,
    pub body: Body,
    pub span: Span,
}

/// `dropped <= kept :- body.`
pub struct Subsumption {
    pub dropped: Atom,
    pub kept: Atom,
    pub body: Body,
    pub span: Span,
}

pub struct Atom {
    pub name: Name,
    pub arguments: Vec<Expression>,
    pub span: Span,
}

pub enum Body {
    Atom(Atom),
    Test(Test, Box<[Expression; 2]>),
    Not(Box<Body>),
    /// `true` if it is empty.
    All(Vec<Body>),
    /// `false` if it is empty.
    Any(Vec<Body>),
}

pub struct Expression {
    pub term: Term,
    pub span: Span,
}

pub enum Term {
    Variable(String),
    Wildcard,
    Constant(Constant),
    Record(Vec<Expression>),
    Call(Function, Vec<Expression>),
    Cast(Box<Expression>, Name),
    Aggregate(Aggregator, Option<Box<Expression>>, Box<Body>),
}
