//! The program that every front end produces and every analysis consumes.
//!
//! It knows no syntax and no solver. A *variable* holds a value and has no address; an *object*
//! is memory. A source variable whose address can be taken is both: see [`Object::variable`].

mod arithmetic;
mod behaviour;
mod calls;
pub mod checked;
mod code;
mod control;
pub mod definitions;
mod dispatch;
pub mod fields;
pub mod layout;
mod mangling;
mod offsets;
mod origins;
mod standard;
mod statements;
mod symbols;
mod types;
mod typing;
mod units;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

pub use arithmetic::{Operator, Scalar};
pub use behaviour::{Behaviour, Slots, Trait};
pub use calls::{Body, Call, Callee, Class, Function, Marker, MarkerKind, Operand, Signature};
pub use checked::{Accessed, BoundId, Bounds, Checked, CheckedId, FilterId};
pub use code::{Access, Code, Gap, Op, OpId, OpKind, Side, Target};
pub use control::{Binding, Control, Point, PointId, Routine, Trail};
pub use dispatch::{AddressPoint, ClassKey, GuardId, Guards, Interim, Method, Unsettled};
pub use fields::{FieldId, Fields, LayoutId, RegionId, ValueType};
pub use mangling::{
    added_arguments, is_destructor, is_rust, library_name, qualified_parts, source_name,
    source_name_with_parameters,
};
pub use offsets::Offsets;
pub use origins::{Copies, Origins};
pub use standard::{
    is_call_operator, is_rust_allocation, is_rust_sequence, is_standard_file, is_standard_symbol,
};
pub use statements::{Narrowing, Statement, Step};
pub use symbols::{Place, Storage, Symbol};
pub use types::{Member, Members, Type, TypeKind};
pub use typing::{ChoiceId, FunctionType, Role, Typing};
pub use units::{UnitRuns, Units};

use crate::ids::id_type;
use crate::shared::Shared;

id_type!(
    /// A holder of pointer values that has no address: a source variable or a temporary.
    VarId
);
id_type!(
    /// A piece of memory: a variable's storage, a function or an allocation site.
    ObjId
);
id_type!(
    /// A function, with or without a body.
    FuncId
);
id_type!(
    /// A call site.
    CallId
);
id_type!(
    /// A source type.
    TypeId
);
id_type!(
    /// A source file.
    FileId
);

/// The name of all memory and code that is not in the program.
pub const UNKNOWN: &str = "<unknown>";

impl ObjId {
    /// `<unknown>`: all memory that outside code may supply. Every program has it.
    pub const UNKNOWN: Self = Self(0);
}

/// One whole program, from any number of inputs. The tables that its clones share are encoded apart from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    /// The size of a pointer in bytes.
    pub word: u32,
    /// The target triple of IR that states one.
    pub target: String,
    /// Variables are numbered from zero up to this.
    pub variables: u32,
    pub objects: TiVec<ObjId, Object>,
    pub functions: TiVec<FuncId, Function>,
    pub statements: Vec<Statement>,
    /// The function that each statement was read in. See [`Units`].
    pub runs: UnitRuns,
    pub calls: TiVec<CallId, Call>,
    /// `(size, offset)`: some struct holds a struct of that size at that offset, at any depth. A size of
    /// 0 marks a far offset or a constant address that the program hands on, and so where any struct may start.
    pub embeds: BTreeSet<(u32, u32)>,
    /// What the [`Narrowing`] of a step refers to.
    pub guards: Guards,
    /// Empty in a complete program.
    pub unsettled: Unsettled,
    pub language: Language,
    /// Further symbols under which other files can link to an object.
    pub aliases: Vec<(String, ObjId)>,
    pub markers: Vec<Marker>,
    /// An indirect call, a function that it may reach, and the instance of it that it then enters. It
    /// is sorted, and empty but under contexts.
    pub dispatch: Vec<(CallId, FuncId, FuncId)>,
    /// A call with entries there may reach other functions too, and then enters them as they are.
    pub is_dispatch_open: bool,
    /// The variables that outlive a call although no object holds them: a library's hidden state.
    pub lasting: Vec<VarId>,
    /// `None` if it was not asked for, or if the input has no order.
    pub control: Option<Control>,
    /// `None` unless a data-flow client asked for it.
    pub code: Option<Code>,
    /// `None` if it was not asked for, or if the input is not IR.
    #[serde(skip)]
    pub typing: Option<Arc<Typing>>,
    /// What the filters of steps refer to, once types are checked.
    #[serde(skip)]
    pub checked: Option<Arc<Checked>>,
    /// What users should know about the input, such as what was not modelled.
    pub notes: Vec<String>,

    // The fields below are for queries and printing, but `types=checked` reads the types too.
    #[serde(skip)]
    pub symbols: Shared<Vec<Symbol>>,
    #[serde(skip)]
    pub types: Shared<TiVec<TypeId, Type>>,
    /// The names that `typedef` gives to structs, which may have none of their own.
    pub typedefs: BTreeSet<(String, TypeId)>,
    /// The struct of all field names that were used without a declaration.
    pub implicit_struct: Option<TypeId>,
    /// Paths as the input spells them.
    pub files: TiVec<FileId, String>,
    /// The file of the places that name none, where that is not the first input.
    pub source: Option<String>,
    /// The names and texts of the hand-written inputs that cannot be read again.
    pub texts: Vec<(String, String)>,
    /// The input gives the types of allocation sites, so none is inferred.
    pub is_heap_typed: bool,
}

/// What a program was read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Language {
    /// IR, and so C, C++ and Rust. It starts at `main`, or is a library, and has symbols that are private.
    Compiled,
    /// Statements and facts. They settle where execution starts, all their symbols link, and their
    /// variables need no declared type.
    HandWritten,
}

/// A piece of memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Object {
    pub kind: ObjectKind,
    /// The name to print if no [`Symbol`] lives here. Empty for a heap site named by its place.
    pub label: String,
    /// In bytes, where known.
    pub size: Option<u32>,
    /// Offsets that differ by a multiple of this are one location: the element size of an array,
    /// 1 for an object without fields, 0 for any other.
    pub period: u32,
    /// What the filters of `types=checked` know it as. Without that it passes them all.
    pub checked_as: Option<CheckedId>,
    /// Never written, except by [`Statement::Initial`].
    pub constant: bool,
    /// Code outside the program can refer to it by name.
    pub exported: bool,
    /// A global that is declared but never defined.
    pub external: bool,
    /// The variable that is the object's content: writing either writes the other.
    pub variable: Option<VarId>,
    pub ty: Option<TypeId>,
    pub place: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ObjectKind {
    /// Only [`ObjId::UNKNOWN`].
    Unknown,
    /// Storage that a modelled library owns, such as the result of `strerror`.
    Library,
    Global,
    Stack(FuncId),
    Heap,
    Function(FuncId),
}

impl Object {
    /// The period of the one object that is all memory at constant addresses. An address is an offset of it.
    pub const ADDRESSES: u32 = Offsets::OPEN / 2;

    pub fn is_at_constant_addresses(&self) -> bool {
        self.kind == ObjectKind::Library && self.period == Self::ADDRESSES
    }

    /// How the label starts of the local that holds the further arguments of a variadic function.
    pub const FURTHER_ARGUMENTS: &str = "...";

    /// The function whose further arguments it holds.
    pub fn further_arguments_of(&self) -> Option<FuncId> {
        match self.kind {
            ObjectKind::Stack(function) if self.label.starts_with(Self::FURTHER_ARGUMENTS) => Some(function),
            _ => None,
        }
    }

    /// A writable, private object of unknown size and type, with its fields apart.
    pub fn new(kind: ObjectKind, label: impl Into<String>) -> Self {
        Self {
            kind,
            label: label.into(),
            size: None,
            period: 0,
            checked_as: None,
            constant: false,
            exported: false,
            external: false,
            variable: None,
            ty: None,
            place: None,
        }
    }

    /// The same object as one single location.
    pub fn without_fields(self) -> Self {
        Self { period: 1, ..self }
    }
}

impl Default for Program {
    fn default() -> Self {
        let unknown = Object::new(ObjectKind::Unknown, UNKNOWN).without_fields();
        Self {
            word: 8,
            target: String::new(),
            variables: 0,
            objects: vec![unknown].into(),
            functions: TiVec::new(),
            statements: Vec::new(),
            runs: UnitRuns::default(),
            calls: TiVec::new(),
            embeds: BTreeSet::new(),
            guards: Guards::new(),
            unsettled: Unsettled::default(),
            language: Language::Compiled,
            aliases: Vec::new(),
            markers: Vec::new(),
            dispatch: Vec::new(),
            is_dispatch_open: false,
            lasting: Vec::new(),
            control: None,
            code: None,
            typing: None,
            checked: None,
            notes: Vec::new(),
            symbols: Shared::default(),
            types: Shared::default(),
            typedefs: BTreeSet::new(),
            implicit_struct: None,
            files: TiVec::new(),
            source: None,
            texts: Vec::new(),
            is_heap_typed: false,
        }
    }
}

impl Program {
    pub fn is_hand_written(&self) -> bool {
        self.language == Language::HandWritten
    }

    pub fn main(&self) -> Option<FuncId> {
        self.functions.position(|function| function.name == "main" && function.body == Body::Defined)
    }

    /// Whether code with neither body nor model may run. Otherwise only `main` is handed `<unknown>`.
    pub fn has_outside_code(&self) -> bool {
        let Some(main) = self.main().map(|it| &self.functions[it]) else { return true };
        let is_missing = |function: FuncId| self.functions[function].body == Body::Missing;
        let is_foreign = |(dst, object)| match object {
            ObjId::UNKNOWN => !main.params.contains(&Some(dst)),
            _ => {
                self.objects[object].is_at_constant_addresses()
                    || self.function_at(object).is_some_and(is_missing)
            }
        };
        self.calls.iter().any(|call| matches!(call.callee, Callee::Direct(it) if is_missing(it)))
            || self.addresses().any(is_foreign)
    }

    /// Each `dst = &object`.
    pub fn addresses(&self) -> impl Iterator<Item = (VarId, ObjId)> + Clone {
        self.statements.iter().filter_map(|statement| statement.defines().zip(statement.object()))
    }

    /// The function that an object is.
    pub fn function_at(&self, object: ObjId) -> Option<FuncId> {
        if let ObjectKind::Function(function) = self.objects[object].kind { Some(function) } else { None }
    }

    /// The function of each statement that takes the address of one.
    pub fn taken_functions(&self) -> impl Iterator<Item = FuncId> {
        self.addresses().filter_map(|(_, object)| self.function_at(object))
    }

    pub fn new_variable(&mut self) -> VarId {
        self.variables += 1;
        VarId(self.variables - 1)
    }

    /// Adds a function that has no body yet, and the object that is its address.
    pub fn new_function(&mut self, name: &str) -> FuncId {
        let id = self.functions.next_key();
        let object = Object::new(ObjectKind::Function(id), name).without_fields();
        let object = self.objects.push_and_get_key(Object { constant: true, ..object });
        self.functions.push_and_get_key(Function::new(name, object))
    }

    /// Makes the statements from the index `first` on a part of a call: in its function, and at its point.
    pub fn place_with_call(&mut self, first: usize, call: CallId) {
        self.runs.add(first, self.statements.len() - first, self.calls[call].caller);
        self.place_since(first, self.calls[call].point);
    }

    /// Puts the statements from the index `first` on at the point of a call, if it has one.
    pub fn place_since(&mut self, first: usize, point: Option<PointId>) {
        if let Some((control, point)) = self.control.as_mut().zip(point) {
            control.place(first..self.statements.len(), point);
        }
    }

    /// The entries of [`Self::dispatch`] for one call.
    pub fn dispatch_of(&self, call: CallId) -> &[(CallId, FuncId, FuncId)] {
        crate::graph::run_of(&self.dispatch, call, |entry| entry.0)
    }

    /// The function that an indirect call enters if its pointer points to this object.
    pub fn instance_entered(&self, call: CallId, object: ObjId) -> Option<FuncId> {
        let function = self.function_at(object)?;
        let entries = self.dispatch_of(call);
        Some(
            entries
                .binary_search_by_key(&function, |entry| entry.1)
                .map_or(function, |index| entries[index].2),
        )
    }

    /// Marks the objects whose address is taken or that have an initialiser.
    pub fn objects_in_memory(&self) -> TiVec<ObjId, bool> {
        let mut taken: TiVec<ObjId, bool> = vec![false; self.objects.len()].into();
        taken[ObjId::UNKNOWN] = true;
        self.statements
            .iter()
            .filter_map(|statement| statement.object())
            .for_each(|object| taken[object] = true);
        taken
    }

    /// A new variable that points to `object`.
    pub fn address_of(&mut self, object: ObjId) -> VarId {
        let dst = self.new_variable();
        self.statements.push(Statement::Addr { dst, object });
        dst
    }
}
