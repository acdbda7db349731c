//! Reads what `types=checked` needs. It describes the program, and changes nothing in it.
//!
//! Each definition notes the types of its values in its own terms, and [`Collector`] then looks them
//! up in the debug information of all modules.

mod functions;
mod roles;
mod rust;
mod slots;
mod structs;

use rustc_hash::FxHashMap;

use super::declared::Declared;
use super::fragment::{Context, Fragment};
use crate::program::{ChoiceId, FuncId, FunctionType, ObjId, Program, Role, Typing, VarId};

use crate::read::llvm::debug::{Debug, Location};
use crate::read::llvm::parse::metadata::NodeId;
use crate::read::llvm::parse::module::{Global, Module};
use crate::read::llvm::parse::types::{Shape, Ty};
pub use structs::Structs;

/// A source type, as one definition knows of it.
#[derive(Clone)]
pub enum Origin {
    /// Any struct that is laid out as this one of the IR. Linking merges those, so its name says nothing.
    Ir(Ty),
    /// A node of a module's debug information.
    Declared(usize, NodeId),
    Unknown,
}

impl From<Declared<'_, '_>> for Origin {
    fn from(ty: Declared<'_, '_>) -> Self {
        Self::Declared(ty.module, ty.id)
    }
}

/// One definition's part of a [`Typing`].
#[derive(Default)]
pub struct Findings {
    roles: Vec<(VarId, Role<Origin>)>,
    objects: Vec<(ObjId, Origin)>,
    own: Option<(FuncId, FunctionType)>,
    /// The functions that it puts in slots of other types.
    functions: Vec<(FuncId, FunctionType)>,
    casts: Vec<(FunctionType, FunctionType)>,
    callees: Vec<(VarId, FunctionType)>,
    locations: Vec<(VarId, Location)>,
    is_untyped: bool,
}

impl Findings {
    pub fn shift(&mut self, variable: impl Fn(VarId) -> VarId, object: impl Fn(ObjId) -> ObjId) {
        self.roles.iter_mut().for_each(|it| it.0 = variable(it.0));
        self.callees.iter_mut().for_each(|it| it.0 = variable(it.0));
        self.locations.iter_mut().for_each(|it| it.0 = variable(it.0));
        self.objects.iter_mut().for_each(|it| it.0 = object(it.0));
    }

    /// Notes the type of a global. An optimiser may have left only a part of it.
    pub fn add_global(
        &mut self,
        context: &Context<'_, '_>,
        module: &Module<'_>,
        global: &Global<'_>,
        object: ObjId,
        ty: &Ty,
    ) {
        let origin = match Declared::of_object(context, object) {
            _ if module.from_rustc && !context.is_rust => None,
            // Only bytes can do without alignment.
            None if context.is_rust => (global.align == 1
                && context.program.objects[object].constant
                && !matches!(ty.shape(), Some(Shape::Struct { .. })))
            .then_some(Origin::Unknown),
            Some(declared) => (declared.size() == Some(module.types.size(ty))).then(|| declared.into()),
            None => structs::named(ty).map(Origin::Ir),
        };
        self.objects.extend(origin.map(|origin| (object, origin)));
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Ir(usize),
    Declared(usize, NodeId),
    Unknown,
}

pub struct Collector<'m, 'a> {
    typing: Typing,
    puts: Vec<(FuncId, FunctionType)>,

    structs: &'m Structs<'m, 'a>,
    /// Each origin is kept, so that no other type comes to have its address.
    choices: FxHashMap<Key, (ChoiceId, Origin)>,
}

impl<'m, 'a> Collector<'m, 'a> {
    pub fn new(structs: &'m Structs<'m, 'a>) -> Self {
        Self { typing: Typing::default(), puts: Vec::new(), structs, choices: FxHashMap::default() }
    }

    /// Takes over what a shifted fragment has found.
    pub fn take_from(&mut self, fragment: &mut Fragment, debug: &mut Debug<'_, '_>, program: &mut Program) {
        let (found, module) = (std::mem::take(&mut fragment.findings), fragment.module);
        for (variable, role) in found.roles {
            let role = role.map(|origin| self.choice(module, origin, debug, program), |bytes| bytes);
            self.typing.roles.push((variable, role));
        }
        for (object, origin) in found.objects {
            let choice = self.choice(module, origin, debug, program);
            self.typing.objects.push((object, choice));
        }
        let typing = &mut self.typing;
        typing.functions.extend(found.own);
        self.puts.extend(found.functions);

        typing.casts.extend(found.casts);
        typing.callees.extend(found.callees);
        typing
            .places
            .extend(found.locations.into_iter().map(|(it, at)| (it, debug.place(module, at, program))));
        typing.untyped.extend(fragment.function.filter(|_| found.is_untyped));
    }

    fn choice(
        &mut self,
        module: usize,
        origin: Origin,
        debug: &mut Debug<'_, '_>,
        program: &mut Program,
    ) -> ChoiceId {
        let key = match &origin {
            Origin::Ir(ty) => Key::Ir(ty.shape().map_or(0, |shape| std::ptr::from_ref(shape).addr())),
            Origin::Declared(module, id) => Key::Declared(*module, *id),
            Origin::Unknown => Key::Unknown,
        };
        if let Some(&(known, _)) = self.choices.get(&key) {
            return known;
        }
        let nodes = match &origin {
            Origin::Ir(ty) => self.structs.laid_out_as(module, ty),
            Origin::Declared(module, id) => vec![(*module, *id)],
            Origin::Unknown => Vec::new(),
        };
        let types = nodes.into_iter().filter_map(|(module, id)| debug.source_type(module, id, program));
        let choice = self.typing.choices.push_and_get_key(types.collect());
        self.choices.insert(key, (choice, origin));
        choice
    }

    pub fn finish(mut self) -> Typing {
        self.typing.functions.append(&mut self.puts);
        self.typing
    }
}
