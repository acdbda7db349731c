//! The operations that facts stand for. Facts know no numbers, so these only move pointers.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{
    Access, Call, Callee, Code, ObjId, ObjectKind, OpId, OpKind, PointId, Program, Scalar, Statement, Target,
    VarId,
};

struct Builder<'p> {
    program: &'p Program,
    code: Code,
    object_of: FxHashMap<VarId, ObjId>,
    point: PointId,
    is_weak: bool,
}

/// The code of a program that has nothing but facts so far.
pub fn code(program: &Program) -> Code {
    let Some(control) = &program.control else { return Code::default() };
    let object_of =
        program.objects.iter_enumerated().filter_map(|(id, it)| Some((it.variable?, id))).collect();
    let mut builder =
        Builder { program, code: Code::default(), object_of, point: PointId(0), is_weak: false };
    let untyped = program.objects.iter_enumerated().filter(|(_, it)| it.variable.is_some());
    builder.code.scalars.extend(untyped.map(|(id, _)| (id, Scalar::Untyped)));
    for routine in &control.routines {
        let Some(function) = control.points[routine.entry].function else { continue };
        builder.point = routine.entry;
        for &param in program.functions[function].params.iter().flatten() {
            builder.set(param, OpKind::unknown());
        }
    }
    let mut written = FxHashSet::default();
    for (index, &statement) in program.statements.iter().enumerate() {
        let Some(point) = control.point_of(index) else { continue };
        // Several facts of one label may be alternatives.
        (builder.point, builder.is_weak) = (point, control.points[point].weak);
        builder.is_weak |= !written.insert((point, statement.variables().next()));
        builder.statement(index, statement);
    }
    builder.is_weak = false;
    program.calls.iter().for_each(|call| builder.call(call));
    for routine in &control.routines {
        let Some(function) = control.points[routine.exit].function else { continue };
        builder.point = routine.exit;
        for &result in program.functions[function].results.iter().flatten() {
            let value = builder.get(result);
            builder.add(OpKind::Use(value));
        }
    }
    Code { facts: program.statements.len(), object_of: builder.object_of, ..builder.code }
}

impl Builder<'_> {
    /// Whether its address is the same each time that one call takes it.
    fn has_one_address(&self, object: ObjId) -> bool {
        let kind = self.program.objects[object].kind;
        !matches!(kind, ObjectKind::Heap | ObjectKind::Unknown | ObjectKind::Library)
    }

    fn add(&mut self, kind: OpKind) -> OpId {
        self.code.add(self.point, Scalar::Untyped, kind)
    }

    fn place(&mut self, variable: VarId) -> Access {
        let (target, address) = match self.object_of.get(&variable) {
            Some(&object) => (Target::Object(object), OpKind::Address(object)),
            None => (Target::Variable(variable), OpKind::unknown()),
        };
        Access::new(self.add(address), target, Some(self.program.word))
    }

    fn get(&mut self, variable: VarId) -> OpId {
        let access = self.place(variable);
        self.add(OpKind::Load(access))
    }

    fn set(&mut self, variable: VarId, value: OpKind) {
        let (value, access) = (self.add(value), self.place(variable));
        self.store(access, value);
    }

    fn store(&mut self, access: Access, value: OpId) {
        self.add(OpKind::Store(Access { is_partial: access.is_partial || self.is_weak, ..access }, value));
    }

    fn behind(&mut self, pointer: VarId, statement: Option<usize>, size: Option<u32>) -> Access {
        Access::new(self.get(pointer), Target::Through(pointer, statement), size)
    }

    fn statement(&mut self, index: usize, statement: Statement) {
        let (at, word) = (Some(index), Some(self.program.word));
        match statement {
            Statement::Addr { dst, object } if self.has_one_address(object) => {
                self.set(dst, OpKind::Address(object))
            }
            Statement::Addr { dst, .. } | Statement::Plain { dst } => self.set(dst, OpKind::unknown()),
            Statement::Copy { dst, src } => {
                let from = self.place(src);
                self.set(dst, OpKind::Load(from));
            }
            Statement::Load { dst, from } => {
                let from = self.behind(from, at, word);
                self.set(dst, OpKind::Load(from));
            }
            Statement::Store { to, src } => {
                let (to, value) = (self.behind(to, at, word), self.get(src));
                self.store(to, value);
            }
            Statement::Field { dst, base, .. } => {
                let base = self.get(base);
                self.set(dst, OpKind::Unknown([base].into_iter().collect()));
            }
            Statement::MemCopy { to, from, size } => {
                let (to, from) = (self.behind(to, None, size), self.behind(from, None, size));
                let value = self.add(OpKind::Load(Access { is_partial: true, ..from }));
                self.store(Access { is_partial: true, ..to }, value);
            }
            Statement::Initial { src, .. } | Statement::Escape { src } => {
                let value = self.get(src);
                self.add(OpKind::Use(value));
            }
            Statement::PlainLoad { from, size } => {
                let from = self.behind(from, at, Some(size));
                let value = self.add(OpKind::Load(from));
                self.add(OpKind::Use(value));
            }
            Statement::PlainStore { to, size } => {
                let (to, value) = (self.behind(to, at, size), self.add(OpKind::unknown()));
                self.store(to, value);
            }
        }
    }

    fn call(&mut self, call: &Call) {
        let Some(point) = call.point else { return };
        self.point = point;
        let (callee, pointer) = match call.callee {
            Callee::Direct(function) => (Some(function), None),
            Callee::Indirect(pointer) => (None, Some(self.get(pointer))),
        };
        let arguments = call.arguments().map(|it| self.get(it)).collect();
        self.add(OpKind::Call { callee, pointer, arguments });
        call.results.iter().flatten().for_each(|&result| self.set(result, OpKind::unknown()));
    }
}
