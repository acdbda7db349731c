//! The part of a program that one definition makes. Definitions are lowered in parallel, each
//! numbering its variables and objects from the same point, and are shifted apart when joined.

use rustc_hash::FxHashSet;

use super::constructors::Constructors;
use super::typing::{Findings, Structs};
use crate::limits::NEAR;
use crate::program::{
    AddressPoint, Call, Callee, Code, Control, FuncId, ObjId, Object, Offsets, PointId, Program, Signature,
    Statement, Step, Storage, Symbol, VarId,
};
use crate::read::Detail;
use crate::read::llvm::debug::Location;
use crate::read::llvm::link::{Links, Target};
use crate::read::llvm::parse::constants::Atom;
use crate::read::llvm::parse::metadata::NodeId;
use crate::read::llvm::parse::module::Module;
use crate::read::llvm::vtables::Vtables;

/// What every definition may refer to.
pub struct Context<'m, 'a> {
    pub modules: &'m [Module<'a>],
    pub links: &'m Links<'m>,
    /// It has all global objects, and nothing of any definition.
    pub program: &'m Program,
    pub detail: Detail,
    /// Whether control flow is wanted.
    pub control: bool,
    /// Whether source types are wanted, as `types=checked` needs them.
    pub typed: bool,
    /// All the modules are rustc's. Beside C, Rust goes without its types, as it may be cast to any of C's.
    pub is_rust: bool,
    /// The source structs, if it is.
    pub structs: Option<&'m Structs<'m, 'a>>,
    /// Holds every pointer that was cut to a narrower integer; see `narrow.rs`.
    pub truncated: VarId,
    pub landing_pad: FuncId,
    /// The function without a body that stands for assembly, if there may be any.
    pub outside_code: Option<FuncId>,
    pub vtables: &'m Vtables,
    /// The intrinsics that have no model of their own.
    pub unlisted: &'m FxHashSet<FuncId>,
}

impl Context<'_, '_> {
    /// The function that a global of a module is, or is an alias of.
    pub fn function(&self, module: usize, global: u32) -> Option<FuncId> {
        let Target::Address(object, _) = self.links.targets[module][global as usize] else { return None };
        self.program.function_at(object)
    }
}

#[derive(Default)]
pub struct Fragment {
    pub module: usize,
    pub function: Option<FuncId>,
    first_variable: u32,
    first_object: u32,
    variables: u32,
    pub objects: Vec<Object>,
    pub statements: Vec<Statement>,
    pub calls: Vec<Call>,
    pub params: Vec<Option<VarId>>,
    pub rest: Option<VarId>,
    pub results: Vec<Option<VarId>>,
    pub has_assembly: bool,
    /// The globals that it stores to by name.
    pub assigned: Vec<ObjId>,
    /// The intrinsics that it takes for outside code.
    pub outside_intrinsics: Vec<FuncId>,
    /// The index of each statement that takes the address of a label, and the label's function. The
    /// statement has no object yet.
    pub labels: Vec<(usize, FuncId)>,
    /// Likewise for each constant address.
    pub absolute: Vec<usize>,
    /// The far offsets whose addresses it hands on.
    pub landmarks: Vec<u32>,
    /// The global arrays whose elements it shows to be worth telling apart.
    pub tables: Vec<ObjId>,
    /// The index of each step that only objects with these address points take. It has no guard yet.
    pub guards: Vec<(usize, Vec<AddressPoint>)>,
    /// It asks for the dynamic type of an object.
    pub inspects: bool,
    /// It is the initialiser of a C++ vtable.
    pub is_vtable: bool,
    pub constructors: Constructors,
    pub findings: Findings,
    /// The constructors and destructors that it has the loader call.
    pub started: Vec<FuncId>,
    pub destructors: Vec<FuncId>,
    /// The resolvers of the `ifunc`s that it uses, which the loader calls too.
    pub resolvers: Vec<FuncId>,
    /// The functions, and the signatures of functions, that it casts to another type.
    pub cast_functions: Vec<FuncId>,
    pub cast_signatures: Vec<Signature>,
    /// By index in `calls`: where each stands, and the type that its result points to.
    pub call_locations: Vec<(usize, Location)>,
    pub call_inlinings: Vec<(usize, [Location; 2])>,
    pub call_pointees: Vec<(usize, (usize, NodeId))>,
    /// The IR's own names for its values.
    pub symbols: Vec<Symbol>,
    /// Where the source variables of the debug information are kept.
    pub storage: Vec<(NodeId, Storage)>,
    pub control: Control,
    /// The first point of each instruction, and where the points stand.
    pub points: Vec<PointId>,
    pub point_locations: Vec<(PointId, Location)>,
    /// The source variable of each of the control flow's bindings, which have no symbols yet.
    pub bound: Vec<NodeId>,
    pub code: Code,
    /// Until there are symbols, that of a binding in the code is an index into this.
    pub code_variables: Vec<NodeId>,
}

impl Fragment {
    pub fn new(context: &Context<'_, '_>, module: usize, function: Option<FuncId>) -> Self {
        let program = context.program;
        Self {
            module,
            function,
            first_variable: program.variables,
            first_object: program.objects.next_key().0,
            ..Self::default()
        }
    }

    /// `count` new variables, numbered from the one that is returned.
    pub fn new_variables(&mut self, count: u32) -> VarId {
        self.variables += count;
        VarId(self.first_variable + self.variables - count)
    }

    pub fn new_object(&mut self, object: Object) -> ObjId {
        self.objects.push(object);
        ObjId(self.first_object + self.objects.len() as u32 - 1)
    }

    pub fn object_mut(&mut self, object: ObjId) -> &mut Object {
        &mut self.objects[(object.0 - self.first_object) as usize]
    }

    /// A new variable, defined by one statement.
    fn defined(&mut self, statement: impl FnOnce(VarId) -> Statement) -> VarId {
        let dst = self.new_variables(1);
        self.statements.push(statement(dst));
        dst
    }

    pub fn address_of(&mut self, object: ObjId) -> VarId {
        self.defined(|dst| Statement::Addr { dst, object })
    }

    pub fn loaded(&mut self, from: VarId) -> VarId {
        self.defined(|dst| Statement::Load { dst, from })
    }

    pub fn stepped(&mut self, base: VarId, by: Offsets) -> VarId {
        if by == Offsets::at(0) {
            base
        } else {
            self.defined(|dst| Statement::Field { dst, base, step: Step::plain(by) })
        }
    }

    pub fn copy(&mut self, dst: Option<VarId>, src: Option<VarId>) {
        self.statements.extend(dst.zip(src).map(|(dst, src)| Statement::Copy { dst, src }));
    }

    /// A variable that holds an address from a constant.
    pub fn atom(&mut self, context: &Context<'_, '_>, atom: Atom) -> VarId {
        if let Some(function) = atom.label_in.and_then(|global| context.function(self.module, global)) {
            self.labels.push((self.statements.len(), function));
            let labels = self.address_of(ObjId::UNKNOWN);
            return self.stepped(labels, Offsets::ANY);
        }
        match atom.global {
            Some(global) => {
                self.address_in(context, context.links.targets[self.module][global as usize], atom.offsets)
            }
            None => self.absolute_address(atom.offsets),
        }
    }

    pub fn note_landmark(&mut self, at: Offsets) {
        self.landmarks.extend(u32::try_from(at.start).ok().filter(|_| at.start >= NEAR));
    }

    pub fn absolute_address(&mut self, at: Offsets) -> VarId {
        self.absolute.push(self.statements.len());
        self.note_landmark(at);
        let memory = self.address_of(ObjId::UNKNOWN);
        self.stepped(memory, at)
    }

    /// A variable that holds what a name stands for, moved by some offsets.
    pub fn address_in(&mut self, context: &Context<'_, '_>, target: Target, by: Offsets) -> VarId {
        match target {
            Target::Address(object, offsets) => {
                let (start, at) = (self.address_of(object), offsets.plus(by));
                self.note_landmark(at);
                self.stepped(start, at)
            }
            Target::Bound(own, entry) => {
                let all = self.new_variables(1);
                for &(object, offsets) in [(own, Offsets::ANY)].iter().chain(&context.links.bounded[entry]) {
                    let member = self.address_in(context, Target::Address(object, offsets), by);
                    self.copy(Some(all), Some(member));
                }
                all
            }
            Target::Resolver(resolver) => {
                let Some(resolver) = context.program.function_at(resolver) else {
                    return self.address_of(ObjId::UNKNOWN);
                };
                let result = self.new_variables(1);
                self.resolvers.push(resolver);
                self.calls.push(Call {
                    results: [Some(result)].into(),
                    ..Call::new(self.function, Callee::Direct(resolver))
                });
                result
            }
        }
    }

    /// Renumbers its variables and objects to follow those that the program has by now.
    pub fn shift(&mut self, program: &Program) {
        let (first_variable, variables) = (self.first_variable, program.variables - self.first_variable);
        let (first_object, objects) = (self.first_object, program.objects.next_key().0 - self.first_object);
        let variable = |id: VarId| if id.0 < first_variable { id } else { VarId(id.0 + variables) };
        let object = |id: ObjId| if id.0 < first_object { id } else { ObjId(id.0 + objects) };
        let slot = |slot: &mut Option<VarId>| *slot = slot.map(variable);
        for statement in &mut self.statements {
            *statement = statement.map_variables(variable);
            if let Some(id) = statement.object_mut() {
                *id = object(*id);
            }
        }
        self.findings.shift(variable, object);
        self.calls.iter_mut().for_each(|call| call.map_variables(variable));
        self.code.renumber(variable, object);
        let contents = self.objects.iter_mut().map(|object| &mut object.variable);
        self.params
            .iter_mut()
            .chain([&mut self.rest])
            .chain(&mut self.results)
            .chain(contents)
            .for_each(slot);
        let named = self.symbols.iter_mut().flat_map(|symbol| &mut symbol.storage);
        let bound = self.control.bindings.iter_mut().flat_map(|binding| &mut binding.storage);
        for kept in self.storage.iter_mut().map(|(_, kept)| kept).chain(named).chain(bound) {
            match kept {
                Storage::Object(id) | Storage::Address(id) => *id = object(*id),
                Storage::Value { variable: id, .. } | Storage::Behind { address: id } => *id = variable(*id),
                Storage::Plain => {}
            }
        }
    }

    /// Adds a shifted fragment to the program, all but its names.
    pub fn join(mut self, program: &mut Program) {
        program.variables += self.variables;
        program.embeds.extend(self.landmarks.iter().map(|&offset| (0, offset)));
        program.unsettled.inspectors.extend(self.function.filter(|_| self.inspects));
        self.tables.iter().for_each(|&table| program.objects[table].period = 0);
        self.cast_functions.iter().for_each(|&function| program.functions[function].cast = true);
        if let Some(function) = self.function.map(|id| &mut program.functions[id]) {
            if function.params.is_empty() && function.results.is_empty() && function.rest.is_none() {
                (function.params, function.rest, function.results) = (self.params, self.rest, self.results);
            } else {
                // A second definition of the same name shares the calls of the first.
                let inputs = self.params.iter().zip(&function.params).chain([(&self.rest, &function.rest)]);
                let pairs = inputs.chain(function.results.iter().zip(&self.results));
                self.statements
                    .extend(pairs.filter_map(|(&dst, &src)| Some(Statement::Copy { dst: dst?, src: src? })));
            }
        }
        if let Some(control) = &mut program.control {
            let shift = control.append(self.control, program.statements.len());
            self.calls.iter_mut().flat_map(|call| &mut call.point).for_each(|point| point.0 += shift);
            if let Some(code) = &mut program.code {
                code.append(self.code, shift);
            }
        }
        program.objects.extend(self.objects);
        program.runs.add(program.statements.len(), self.statements.len(), self.function);
        program.statements.append(&mut self.statements);
        program.calls.extend(self.calls);
    }
}
