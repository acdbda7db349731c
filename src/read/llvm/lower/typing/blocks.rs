//! Finds the types of a function's stack slots, and of the blocks that it allocates.

use smallvec::SmallVec;

use super::roles::Uses;
use super::{Origin, structs};
use crate::program::{Body, FuncId, Role, source_name};
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::lower::declared::Declared;
use crate::read::llvm::parse::instructions::{CallSite, LocalId, Operation, Operator, Value};
use crate::read::llvm::parse::types::Ty;

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn find_stack_types(&mut self, is_optimised: bool) {
        for (local, &object) in self.slots.iter().enumerate() {
            let value = Value::Local(local);
            let Some(object) = object.filter(|_| self.body.register(&value).is_none()) else { continue };
            let size = self.out.object_mut(object).size.map(u64::from);
            // An optimiser may keep several variables in one slot.
            let origin = match (&self.types_of_variables(&value, true)[..], self.body.definition(&value)) {
                (&[ty], _) if ty.size() == size => Some(ty.into()),
                ([], Some(Operation::Alloca { ty: ty @ Ty::Int(8), many: true })) => {
                    Some(Origin::Ir(ty.clone()))
                }
                ([], Some(Operation::Alloca { ty, .. })) if !is_optimised => {
                    structs::named(ty).map(Origin::Ir)
                }
                _ => None,
            };
            self.out.findings.objects.extend(origin.map(|origin| (object, origin)));
        }
    }

    /// What a local is declared to point to, wherever the function puts it. With `anywhere`, that
    /// includes memory and the object of a constructor.
    pub fn kept_as(&self, local: LocalId, uses: &Uses, anywhere: bool) -> Vec<Declared<'l, 'a>> {
        let part =
            |function, index| *Declared::of_function(self.context, function)?.function_parts()?.get(index)?;
        let mut pointers = self.types_of_variables(&Value::Local(local), false);
        for &index in uses.moves.get(local as u32) {
            match &self.body.instructions[index as usize].operation {
                Operation::Store { to, .. } if anywhere || self.body.register(to).is_some() => {
                    pointers.extend(self.slots_at(to, 0).into_iter().flatten());
                }
                Operation::Return(_) => pointers.extend(part(self.function, 0)),
                Operation::Call(site) if anywhere => {
                    let name = |callee: FuncId| &self.context.program.functions[callee].name;
                    let constructor = self
                        .direct_callee(site)
                        .filter(|&it| crate::read::llvm::lower::constructors::is_constructor(name(it)));
                    pointers.splice(0..0, constructor.and_then(|callee| part(callee, 1)));
                }
                _ => {}
            }
        }
        pointers.into_iter().filter_map(Declared::pointee).collect()
    }

    /// A block has a type only if its size is that of the type, or a multiple that is written as one.
    /// Any other may be a pool, or have more after its struct.
    pub fn block_role(&self, site: &CallSite, local: LocalId, uses: &Uses) -> Option<Role<Origin>> {
        let callee = &self.context.program.functions[self.direct_callee(site)?];
        let is_library = callee.body == Body::Missing;
        let numbers = site.arguments.iter().map(|it| &it.passed).filter(|it| matches!(it.ty, Ty::Int(_)));
        let numbers: SmallVec<[&Value; 2]> = numbers.map(|number| &number.value).collect();
        if numbers.is_empty() || !matches!(self.body.locals[local].ty, Ty::Ptr) {
            return None;
        }
        let (units, is_single): (SmallVec<[i64; 2]>, bool) = match numbers[..] {
            [&Value::Int(size)] => (SmallVec::from_elem(size, 1), true),
            [size] => (self.factors(size), false),
            [&Value::Int(1), &Value::Int(size)] | [&Value::Int(size), &Value::Int(1)] => {
                (SmallVec::from_elem(size, 1), true)
            }
            // A count and a size. A function of the program's own may add the two instead.
            [_, &Value::Int(size)] if is_library => (SmallVec::from_elem(size, 1), false),
            _ => (SmallVec::new(), false),
        };
        if units.is_empty() && !uses.is_optimised {
            return None;
        }
        let pointees = self.kept_as(local, uses, true);
        let has_unit =
            |ty: &&Declared<'_, '_>| ty.is_record() && units.iter().any(|&it| Some(it as u64) == ty.size());
        if let Some(&ty) = pointees.iter().find(has_unit) {
            return Some(Role::Block(ty.into(), is_single));
        }
        let has_offsets = |ty: &Declared<'_, '_>| {
            (ty.is_pointer() && is_single) || (uses.is_optimised && (ty.is_pointer() || ty.is_record()))
        };
        // What a library of C++ allocates is one object, which a constructor then fills.
        let is_new = is_library && source_name(&callee.name).is_some() && (is_single || uses.is_optimised);
        (is_new || pointees.iter().any(has_offsets)).then_some(Role::PlainBlock)
    }

    fn factors(&self, size: &Value) -> SmallVec<[i64; 2]> {
        match self.body.definition(size) {
            Some(Operation::Arithmetic { operator: Operator::Multiply, operands }) => {
                operands.iter().filter_map(constant).collect()
            }
            _ => SmallVec::new(),
        }
    }
}

fn constant(value: &Value) -> Option<i64> {
    if let Value::Int(number) = *value { Some(number) } else { None }
}
