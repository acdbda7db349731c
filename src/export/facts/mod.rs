//! A `Program` to facts that build the same program again. What the reader assumes is left out.

mod control;
mod describe;
mod folder;
mod ids;
mod relations;
mod tables;
mod typing;

use std::fmt::{self, Display};

use rustc_hash::FxHashMap;

use self::control::Labels;
pub use self::control::Wanted;
pub use self::folder::{file_name, write_folder};
pub use self::ids::{Ids, residents};
pub use self::relations::{Fact, Origin};
use self::relations::{Numbered, Relations};
pub use self::tables::{Tables, declarations};
use crate::program::{
    Call, Callee, FuncId, Function, Narrowing, ObjId, ObjectKind, Offsets, Operand, Place, Program,
    Signature, Statement, Step, TypeKind, VarId,
};
use crate::read::atoms::schema::{BODIES, NONE, Relation, VERSION, fits_all, signature_text};
use crate::read::layout::{FieldUses, Layout};

/// A column that is `_` where it has no value.
struct Maybe<T>(Option<T>);

impl<T: Display> Display for Maybe<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(value) => value.fmt(f),
            None => f.write_str(NONE),
        }
    }
}

struct Writer<'p> {
    program: &'p Program,
    ids: &'p Ids,
    /// The names of the fields, if `field` facts alone give back the program's types.
    fields: Option<FxHashMap<Step, &'p str>>,
    /// `None` for the stored form.
    tables: Option<&'p Tables>,
    out: Relations<'p>,
}

/// The facts of a program that models have completed.
///
/// `source` is the file of the places that name none, and `notes` are those of the reader. Control flow
/// is written if it is `wanted`, and the order of the facts cannot stand for it.
pub fn write_facts(
    program: &Program,
    (source, notes): (&str, &[String]),
    wanted: Wanted,
    tables: Option<&Tables>,
    sink: &mut dyn FnMut(Fact<'_>),
) {
    let (ids, fields) = match tables {
        Some(tables) => (&tables.ids, None),
        None => (&Ids::new(program), named_fields(program)),
    };
    Writer { program, ids, fields, tables, out: Relations::new(sink) }.all(source, notes, wanted);
}

/// Some relations of a program, as rules read them. `wants` is asked about each fact.
pub fn write_tables(
    program: &Program,
    tables: &Tables,
    wants: &dyn Fn(Relation) -> bool,
    sink: &mut dyn FnMut(Fact<'_>),
) {
    let mut out = Relations::new(sink);
    out.wants = wants;
    Writer { program, ids: &tables.ids, fields: None, tables: Some(tables), out }.all(
        "",
        &[],
        Wanted::Folder,
    );
}

fn has_same_parameters(a: &Signature, b: &Signature) -> bool {
    (&a.classes, a.variadic) == (&b.classes, b.variadic)
}

/// Lays the fields out as the reader would, and compares.
fn named_fields(program: &Program) -> Option<FxHashMap<Step, &str>> {
    let [ty] = &program.types.raw[..] else { return None };
    let TypeKind::Struct(members) = &ty.kind else { return None };
    let step = |offset| crate::read::layout::field_step(offset, ty.size.unwrap_or(0));
    let names: FxHashMap<Step, &str> = members.iter().map(|it| (step(it.offset), it.name.as_str())).collect();
    let mut uses = FieldUses::default();
    let mut is_field = vec![false; program.variables as usize];
    let steps = program.statements.iter().filter_map(|&statement| {
        let Statement::Field { dst, base, step } = statement else { return None };
        Some((usize::from(dst), usize::from(base), step))
    });
    for (dst, _, step) in steps.clone() {
        uses.add(names.get(&step).filter(|&&name| !name.is_empty() && name != NONE)?);
        is_field[dst] = true;
    }
    let mut rebuilt = Program { word: program.word, ..Program::default() };
    Layout::complete(&mut rebuilt, &uses, false);
    let is_mentioned = program.objects.iter().any(|object| object.ty.is_some())
        || program.symbols.iter().any(|symbol| symbol.ty.is_some())
        || program.calls.iter().any(|call| call.pointee.is_some());
    let is_nested = steps.into_iter().any(|(_, base, _)| is_field[base]);
    let is_same = (&rebuilt.types, rebuilt.implicit_struct) == (&program.types, program.implicit_struct);
    (is_same && !is_mentioned && !is_nested).then_some(names)
}

impl<'p> Writer<'p> {
    fn all(&mut self, source: &str, notes: &[String], wanted: Wanted) {
        let (program, labels) = (self.program, Labels::new(self.program, wanted));
        self.header(source, notes);
        self.types();
        program.functions.iter_enumerated().for_each(|(id, function)| self.function(id, function));
        self.objects();
        self.guards();
        for (index, &statement) in program.statements.iter().enumerate() {
            (self.out.label, self.out.origin) = (labels.of_statement(index), Some(Origin::Statement(index)));
            if labels.keeps_order() || !statement.is_plain() {
                self.statement(statement);
            }
        }
        for (id, call) in program.calls.iter_enumerated() {
            (self.out.label, self.out.origin) = (labels.of_call(call.point), Some(Origin::Call(id)));
            self.call(&Numbered(id.into()), call);
        }
        self.out.origin = None;
        self.markers(&labels);
        self.out.label = None;
        self.control(&labels, wanted);
        self.symbols();
        self.typing();
        self.tables();
    }

    fn variable(&self, variable: VarId) -> &'p str {
        &self.ids.variables[variable]
    }

    fn maybe_variable(&self, variable: Option<VarId>) -> &'p str {
        variable.map_or(NONE, |variable| self.variable(variable))
    }

    fn object(&self, object: ObjId) -> &'p str {
        &self.ids.objects[object].0
    }

    fn function_name(&self, function: impl Into<Option<FuncId>>) -> &'p str {
        function.into().map_or(NONE, |id| self.object(self.program.functions[id].object))
    }

    /// A fact whose last three columns are a place.
    fn placed(&mut self, relation: Relation, columns: &[&dyn Display], place: Option<Place>) {
        let file = Maybe(place.and_then(|place| Some(&self.program.files[place.file?])));
        let (line, column) = (Maybe(place.map(|it| it.line)), Maybe(place.map(|it| it.column)));
        self.out.add(relation, &[columns, &[&file, &line, &column]].concat());
    }

    fn header(&mut self, source: &str, notes: &[String]) {
        let program = self.program;
        self.out.add(Relation::Version, &[&VERSION]);
        if program.word != Program::default().word {
            self.out.add(Relation::Word, &[&program.word]);
        }
        if program.markers.iter().any(|marker| marker.place.is_some_and(|place| place.file.is_none())) {
            self.out.add(Relation::Source, &[&source]);
        }
        program.files.iter().for_each(|file| self.out.add(Relation::File, &[file]));
        notes.iter().for_each(|note| self.out.add(Relation::Note, &[note]));
    }

    fn statement(&mut self, statement: Statement) {
        let (ids, out) = (self.ids, &mut self.out);
        let (name, object_name) = (|it: VarId| &ids.variables[it], |it: ObjId| &ids.objects[it].0);
        match statement {
            Statement::Addr { dst, object } => {
                let is_site = self.program.objects[object].kind == ObjectKind::Heap;
                out.add(
                    if is_site { Relation::Alloc } else { Relation::Addr },
                    &[name(dst), object_name(object)],
                );
            }
            Statement::Copy { dst, src } => out.add(Relation::Copy, &[name(dst), name(src)]),
            Statement::Load { dst, from } => out.add(Relation::Load, &[name(dst), name(from)]),
            Statement::Store { to, src } => out.add(Relation::Store, &[name(to), name(src)]),
            Statement::Field { dst, base, step } if let Some(fields) = &self.fields => {
                out.add(Relation::Field, &[name(dst), name(base), &fields[&step]])
            }
            Statement::Field { dst, base, step } if let Some(tables) = self.tables => {
                out.add(Relation::Field, &[name(dst), name(base), &tables.fields[&step]])
            }
            Statement::Field { dst, base, step } => self.step(Relation::Step, &[name(dst), name(base)], step),
            Statement::MemCopy { to, from, size } => {
                out.add(Relation::MemCopy, &[name(to), name(from), &Maybe(size)])
            }
            Statement::Initial { object, at: Offsets { start, extent, stride, period }, src } => {
                out.add(
                    Relation::Initial,
                    &[object_name(object), name(src), &start, &extent, &stride, &period],
                );
            }
            Statement::Escape { src } => out.add(Relation::Escape, &[name(src)]),
            Statement::Plain { dst } => out.add(Relation::Plain, &[name(dst)]),
            Statement::PlainLoad { from, size } => out.add(Relation::PlainLoad, &[name(from), &size]),
            Statement::PlainStore { to, size } => out.add(Relation::PlainStore, &[name(to), &Maybe(size)]),
        }
    }

    /// A fact whose last columns are a step.
    fn step(&mut self, relation: Relation, first: &[&dyn Display], Step { by, within, narrowing, .. }: Step) {
        let narrowing: &[&dyn Display] = match &narrowing {
            Narrowing::None => &[],
            Narrowing::Index(index) => &[index],
            Narrowing::Holds(guard) => &[&NONE, guard],
            Narrowing::HoldsOther(guard) => &[&NONE, &NONE, guard],
        };
        self.out.add(
            relation,
            &[first, &[&by.start, &within, &by.extent, &by.stride, &by.period], narrowing].concat(),
        );
    }

    fn slots(&mut self, relation: Relation, owner: &dyn Display, slots: &[Option<VarId>]) {
        for (slot, &variable) in slots.iter().enumerate().filter(|it| it.1.is_some() || self.tables.is_none())
        {
            self.out.add(relation, &[owner, &slot, &self.maybe_variable(variable)]);
        }
    }

    fn flag(&mut self, relation: Relation, owner: &dyn Display, holds: bool) {
        if holds {
            self.out.add(relation, &[owner]);
        }
    }

    fn function(&mut self, id: FuncId, function: &Function) {
        let name = self.function_name(id);
        let body = BODIES.iter().find(|(_, body)| *body == function.body).map(|&(word, _)| word);
        let symbol = Maybe((function.name != name || self.tables.is_some()).then_some(&function.name));
        self.out.add(Relation::Function, &[&name, &Maybe(body), &symbol]);
        self.method(Relation::Method, &name, &function.signature);
        if !has_same_parameters(&function.signature, &fits_all()) {
            self.out.add(Relation::Signature, &[&name, &signature_text(&function.signature)]);
        }
        self.flag(Relation::Cast, &name, function.cast);
        self.flag(Relation::Optional, &name, function.optional);
        for &(stated, slots) in function.behaviour.stated() {
            self.out.add(Relation::Trait, &[&name, &stated.name(), &Maybe(slots)]);
        }
        self.slots(Relation::Parameter, &name, &function.params);
        if let Some(rest) = function.rest {
            self.out.add(Relation::RestParameter, &[&name, &self.variable(rest)]);
        }
        self.slots(Relation::Return, &name, &function.results);
    }

    fn call(&mut self, site: &Numbered, call: &Call) {
        let callee = match call.callee {
            Callee::Direct(function) => self.function_name(function),
            Callee::Indirect(pointer) => self.variable(pointer),
        };
        self.placed(Relation::Call, &[site, &callee, &self.function_name(call.caller)], call.place);
        self.out.label = None;
        for (slot, &argument) in call.args.iter().enumerate() {
            let variable = self.maybe_variable(argument.variable());
            match argument {
                Operand::Number(number) => self.out.add(Relation::NumberArgument, &[site, &slot, &number]),
                Operand::Plain if self.tables.is_some() => {}
                _ => self.out.add(Relation::Argument, &[site, &slot, &variable]),
            }
        }
        self.slots(Relation::Result, site, &call.results);
        self.method(Relation::CallMethod, site, &call.signature);
        if call.pointer().is_some()
            && !has_same_parameters(&call.signature, &Signature::words(call.args.len()))
        {
            self.out.add(Relation::CallSignature, &[site, &signature_text(&call.signature)]);
        }
        self.flag(Relation::CallCast, site, call.cast);
        if call.inlined_at.is_some() {
            self.placed(Relation::CallInlined, &[site], call.inlined_at);
        }
        if call.through.is_some() {
            self.out.add(Relation::CallThrough, &[site, &self.function_name(call.through)]);
        }
        if let Some(ty) = call.pointee {
            self.out.add(Relation::CallType, &[site, &Numbered(ty.into())]);
        }
    }

    fn method(&mut self, relation: Relation, owner: &dyn Display, signature: &Signature) {
        fn list(numbers: &[impl ToString]) -> Maybe<String> {
            Maybe(numbers.iter().map(|it| it.to_string()).reduce(|list, next| format!("{list} {next}")))
        }
        if let Some(method) = &signature.method {
            let strict = Maybe(method.is_strict.then_some("strict"));
            self.out.add(relation, &[owner, &list(&method.slots), &list(&method.classes), &strict]);
        }
    }

    fn guards(&mut self) {
        for (guard, points) in self.program.guards.iter().enumerate() {
            for &(vtable, offset) in points {
                self.out.add(Relation::Guard, &[&guard, &self.object(vtable), &offset]);
            }
        }
    }

    fn markers(&mut self, labels: &Labels<'_>) {
        for marker in &self.program.markers {
            self.out.label = labels.of_call(marker.point);
            let [first, second] = marker.operands.map(|operand| self.maybe_variable(operand));
            let function = self.function_name(marker.function);
            self.placed(Relation::Marker, &[&marker.kind.name(), &first, &second, &function], marker.place);
        }
    }
}
