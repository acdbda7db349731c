//! The relations and functions that a rule file may use without declaring them.
//!
//! Stored rule files rely on these names and columns: add, but never change or remove.

use crate::read::atoms::schema::Relation;

/// What a column holds, whatever subtype it is declared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Symbol,
    Number,
    /// An index into [`RuleFile::records`](super::RuleFile::records).
    Record(usize),
}

use Type::{Number, Symbol};

/// A relation that the program supplies, or in a query the result of its analysis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Given {
    Fact(Relation),
    PointsTo,
    Calls,
    MayCall,
    Escaped,
}

const RESULTS: [(Given, &str, &[&str]); 4] = [
    (Given::PointsTo, "points_to", &["pointer", "target"]),
    (Given::Calls, "calls", &["caller", "callee"]),
    (Given::MayCall, "may_call", &["site", "function"]),
    (Given::Escaped, "escaped", &["object"]),
];

const FACTS: &[Relation] = {
    use Relation::*;
    &[
        Addr,
        Alloc,
        Copy,
        Load,
        Store,
        Field,
        LoadField,
        StoreField,
        FieldStep,
        MemCopy,
        Initial,
        Escape,
        Call,
        Argument,
        NumberArgument,
        Result,
        CallShape,
        CallThrough,
        Function,
        FunctionSlots,
        Parameter,
        RestParameter,
        Return,
        FunctionShape,
        Trait,
        Variable,
        Object,
        Size,
        Constant,
        Exported,
        External,
        Place,
        HasType,
        Type,
        Member,
    ]
};

impl Given {
    pub fn all() -> impl Iterator<Item = Self> {
        FACTS.iter().copied().map(Self::Fact).chain(RESULTS.map(|it| it.0))
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|it| it.name() == name)
    }

    /// The same for a relation that a file declares with so many columns, perhaps in another tool's spelling.
    pub fn declared_as(name: &str, columns: usize) -> Option<Self> {
        let fact =
            || Relation::named(name).map(|it| it.with_columns(columns)).filter(|it| FACTS.contains(it));
        fact().map(Self::Fact).or_else(|| Self::named(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Fact(relation) => relation.name(),
            _ => RESULTS.iter().find(|it| it.0 == self).map_or("", |it| it.1),
        }
    }

    /// Its columns as `.decl` has them.
    pub fn declaration(self) -> String {
        let column = |(name, ty)| format!("{name}: {}", if ty == Number { "number" } else { "symbol" });
        Vec::from_iter(self.columns().0.into_iter().map(column)).join(", ")
    }

    /// Its columns, and how many of them an atom must have.
    pub fn columns(self) -> (Vec<(&'static str, Type)>, usize) {
        let Self::Fact(relation) = self else {
            let names = RESULTS.iter().find(|it| it.0 == self).map_or(&[][..], |it| it.2);
            return (names.iter().map(|&name| (name, Symbol)).collect(), names.len());
        };
        let column =
            |index| (relation.column(index), if relation.is_number(index) { Number } else { Symbol });
        ((0..relation.width()).map(column).collect(), relation.columns().0.len())
    }
}

/// A function of the memory model. docs/rules.md says what each gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Model {
    Object,
    Anywhere,
    Locate,
    Step,
    Overlap,
    Writable,
    Guarded,
    Passes,
    CopyPosition,
    CopyCell,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Negate,
    BitAnd,
    BitOr,
    BitXor,
    BitNot,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    And,
    Or,
    Xor,
    Not,
    Min,
    Max,
    Range,
    Cat,
    Strlen,
    Substr,
    Ord,
    ToNumber,
    ToString,
    Model(Model),
}

/// A type, or `None` for the one type that all such places of a call share.
type Slot = Option<Type>;

pub struct Signature {
    /// The last type repeats if there are more arguments.
    pub arguments: &'static [Slot],
    pub counts: std::ops::RangeInclusive<usize>,
    pub result: Slot,
}

impl Function {
    /// Those that are written `name(...)`.
    pub const NAMED: [(&str, Self); 19] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("range", Self::Range),
        ("cat", Self::Cat),
        ("strlen", Self::Strlen),
        ("substr", Self::Substr),
        ("ord", Self::Ord),
        ("to_number", Self::ToNumber),
        ("to_string", Self::ToString),
        ("@object", Self::Model(Model::Object)),
        ("@anywhere", Self::Model(Model::Anywhere)),
        ("@locate", Self::Model(Model::Locate)),
        ("@step", Self::Model(Model::Step)),
        ("@overlap", Self::Model(Model::Overlap)),
        ("@writable", Self::Model(Model::Writable)),
        ("@guarded", Self::Model(Model::Guarded)),
        ("@passes", Self::Model(Model::Passes)),
        ("@copy_position", Self::Model(Model::CopyPosition)),
        ("@copy_cell", Self::Model(Model::CopyCell)),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|it| it.0 == name).map(|it| it.1)
    }

    pub fn signature(self) -> Signature {
        const N: Slot = Some(Number);
        const S: Slot = Some(Symbol);
        let (arguments, counts, result): (&[Slot], _, _) = match self {
            Self::Negate | Self::BitNot | Self::Not => (&[N], 1..=1, N),
            Self::Min | Self::Max => (&[None], 2..=usize::MAX, None),
            Self::Range => (&[N], 2..=3, N),
            Self::Cat => (&[S], 1..=usize::MAX, S),
            Self::Strlen | Self::ToNumber => (&[S], 1..=1, N),
            Self::Substr => (&[S, N], 3..=3, S),
            Self::Ord => (&[None], 1..=1, N),
            Self::ToString => (&[None], 1..=1, S),
            Self::Model(Model::Object | Model::Anywhere) => (&[S], 1..=1, S),
            Self::Model(Model::Locate) => (&[S, N], 5..=5, S),
            Self::Model(Model::Step) => (&[S], 2..=2, S),
            Self::Model(Model::Overlap | Model::Passes) => (&[S], 2..=2, N),
            Self::Model(Model::Writable | Model::Guarded) => (&[S], 1..=1, N),
            Self::Model(Model::CopyPosition | Model::CopyCell) => (&[S, S, N], 3..=3, S),
            _ => (&[N], 2..=2, N),
        };
        Signature { arguments, counts, result }
    }
}

/// A condition on two values. The others are these, negated or with their operands swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Equal,
    Less,
    /// The second text holds the first.
    Contains,
    /// The first, a regular expression, spells all of the second.
    Match,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregator {
    Count,
    Sum,
    Min,
    Max,
}
