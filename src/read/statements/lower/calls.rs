//! Calls and returns. A struct or a reference is passed as an address, and the receiver copies.

use std::rc::Rc;

use super::Lowering;
use super::operands::{Form, Operand, Value};
use crate::error::Result;
use crate::program::{self, Body, Call, Callee, ObjectKind, Signature};
use crate::read::statements::ast::{ExprId, ExprKind, Prototype, Span, Type};

const PHI: [&str; 4] = ["φ", "ϕ", "Φ", "phi"];
const BUILT_IN: [&str; 3] = ["read", "print", "use"];

impl Lowering<'_, '_> {
    /// The operand for a destination of type `wanted`, which tells what `malloc` allocates.
    pub(super) fn operand_for(&mut self, wanted: &Type, id: ExprId) -> Result<Operand> {
        let operand = self.operand(id)?;
        if let (ExprKind::Call(callee, _), Type::Pointer(target)) = (&self.ast.exprs[id].kind, wanted)
            && !self.is_built_in(*callee)
            && let Some(ty) = self.records.export(target, self.program)
            && let Some(call) = self.program.calls.last_mut()
        {
            call.pointee = Some(ty);
        }
        Ok(operand)
    }

    fn is_built_in(&self, callee: ExprId) -> bool {
        matches!(self.ast.exprs[callee].kind, ExprKind::Name(name)
            if (BUILT_IN.contains(&name.text) || PHI.contains(&name.text) && !self.names.contains_key(&name))
                && name.local.is_none()
                && !self.has_body(name.text)
                && !self.survey.name(name).assigned)
    }

    pub(super) fn call(&mut self, callee: ExprId, args: &[ExprId], span: Span) -> Result<Operand> {
        if self.is_built_in(callee) {
            let is_named = |names: &[&str]| matches!(self.ast.exprs[callee].kind, ExprKind::Name(name) if names.contains(&name.text));
            if is_named(&PHI) {
                return self.phi(args, span);
            }
            let writes = is_named(&["read"]);
            args.iter().try_for_each(|&arg| if writes { self.overwrite(arg) } else { self.effects(arg) })?;
            args.iter().filter(|_| !writes).for_each(|&arg| _ = self.record_use(arg));
            return Ok(Operand::number());
        }
        let (named, (callee, prototype)) = (callee, self.callee(callee)?);
        let is_outside =
            matches!(callee, Callee::Direct(id) if self.program.functions[id].body == Body::Missing);
        let mut call = Call::new(self.function.as_ref().map(|&(id, _)| id), callee);
        for (index, &arg) in args.iter().enumerate() {
            let param = prototype.as_ref().and_then(|prototype| prototype.params.get(index));
            let value = match param {
                None if matches!(callee, Callee::Indirect(_)) => self.pass_to_any(arg, index)?,
                _ => self.pass(arg, param.unwrap_or(&Type::Unknown), is_outside)?,
            };
            call.args.push(self.variable(value).map_or(program::Operand::Plain, program::Operand::Variable));
            if let ExprKind::SizeOfType(ty) = &self.ast.exprs[arg].kind {
                self.pass_size(&mut call, index, ty);
            }
        }
        let ty = prototype.as_ref().map_or(Type::Unknown, |prototype| prototype.result.clone());
        let is_plain = is_outside && (ty == Type::Void || self.is_narrow(&ty));
        let result = (!is_plain).then(|| self.program.new_variable());
        call.results.push(result);
        (call.signature, call.place) = (Signature::words(args.len()), Some(self.place(span)));
        self.add_call(call, |this| this.record_call((callee, named), args, prototype.as_deref()));
        let result = result.map_or(Value::Plain, Value::Variable);
        Ok(if self.is_struct(&ty) { Operand::memory(result, ty) } else { Operand::value(result, ty) })
    }

    /// `read(x)`, or `read(&x)` as C has it.
    fn overwrite(&mut self, mut id: ExprId) -> Result<()> {
        if let ExprKind::AddressOf(inner) = self.ast.exprs[id].kind {
            id = inner;
        }
        let target = self.operand(id)?;
        if target.address().is_none() || matches!(target.ty, Type::Function(_)) {
            return Ok(());
        }
        self.assign(&target, &Operand::number(), self.ast.exprs[id].span)
    }

    fn pass_size(&mut self, call: &mut Call, index: usize, ty: &Type) {
        call.pointee = self.records.export(ty, self.program);
        // Undeclared fields lie past the end of every declared struct.
        if let (Some(size), None) = (self.records.size(ty), self.program.implicit_struct) {
            call.args[index] = program::Operand::Number(size);
        }
    }

    fn callee(&mut self, mut id: ExprId) -> Result<(Callee, Option<Rc<Prototype>>)> {
        let mut stars = 0;
        while let ExprKind::Deref(inner) = self.ast.exprs[id].kind {
            (id, stars) = (inner, stars + 1);
        }
        let operand = self.operand(id)?;
        let mut value = self.read(&operand);
        let mut ty = &operand.ty;
        // The last `*` of `(*fp)()` only names the function. Without types, the ones before it load.
        while stars > 0 && !matches!(ty.target().unwrap_or(ty), Type::Function(_)) {
            stars -= 1;
            let Some(target) = ty.target().or((stars > 0).then_some(&Type::Unknown)) else { break };
            if stars == 0 && *target == Type::Void {
                break;
            }
            let loaded = if matches!(target, Type::Array(..)) { value } else { self.load(value) };
            // `(*pp)()` and `(**fp)()` are both written, so an untyped pointer may be either.
            value = if *target == Type::Unknown { self.either(&[value, loaded]) } else { loaded };
            ty = target;
        }
        let prototype = match ty.target().unwrap_or(ty) {
            Type::Function(prototype) => Some(Rc::clone(prototype)),
            _ => None,
        };
        if let Value::Address(object) = value
            && let ObjectKind::Function(function) = self.program.objects[object].kind
        {
            return Ok((Callee::Direct(function), prototype));
        }
        let pointer = self.variable(value).unwrap_or_else(|| self.program.new_variable());
        Ok((Callee::Indirect(pointer), prototype))
    }

    /// The value in the slot of a parameter or a result of type `ty`.
    fn pass(&mut self, id: ExprId, ty: &Type, is_outside: bool) -> Result<Value> {
        let operand = self.operand_for(ty, id)?;
        if matches!(ty, Type::Reference(_)) {
            return self.bind(&operand, self.ast.exprs[id].span);
        }
        let is_struct = self.is_struct(ty) || self.is_struct(&operand.ty);
        Ok(match operand.form {
            Form::Memory(address) if is_struct && !is_outside => address,
            _ => self.read(&operand),
        })
    }

    /// An argument for a callee of unknown type, which may be any function of the program.
    fn pass_to_any(&mut self, id: ExprId, index: usize) -> Result<Value> {
        let operand = self.operand(id)?;
        let value = match operand.address() {
            Some(address) if self.is_struct(&operand.ty) => return Ok(address),
            _ => self.read(&operand),
        };
        let mut params = self.prototypes.values().filter_map(|prototype| prototype.params.get(index));
        let by_address = params.any(|ty| match ty {
            Type::Reference(_) => true,
            _ => operand.room.is_some() && self.is_struct(ty),
        });
        let address = operand.address().filter(|_| by_address);
        Ok(address.map_or(value, |address| self.either(&[value, address])))
    }

    pub(super) fn return_value(&mut self, id: ExprId) -> Result<()> {
        let Some((function, ty)) = self.function.clone() else {
            return self.effects(id).map(|()| _ = self.record_use(id));
        };
        let value = self.pass(id, &ty, false)?;
        self.record_return(id, &ty);
        let known = self.program.functions[function].results.first().copied().flatten();
        let result = known.unwrap_or_else(|| self.program.new_variable());
        self.program.functions[function].results = vec![Some(result)];
        self.emit(result, value);
        Ok(())
    }
}
