//! Functions, call sites and alias markers.
//!
//! Values are passed in *slots*, matched by position. A scalar takes one slot, and an aggregate in
//! registers one for each word. A slot that cannot hold a pointer has no variable.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Behaviour, FuncId, FunctionType, Method, ObjId, Place, PointId, TypeId, Typing, UNKNOWN, VarId};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Function {
    /// The symbol's name, mangled as in the input. Statics of different files may share one.
    pub name: String,
    pub object: ObjId,
    pub body: Body,
    pub params: Vec<Option<VarId>>,
    /// Receives every argument past `params`, in a variadic function.
    pub rest: Option<VarId>,
    pub results: Vec<Option<VarId>>,
    pub signature: Signature,
    /// The program shows that it is called through a cast, so it fits every call.
    pub cast: bool,
    /// Every file declares it as weak, so the program links without it.
    pub optional: bool,
    /// Its definition is weak or inline, so another file may have one too.
    pub replaceable: bool,
    /// What its model says of it. Empty until models are applied.
    pub behaviour: Behaviour,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Body {
    /// Outside code: its arguments escape, and its results are `<unknown>`.
    Missing,
    Defined,
    /// A library model stands in for it.
    Modelled,
}

impl Function {
    pub(super) fn new(name: &str, object: ObjId) -> Self {
        Self {
            name: name.to_owned(),
            object,
            body: Body::Missing,
            params: Vec::new(),
            rest: None,
            results: Vec::new(),
            signature: Signature::default(),
            cast: false,
            optional: false,
            replaceable: false,
            behaviour: Behaviour::default(),
        }
    }

    /// Whether an indirect call with these arguments can reach it.
    pub fn accepts(&self, arguments: &Signature) -> bool {
        let own = &self.signature;
        if let (Some(method), Some(call)) = (&own.method, &arguments.method)
            && !method.serves(call)
        {
            return false;
        }
        // What is kept as `void (*)(void)` is cast back, at most to a type with more parameters.
        // A function without a name stands for all of a library's.
        let may_differ = || {
            arguments.types.binary_search(&Typing::RECAST).is_err()
                || self.name == UNKNOWN
                || (self.body == Body::Defined
                    && !own.classes.is_empty()
                    && arguments.classes.starts_with(&own.classes))
        };
        (own.fits(arguments) || (self.cast && may_differ())) && Typing::may_call(&arguments.types, &own.types)
    }

    /// Functions for which this is equal accept the same calls.
    pub fn shape(&self) -> (&Signature, [bool; 3]) {
        (&self.signature, [self.cast, self.name == UNKNOWN, self.body == Body::Defined])
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Call {
    /// `None` for a statement outside functions.
    pub caller: Option<FuncId>,
    pub callee: Callee,
    pub args: SmallVec<[Operand; 4]>,
    pub results: SmallVec<[Option<VarId>; 1]>,
    /// The classes of the arguments. Only an indirect call needs it.
    pub signature: Signature,
    /// The program shows that the callee was cast, so every function fits.
    pub cast: bool,
    /// The modelled function that makes this call on the caller's behalf, such as `qsort`.
    pub through: Option<FuncId>,
    pub place: Option<Place>,
    /// For an indirect call in a wrapper such as `std::function` that was inlined, where the user calls that.
    pub inlined_at: Option<Place>,
    pub point: Option<PointId>,
    /// What the program takes the result to point to. It names the fields of an allocation.
    pub pointee: Option<TypeId>,
    /// The global that the first argument, a number, is loaded from, if no instruction stores to that by name.
    pub key: Option<ObjId>,
}

impl Call {
    /// The function that it calls, if it is direct.
    pub fn direct(&self) -> Option<FuncId> {
        if let Callee::Direct(callee) = self.callee { Some(callee) } else { None }
    }

    /// The pointer that it calls, if it is indirect.
    pub fn pointer(&self) -> Option<VarId> {
        if let Callee::Indirect(pointer) = self.callee { Some(pointer) } else { None }
    }

    /// The place that answers give it: the user's own line, if it is in a wrapper that was inlined there.
    pub fn shown_place(&self) -> Option<Place> {
        self.inlined_at.or(self.place)
    }

    /// The arguments that are variables.
    pub fn arguments(&self) -> impl Iterator<Item = VarId> {
        self.args.iter().filter_map(|it| it.variable())
    }

    /// The variables that it reads and writes.
    pub fn variables(&self) -> impl Iterator<Item = VarId> {
        self.arguments().chain(self.results.iter().flatten().copied()).chain(self.pointer())
    }

    /// The same call over other variables.
    pub fn map_variables(&mut self, mut map: impl FnMut(VarId) -> VarId) {
        if let Callee::Indirect(pointer) = &mut self.callee {
            *pointer = map(*pointer);
        }
        self.args.iter_mut().for_each(|it| *it = it.variable().map_or(*it, |id| Operand::Variable(map(id))));
        self.results.iter_mut().for_each(|it| *it = it.map(&mut map));
    }

    /// A call with no arguments, results or place.
    pub fn new(caller: Option<FuncId>, callee: Callee) -> Self {
        Self {
            caller,
            callee,
            args: SmallVec::new(),
            results: SmallVec::new(),
            signature: Signature::default(),
            cast: false,
            through: None,
            inlined_at: None,
            place: None,
            point: None,
            pointee: None,
            key: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Callee {
    Direct(FuncId),
    Indirect(VarId),
}

/// An argument in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operand {
    Variable(VarId),
    /// A constant, which models read as a size.
    Number(u32),
    /// Null, or any other value that holds no pointer.
    Plain,
}

impl Operand {
    pub fn variable(self) -> Option<VarId> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Number(_) | Self::Plain => None,
        }
    }
}

/// The classes of a function's parameters, or of a call's arguments.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Signature {
    pub classes: SmallVec<[Class; 16]>,
    /// Only a function's signature is ever variadic.
    pub variadic: bool,
    /// The source types that it may have. Empty unless they are known and checked. Those of a call are sorted.
    pub types: Vec<FunctionType>,
    /// `None` for a call that is not virtual, and for a function that any vtable may list.
    pub method: Option<Arc<Method>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Class {
    /// A pointer or an integer of its size. Untyped inputs use it for everything.
    Word,
    /// Any other integer.
    Int,
    Float,
    /// A vector or an aggregate.
    Other,
}

impl Signature {
    /// `count` pointer-sized values.
    pub fn words(count: usize) -> Self {
        Self { classes: SmallVec::from_elem(Class::Word, count), ..Self::default() }
    }

    /// Whether a function of this signature takes these arguments.
    pub fn fits(&self, arguments: &Self) -> bool {
        if self.variadic {
            arguments.classes.starts_with(&self.classes)
        } else {
            arguments.classes == self.classes
        }
    }
}

/// A call such as `MAYALIAS(p, q)`, which `check` tests.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Marker {
    pub kind: MarkerKind,
    pub operands: [Option<VarId>; 2],
    pub function: Option<FuncId>,
    pub place: Option<Place>,
    pub point: Option<PointId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MarkerKind {
    May,
    No,
    Must,
    Partial,
    ExpectedFailMay,
    ExpectedFailNo,
}

impl MarkerKind {
    const ALL: [Self; 6] =
        [Self::May, Self::No, Self::Must, Self::Partial, Self::ExpectedFailMay, Self::ExpectedFailNo];

    pub fn name(self) -> &'static str {
        match self {
            Self::May => "MAYALIAS",
            Self::No => "NOALIAS",
            Self::Must => "MUSTALIAS",
            Self::Partial => "PARTIALALIAS",
            Self::ExpectedFailMay => "EXPECTEDFAIL_MAYALIAS",
            Self::ExpectedFailNo => "EXPECTEDFAIL_NOALIAS",
        }
    }

    /// The marker that a function of this name is, C++-mangled or not.
    pub fn of_symbol(symbol: &str) -> Option<Self> {
        let name = match symbol.strip_prefix("_Z") {
            None => symbol,
            Some(mangled) => {
                let mangled = mangled.strip_prefix('L').unwrap_or(mangled);
                let digits = mangled.bytes().take_while(u8::is_ascii_digit).count();
                mangled[digits..].get(..mangled[..digits].parse().ok()?)?
            }
        };
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }
}
