//! Where in an array an address lies, and where the array ends.
//!
//! A constant index normally gives all of an array's elements, as a later index must stay inside them.
//! One offset is as sound, and is better where no such index follows.

use super::Lowering;
use super::constructors::is_constructor;
use super::declared::Declared;
use crate::program::{Narrowing, Offsets, Step};
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::addresses::{Chain, is_same};
use crate::read::llvm::parse::instructions::{CallSite, Element, LocalId, Operation, Value};
use crate::read::llvm::parse::metadata::LONGEST_CHAIN;
use crate::read::llvm::parse::module::GlobalKind;
use crate::read::llvm::parse::types::Ty;

impl Lowering<'_, '_> {
    /// The step from the root of a chain to its last link, which gives `result`.
    pub fn step_of(&self, result: Option<LocalId>, element: &Element, chain: &Chain<'_>) -> Step {
        let (mut step, Some(local)) = (chain.step, result) else { return chain.step };
        let lacks_struct = || step.within == 0 || is_same(chain.root, &element.base.value);
        if step.by != chain.bounded && lacks_struct() && self.is_declared_bounded(chain) {
            step.by = chain.bounded;
        }
        let Some(exact) = chain.exact.map(Offsets::bytes).filter(|it| it.is_exact() && !step.by.is_exact())
        else {
            return step;
        };
        let is_final = !self.body.locals[local].is_passed_on
            || (element.is_in_bytes && self.objects.get_or_init(|| self.find_objects())[local]);
        if step.by.period == 0 {
            return if is_final { Step { by: exact, ..step } } else { step };
        }
        let period = step.by.period as i32;
        match i16::try_from(exact.start.div_euclid(period)) {
            Ok(index) if step.by.extent == 0 && period > 1 => {
                Step { narrowing: Narrowing::Index(index), ..step }
            }
            _ => step,
        }
    }

    /// Optimised code has lost the struct around an array, which says whether other fields follow.
    fn is_declared_bounded(&self, chain: &Chain<'_>) -> bool {
        let Offsets { start, extent, stride, .. } = chain.bounded;
        let (types, at) = self.pointees(chain.root, Offsets::at(start));
        let size = u64::from(extent) + u64::from(stride);
        u64::try_from(at.start)
            .is_ok_and(|at| types.into_iter().flatten().any(|ty| has_inner_array(ty, at, size).is_some()))
    }

    /// Marks the addresses that are used as those of objects, and not as text.
    fn find_objects(&self) -> Vec<bool> {
        let mut found = vec![false; self.body.locals.len()];
        let is_record = |ty: Declared<'_, '_>| ty.pointee().is_some_and(Declared::is_record);
        for instruction in &self.body.instructions {
            let mut mark = |value: &Value, test: &dyn Fn() -> bool| {
                if let Value::Local(local) = *self.body.uncast(value)
                    && matches!(self.body.definition(&Value::Local(local)), Some(Operation::Element(it)) if it.is_in_bytes)
                {
                    found[local] |= test();
                }
            };
            match &instruction.operation {
                Operation::Element(element) => mark(&element.base.value, &|| element.within != 0),
                Operation::Store { to, stored } => {
                    mark(to, &|| matches!(stored.ty, Ty::Ptr));
                    mark(&stored.value, &|| self.slots_at(to, 0).into_iter().flatten().any(is_record));
                }
                Operation::Return(returned) => mark(&returned.value, &|| {
                    let is_text = |ty: Declared<'_, '_>| {
                        ty.pointee().is_some_and(|it| !it.is_record() && it.size() == Some(1))
                    };
                    self.part_of(self.function, 0)
                        .into_iter()
                        .flatten()
                        .any(|ty| ty.is_pointer() && !is_text(ty))
                }),
                Operation::Call(site) => {
                    for (position, argument) in site.arguments.iter().enumerate() {
                        mark(&argument.passed.value, &|| {
                            let declared = self.direct_callee(site).map(|it| self.part_of(it, position + 1));
                            (position == 0 && self.constructs(site).is_some())
                                || declared.into_iter().flatten().flatten().any(is_record)
                        });
                    }
                }
                _ => {}
            }
        }
        found
    }

    /// What the address of the object that a call constructs is made from.
    fn constructs<'s>(&'s self, site: &'s CallSite) -> Option<&'s Value> {
        let name = &self.context.program.functions[self.direct_callee(site)?].name;
        Some(self.body.chain(&site.arguments.first().filter(|_| is_constructor(name))?.passed.value).root)
    }

    /// Whether placement `new` builds an object in a stack slot.
    pub fn is_constructed(&self, slot: LocalId) -> bool {
        !self.module.from_rustc
            && self.body.instructions.iter().any(|instruction| {
                matches!(&instruction.operation, Operation::Call(site)
                    if matches!(self.constructs(site), Some(&Value::Local(root)) if root == slot))
            })
    }

    /// Gives fields to a global array of bytes that placement `new` builds an object in.
    pub fn note_placement(&mut self, site: &CallSite) {
        if let Some(&Value::Global(global)) = site.arguments.first().map(|it| &it.passed.value)
            && matches!(&self.module.globals[global as usize].kind, GlobalKind::Variable { ty, .. } if ty.is_byte_array())
            && self.constructs(site).is_some()
            && let Target::Address(object, _) = self.context.links.targets[self.out.module][global as usize]
        {
            self.out.tables.push(object);
        }
    }
}

/// `Some` if an array of this size holds the offset, and a member that is no array follows it.
fn has_inner_array(mut ty: Declared<'_, '_>, mut offset: u64, size: u64) -> Option<()> {
    let is_array =
        |ty: Declared<'_, '_>| ty.unqualified().is_some_and(|it| it.1.text("tag") == b"DW_TAG_array_type");
    let mut is_followed = false;
    for _ in 0..LONGEST_CHAIN {
        let (whole, node) = ty.unqualified()?;
        if is_array(whole) {
            return (is_followed && node.size() == Some(size)).then_some(());
        }
        let members = whole.metadata().members(&node);
        let (index, inside) =
            members.iter().enumerate().find_map(|(index, it)| Some((index, it.inside(offset)?)))?;
        let next = members.get(index + 1).filter(|it| it.offset > offset).and_then(|it| whole.of_member(it));
        is_followed |= next.is_some_and(|it| !is_array(it));
        (ty, offset) = (whole.of_member(&members[index])?, inside);
    }
    None
}
