//! The syntax tree of all statement files of a program, with names already bound to their scopes.
//!
//! It keeps control flow, labels and arithmetic, whether or not an analysis looks at them.

use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

use typed_index_collections::TiVec;

use crate::error::Error;
use crate::ids::id_type;
use crate::read::Source;

id_type!(
    /// An expression. Its operands have smaller ids.
    ExprId
);
id_type!(
    /// A parameter, or a name declared in a function.
    LocalId
);
id_type!(
    /// A struct, a union, or a type name that nothing defines.
    RecordId
);

/// The deepest nesting of anything. It bounds every recursion over the tree.
pub const DEEPEST: u32 = 200;

#[derive(Debug, Default)]
pub struct Ast<'a> {
    pub sources: Vec<Source<'a>>,
    /// The statements and declarations outside functions, for each source.
    pub top_level: Vec<Vec<Stmt<'a>>>,
    pub functions: Vec<Function<'a>>,
    /// Every declaration of a variable, a parameter or a function without a body.
    pub declarations: Vec<Declaration<'a>>,
    pub exprs: TiVec<ExprId, Expr<'a>>,
    pub records: TiVec<RecordId, Record<'a>>,
    /// The conditions of branches and loops.
    pub conditions: Vec<ExprId>,
    pub references: References<'a>,
    /// What was read, but probably not as it was meant.
    pub notes: Vec<String>,
}

impl<'a> Ast<'a> {
    pub fn text(&self, span: Span) -> &'a [u8] {
        &self.sources[span.file].bytes[span.start..span.end]
    }

    /// Whether there are only declarations outside functions.
    pub fn only_declares(&self) -> bool {
        self.top_level.iter().flatten().all(|it| matches!(it.kind, StmtKind::Declare(_)))
    }

    pub fn function(&self, name: &str) -> Option<&Function<'a>> {
        self.functions.iter().find(|function| function.name == name)
    }

    pub fn error(&self, span: Span, message: impl AsRef<str>) -> Error {
        self.sources[span.file].error(span.start..span.end, message)
    }
}

/// Java's references. The tree has them as pointers, with `->` for their `.`.
#[derive(Debug, Default)]
pub struct References<'a> {
    pub names: FxHashSet<Name<'a>>,
    /// The types whose variables are references, each with whether the program defines it.
    pub classes: FxHashMap<&'a str, bool>,
    /// The fields that are structs. Any other field behind a reference is a reference too.
    pub embedded: FxHashSet<&'a str>,
}

/// A token's bytes in one of [`Ast::sources`].
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name<'a> {
    pub text: &'a str,
    /// `None` for a global.
    pub local: Option<LocalId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// Not declared, or declared by `auto`, `var` or `let`.
    Unknown,
    Void,
    Number {
        name: &'static str,
        size: u32,
        unsigned: bool,
    },
    Pointer(Rc<Type>),
    Reference(Rc<Type>),
    Array(Rc<Type>, Option<u32>),
    Record(RecordId),
    /// A struct with whatever fields are used on it.
    Implicit,
    Function(Rc<Prototype>),
}

impl Type {
    pub const INT: Self = Self::Number { name: "int", size: 4, unsigned: false };

    pub fn pointer(self) -> Self {
        Self::Pointer(Rc::new(self))
    }

    /// An array of no known length in so many dimensions.
    pub fn array(self, dimensions: u32) -> Self {
        (0..dimensions).fold(self, |element, _| Self::Array(Rc::new(element), None))
    }

    /// As a value, an array or a function is a pointer.
    pub fn decayed(self) -> Self {
        match self {
            Self::Array(element, _) => Self::Pointer(element),
            Self::Function(_) => self.pointer(),
            _ => self,
        }
    }

    /// What a pointer, a reference or an array leads to.
    pub fn target(&self) -> Option<&Self> {
        match self {
            Self::Pointer(target) | Self::Reference(target) | Self::Array(target, _) => Some(target),
            _ => None,
        }
    }

    /// The type itself, or an array's innermost element.
    pub fn element(&self) -> &Self {
        match self {
            Self::Array(element, _) => element.element(),
            _ => self,
        }
    }

    pub fn depth(&self) -> u32 {
        match self {
            Self::Function(prototype) => prototype.depth,
            _ => self.target().map_or(0, |target| 1 + target.depth()),
        }
    }
}

/// The type of a whole number that is written so.
pub fn literal_type(text: &[u8], number: i64) -> Type {
    let is_digits = text.first().is_some_and(u8::is_ascii_digit);
    let has = |letter: u8| is_digits && text.iter().any(|it| it.eq_ignore_ascii_case(&letter));
    let may_be_unsigned = has(b'u') || text.first() == Some(&b'0');
    match number {
        _ if !has(b'l') && !has(b'u') && i32::try_from(number).is_ok() => Type::INT,
        0..=0xFFFF_FFFF if !has(b'l') && may_be_unsigned => {
            Type::Number { name: "int", size: 4, unsigned: true }
        }
        _ => Type::Number { name: "long", size: 8, unsigned: has(b'u') || number < 0 && is_digits },
    }
}

#[derive(Debug, PartialEq)]
pub struct Prototype {
    pub result: Type,
    pub params: Vec<Type>,
    pub variadic: bool,
    pub depth: u32,
}

#[derive(Debug)]
pub struct Record<'a> {
    /// Empty if it has none.
    pub name: &'a str,
    pub span: Span,
    /// Written with `struct`, `class` or `union`, so certainly no scalar.
    pub tagged: bool,
    pub union: bool,
    /// It is defined with `class`.
    pub is_class: bool,
    pub base: Option<RecordId>,
    /// `None` if nothing defines it. An anonymous member has an empty name.
    pub members: Option<Vec<(&'a str, Type)>>,
}

#[derive(Clone, Debug)]
pub struct Declaration<'a> {
    pub name: Name<'a>,
    pub span: Span,
    pub ty: Type,
    pub storage: StorageClass,
    pub initialiser: Option<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StorageClass {
    Plain,
    Parameter,
    Static,
    Extern,
}

#[derive(Debug)]
pub struct Function<'a> {
    pub name: &'a str,
    pub span: Span,
    pub prototype: Rc<Prototype>,
    /// `None` for a parameter without a name.
    pub params: Vec<Option<Declaration<'a>>>,
    pub body: Vec<Stmt<'a>>,
}

#[derive(Debug)]
pub struct Stmt<'a> {
    pub labels: Vec<Label<'a>>,
    pub kind: StmtKind<'a>,
    /// Its first token after the labels.
    pub span: Span,
    /// The first byte of its labels, or else of its first token.
    pub start: usize,
    /// The byte after its last token.
    pub end: usize,
}

#[derive(Debug)]
pub enum Label<'a> {
    Named(&'a str, Span),
    Case(ExprId),
    Default,
}

#[derive(Debug)]
pub enum StmtKind<'a> {
    Skip,
    Expr(ExprId),
    Declare(Vec<Declaration<'a>>),
    Block(Vec<Stmt<'a>>),
    /// One arm for the `if` and one for each `else if`.
    If {
        arms: Vec<(ExprId, Stmt<'a>)>,
        otherwise: Option<Box<Stmt<'a>>>,
    },
    Loop(Loop<'a>),
    Switch {
        value: ExprId,
        body: Box<Stmt<'a>>,
    },
    Goto(&'a str),
    Break,
    Continue,
    Return(Option<ExprId>),
}

/// `while`, `do` or `for`.
#[derive(Debug)]
pub struct Loop<'a> {
    /// Only `for` has one, if only a `Skip`.
    pub start: Option<Box<Stmt<'a>>>,
    pub condition: Option<ExprId>,
    pub step: Option<ExprId>,
    pub body: Box<Stmt<'a>>,
    /// The body comes before the first test.
    pub is_do: bool,
}

#[derive(Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    /// The token that stands for it: a name, an operator, or a call's callee.
    pub span: Span,
    /// The expression that has it as an operand.
    pub parent: Option<ExprId>,
    pub depth: u32,
}

/// Operators are in their C spelling. `p->f` is `(*p).f`, and `++x` is `x += 1`.
#[derive(Debug)]
pub enum ExprKind<'a> {
    Name(Name<'a>),
    /// `None` unless it is a whole number.
    Number(Option<i64>),
    Text(&'a str),
    Null,
    /// `...`
    Unknown,
    Deref(ExprId),
    AddressOf(ExprId),
    Unary(&'a str, ExprId),
    /// `x++` with the operator `+`, or `x--`.
    Postfix(&'a str, ExprId),
    Binary(&'a str, ExprId, ExprId),
    /// With the operator of a compound assignment.
    Assign(Option<&'a str>, ExprId, ExprId),
    Conditional(ExprId, ExprId, ExprId),
    Member(ExprId, &'a str),
    Index(ExprId, ExprId),
    Call(ExprId, Vec<ExprId>),
    Cast(Type, ExprId),
    SizeOfType(Type),
    SizeOf(ExprId),
    New {
        ty: Type,
        count: Option<ExprId>,
        initialiser: Option<ExprId>,
    },
    Delete(ExprId),
    /// A brace list, with the field that an item is designated for.
    List(Vec<(Option<&'a str>, ExprId)>),
}

impl ExprKind<'_> {
    pub fn operands(&self) -> Vec<ExprId> {
        match *self {
            Self::Name(_) | Self::Number(_) | Self::Text(_) => Vec::new(),
            Self::Null | Self::Unknown | Self::SizeOfType(_) => Vec::new(),
            Self::Deref(a) | Self::AddressOf(a) | Self::Unary(_, a) | Self::Postfix(_, a) => vec![a],
            Self::Member(a, _) | Self::Cast(_, a) | Self::SizeOf(a) | Self::Delete(a) => vec![a],
            Self::Binary(_, a, b) | Self::Assign(_, a, b) | Self::Index(a, b) => vec![a, b],
            Self::Conditional(a, b, c) => vec![a, b, c],
            Self::Call(callee, ref args) => [&[callee], &args[..]].concat(),
            Self::New { count, initialiser, .. } => count.into_iter().chain(initialiser).collect(),
            Self::List(ref items) => items.iter().map(|&(_, item)| item).collect(),
        }
    }
}
