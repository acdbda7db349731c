//! What an expression denotes, and the statements that read and write it.
//!
//! A value's last step stays pending until its destination is known, so `p = *q` is one statement.

use super::Lowering;
use crate::error::Result;
use crate::program::{ObjId, Offsets, OpId, Statement, Step, VarId};
use crate::read::statements::ast::{Span, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    /// It holds no pointer.
    Plain,
    Variable(VarId),
    Address(ObjId),
    Load(VarId),
    Field(VarId, Step),
}

#[derive(Clone, Copy, Debug)]
pub enum Form {
    Value(Value),
    /// A variable and its storage.
    Named(VarId, ObjId),
    /// The memory at this address. A struct, an array or a function has no other form.
    Memory(Value),
}

/// How many bytes memory without a type has, if it is a struct after all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Room {
    Guessed(u32),
    Known(u32),
}

#[derive(Clone, Debug)]
pub struct Operand {
    pub form: Form,
    pub ty: Type,
    pub room: Option<Room>,
    /// Its value, where the clients' operations are recorded.
    pub op: Option<OpId>,
}

impl Operand {
    pub fn new(form: Form, ty: Type) -> Self {
        Self { form, ty, room: None, op: None }
    }

    pub fn value(value: Value, ty: Type) -> Self {
        Self::new(Form::Value(value), ty)
    }

    pub fn memory(address: Value, ty: Type) -> Self {
        Self::new(Form::Memory(address), ty)
    }

    pub fn number() -> Self {
        Self::value(Value::Plain, Type::INT)
    }

    /// Its type in pointer arithmetic.
    pub fn pointer(&self) -> Option<Type> {
        self.ty.target().cloned().map(Type::pointer)
    }

    pub fn address(&self) -> Option<Value> {
        match self.form {
            Form::Value(_) => None,
            Form::Named(_, object) => Some(Value::Address(object)),
            Form::Memory(address) => Some(address),
        }
    }
}

impl Lowering<'_, '_> {
    /// `dst = value`
    pub(super) fn emit(&mut self, dst: VarId, value: Value) {
        self.program.statements.push(match value {
            Value::Plain => Statement::Plain { dst },
            Value::Variable(src) if src == dst => return,
            Value::Variable(src) => Statement::Copy { dst, src },
            Value::Address(object) => Statement::Addr { dst, object },
            Value::Load(from) => Statement::Load { dst, from },
            Value::Field(base, step) => Statement::Field { dst, base, step },
        });
    }

    pub(super) fn variable(&mut self, value: Value) -> Option<VarId> {
        match value {
            Value::Plain => None,
            Value::Variable(variable) => Some(variable),
            _ => {
                let temporary = self.program.new_variable();
                self.emit(temporary, value);
                Some(temporary)
            }
        }
    }

    /// A value that may be any of these.
    pub(super) fn either(&mut self, values: &[Value]) -> Value {
        match *values {
            [only] => return only,
            _ if values.iter().all(|&value| value == Value::Plain) => return Value::Plain,
            _ => {}
        }
        let temporary = self.program.new_variable();
        values.iter().for_each(|&value| self.emit(temporary, value));
        Value::Variable(temporary)
    }

    /// A value with the same objects that need not be equal, as `p + 1` is to `p`.
    pub(super) fn near(&mut self, value: Value) -> Value {
        self.either(&[value, Value::Plain])
    }

    /// How arithmetic moves a pointer of this type, which may take it from one field to another. An
    /// array's address covers its elements already, and a pointer of no type has no step to go by.
    pub(super) fn stride(&self, ty: &Type) -> Option<Step> {
        let size = match ty {
            Type::Pointer(target) if **target == Type::Void => 1,
            Type::Pointer(target) => self.records.size(target.element())?,
            _ => return None,
        };
        self.layout.has_fields.then(|| Step::plain(Offsets::every(size)))
    }

    /// What a pointer points to after any number of elements have been added to it.
    pub(super) fn moved(&mut self, pointer: &Operand) -> Value {
        let start = self.read(pointer);
        self.stride(&pointer.ty).map_or(start, |step| self.step(start, step))
    }

    pub(super) fn step(&mut self, address: Value, step: Step) -> Value {
        self.variable(address).map_or(Value::Plain, |base| Value::Field(base, step))
    }

    pub(super) fn load(&mut self, address: Value) -> Value {
        self.variable(address).map_or(Value::Plain, Value::Load)
    }

    pub(super) fn store(&mut self, address: Value, value: Value) {
        let (src, size) = (self.variable(value), Some(self.program.word));
        if let Some(to) = self.variable(address) {
            let statement =
                src.map_or(Statement::PlainStore { to, size }, |src| Statement::Store { to, src });
            self.program.statements.push(statement);
        }
    }

    pub(super) fn copy_memory(&mut self, to: Value, from: Value, size: u32) {
        if let (Some(to), Some(from)) = (self.variable(to), self.variable(from)) {
            let size = Some(size.max(self.program.word));
            self.program.statements.push(Statement::MemCopy { to, from, size });
        }
    }

    /// A type that nothing defines is a struct if it is used as one, and else as good as none.
    pub(super) fn resolve(&self, ty: &Type) -> Type {
        match *ty {
            Type::Record(id) if self.records.is_declared(id) => ty.clone(),
            Type::Record(id) if self.ast.records[id].tagged || self.survey.structs.contains(&id) => {
                Type::Implicit
            }
            Type::Record(_) => Type::Unknown,
            _ => ty.clone(),
        }
    }

    /// The size of a struct. `None` for any other type.
    pub(super) fn struct_size(&self, ty: &Type) -> Option<u32> {
        match self.resolve(ty) {
            Type::Implicit => Some(self.layout.whole_size),
            ty @ Type::Record(_) => self.records.size(&ty),
            _ => None,
        }
    }

    pub(super) fn is_struct(&self, ty: &Type) -> bool {
        self.struct_size(ty).is_some()
    }

    /// What an operand gives as a scalar. A struct gives all that it holds.
    pub(super) fn read(&mut self, operand: &Operand) -> Value {
        match operand.form {
            Form::Value(value) => value,
            Form::Named(variable, _) => Value::Variable(variable),
            Form::Memory(address) if matches!(operand.ty, Type::Array(..) | Type::Function(_)) => address,
            Form::Memory(address) if self.is_struct(&operand.ty) => {
                let anywhere = self.step(address, Step::ANY);
                self.load(anywhere)
            }
            Form::Memory(address) => self.load(address),
        }
    }

    /// `target = source`
    pub(super) fn assign(&mut self, target: &Operand, source: &Operand, span: Span) -> Result<()> {
        self.record_store(target, source);
        match (target.form, &target.ty) {
            (Form::Value(_), _) | (_, Type::Function(_)) => {
                return Err(self.ast.error(span, "expected a variable, a field or `*pointer` to assign to"));
            }
            (Form::Named(variable, _), _) => {
                let value = self.read(source);
                self.emit(variable, value);
            }
            (Form::Memory(to), _) => self.write(to, target, source, span)?,
        }
        Ok(())
    }

    fn write(&mut self, to: Value, target: &Operand, source: &Operand, span: Span) -> Result<()> {
        let size = self.copied_size(target, source);
        if let (Some(size), Form::Memory(from)) = (size, source.form) {
            if self.is_struct(&target.ty) && self.is_struct(&source.ty) {
                self.copy_memory(to, from, size);
            } else {
                self.copy_guessed(to, from, size);
            }
            return Ok(());
        }
        let value = self.read(source);
        let Some(size) = self.struct_size(&target.ty).filter(|_| value != Value::Plain) else {
            self.store(to, value);
            return Ok(());
        };
        if matches!(source.ty, Type::Pointer(_)) {
            let message =
                "a pointer is assigned to a struct; declare the struct with `*`, and use it with `->`";
            return Err(self.ast.error(span, message));
        }
        // Without a type, a struct travels as its address through calls, and else as all it holds.
        self.weakly(|this| {
            this.copy_memory(to, value, size);
            let anywhere = this.step(to, Step::ANY);
            this.store(anywhere, value);
        });
        Ok(())
    }

    /// Copies what may be a struct. Only its first word is surely overwritten.
    fn copy_guessed(&mut self, to: Value, from: Value, size: u32) {
        let [to, from] = [to, from].map(|it| self.variable(it).map_or(Value::Plain, Value::Variable));
        let first = self.load(from);
        let first = self.variable(first).map_or(Value::Plain, Value::Variable);
        self.weakly(|this| this.copy_memory(to, from, size));
        self.store(to, first);
    }

    /// The bytes that an assignment from memory to memory copies, if it may copy a struct.
    fn copied_size(&self, target: &Operand, source: &Operand) -> Option<u32> {
        if matches!(source.ty, Type::Pointer(_) | Type::Array(..) | Type::Function(_)) {
            return None;
        }
        let known = |operand: &Operand| match operand.room {
            Some(Room::Known(size)) => Some(size),
            _ => self.struct_size(&operand.ty),
        };
        if self.is_struct(&target.ty) || self.is_struct(&source.ty) {
            return known(target).into_iter().chain(known(source)).min();
        }
        let (Room::Guessed(size) | Room::Known(size)) = target.room?.max(source.room?);
        Some(size)
    }
}
