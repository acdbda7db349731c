//! Virtual calls, and the steps between the parts of a C++ object.
//!
//! What each construct means to the analysis:
//!
//! - A virtual call: It reaches only the functions in its slot, of its receiver's declared class, of that class's bases
//!   and of the classes that derive from it. It reaches no destructor through the vtable of an abstract class.
//!   `calls=any` lifts that.
//! - A `dyn` call: It reaches only the functions in its slot.
//! - `this` of an override: It gets only the receivers that hold a vtable which lists the override. A call by name, as
//!   `Base::f()`, passes any.
//! - A constructor or a destructor: A base's vtable is left out of a derived object, unless what runs meanwhile makes
//!   an indirect call, calls outside code, or uses `typeid` or `dynamic_cast`.
//! - A virtual base, `dynamic_cast`: Each object moves by the distance that its own vtable gives, and one that lacks
//!   the class is dropped. With a vtable of a library it goes to any offset.
//! - A pointer to a member function: It reaches only members of the receiver's class and of its relatives. The receiver
//!   moves by the distances between its class and the other bases of whatever derives from it.

use std::sync::Arc;

use super::Lowering;
use super::declared::Declared;
use crate::limits::MOST_DISTANCES;
use crate::program::{
    AddressPoint, Body, Call, ClassKey, Method, Narrowing, Offsets, Operand, Statement, Step, VarId,
};
use crate::read::llvm::hierarchy::{Hierarchy, key_of};
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::addresses::is_same;
use crate::read::llvm::parse::instructions::{Adjustment, CallSite, Element, LocalId, Operation, Value};
use crate::read::llvm::vtables::Distances;

/// What the compiler makes of `dynamic_cast`. It takes the object, the two types' information, and a hint.
const DYNAMIC_CAST: &str = "__dynamic_cast";
/// How many definitions a receiver's type is traced back through.
const DEEPEST: usize = 6;

impl<'l, 'a> Lowering<'l, 'a> {
    fn hierarchy(&self) -> &'l Hierarchy {
        self.context.vtables.hierarchy(self.context.modules)
    }

    /// What an indirect call reads from a vtable, if it may be a virtual one.
    pub fn method_of(&self, site: &CallSite) -> Option<Arc<Method>> {
        let (body, callee) = (self.body, self.body.uncast(site.callee.as_ref()?));
        if self.module.from_rustc {
            let (&Value::Local(local), Operation::Load { from }) = (callee, body.definition(callee)?) else {
                return None;
            };
            body.vtable_loads.binary_search(&(body.locals[local].definition? as usize)).ok()?;
            let chain = body.chain(from);
            // An optimiser may choose among addresses that already lie inside vtables.
            let is_start = !matches!(body.definition(chain.root), Some(Operation::Merge(it))
                if it.iter().any(|it| matches!(it, Value::Constant(_)) || !matches!(body.definition(it), None | Some(Operation::Load { .. } | Operation::Rearrange(_)))));
            let slot = u32::try_from(chain.exact?)
                .ok()
                .filter(|_| is_start && !matches!(chain.root, Value::Constant(_)))?;
            return Some(Arc::new(Method { slots: vec![slot], classes: Vec::new(), is_strict: true }));
        }
        if let Some(Operation::Merge(_)) = body.definition(callee) {
            let receiver = site.arguments.iter().take(2).find_map(|it| {
                match body.definition(body.uncast(&it.passed.value))? {
                    Operation::Element(element)
                        if matches!(element.adjustment, Some(Adjustment::MemberPointer)) =>
                    {
                        Some(&element.base.value)
                    }
                    _ => None,
                }
            });
            let mut classes = self.relatives_of(receiver.filter(|_| body.is_member_pointer(callee))?)?.1;
            classes.extend(self.hierarchy().has_standard(&classes).then_some(Method::STANDARD));
            return Some(Arc::new(Method { slots: Vec::new(), classes, is_strict: true }));
        }
        let (object, slot) = body.table_entry(callee).filter(|_| !self.context.vtables.is_empty())?;
        site.arguments.iter().take(2).find(|it| is_same(body.uncast(&it.passed.value), object))?;
        let class = self.class_of(object).map(|it| it.0).filter(|&it| self.hierarchy().has_vtable(it));
        let classes = class.map(|it| self.hierarchy().lineage(it)).unwrap_or_default();
        Some(Arc::new(Method {
            slots: vec![u32::try_from(slot?).ok()?],
            classes,
            is_strict: class.is_some(),
        }))
    }

    /// The class of a member pointer's receiver, and those that its function may be a member of.
    fn relatives_of(&self, receiver: &Value) -> Option<(ClassKey, Vec<ClassKey>)> {
        let (class, is_defined) = self.class_of(receiver)?;
        is_defined.then_some(())?;
        Some((class, self.hierarchy().relatives(class)?))
    }

    /// The definition of a class that this module may only declare.
    fn defined(&self, ty: Declared<'l, 'a>) -> Declared<'l, 'a> {
        let elsewhere = || {
            let (ty, _) = ty.unqualified().filter(|it| it.1.is_declaration())?;
            self.hierarchy().definition_of(self.context.modules, ty.module, ty.id)
        };
        elsewhere().map_or(ty, |it| Declared::new(self.context, it))
    }

    /// The class that a value is declared to point to, and whether any module defines it.
    fn class_of(&self, value: &Value) -> Option<(ClassKey, bool)> {
        let (ty, node) = self.defined(self.static_pointee(value, DEEPEST)?).unqualified()?;
        Some((key_of(self.context.modules, ty.module, ty.id)?, !node.is_declaration()))
    }

    /// What a value points to, by where it comes from. A variable that it is only copied to says nothing,
    /// as that may be in a branch which has tested its class.
    fn static_pointee(&self, value: &Value, depth: usize) -> Option<Declared<'l, 'a>> {
        let (value, depth) = (self.body.uncast(value), depth.checked_sub(1)?);
        let definition = self.body.definition(value);
        if let Some(own) = self.types_of_variables(value, false).first().and_then(|it| it.pointee())
            && (definition.is_none() || !self.module.is_optimised())
        {
            return Some(own);
        }
        let only = |types: &[Declared<'l, 'a>]| {
            types
                .first()
                .copied()
                .filter(|first| types.iter().all(|it| (it.module, it.id) == (first.module, first.id)))
        };
        match (value, definition) {
            (&Value::Global(global), _) => match self.context.links.targets[self.out.module][global as usize]
            {
                Target::Address(object, at) if at == Offsets::at(0) => {
                    Declared::of_object(self.context, object)
                }
                _ => None,
            },
            (_, Some(Operation::Alloca { .. })) => only(&self.types_of_variables(value, true)),
            (_, Some(Operation::Load { from })) => {
                let chain = self.body.chain(from);
                let whole =
                    self.static_pointee(chain.root, depth).filter(|_| chain.step.by != Offsets::ANY)?;
                only(&whole.slot_through(chain.step.by, |it| self.defined(it)))?.pointee()
            }
            (_, Some(Operation::Call(site))) => {
                only(self.part_of(self.direct_callee(site)?, 0).first()?)?.pointee()
            }
            (_, Some(Operation::Merge(values))) if values.len() <= 2 => {
                let values = values.iter().filter(|it| !matches!(it, Value::Plain | Value::Undefined));
                only(&values.map(|it| self.static_pointee(it, depth)).collect::<Option<Vec<_>>>()?)
            }
            _ => None,
        }
    }

    /// Lowers a step by a number that vtables or the class hierarchy know. `None` if they do not.
    pub fn adjust(&mut self, result: Option<LocalId>, element: &Element) -> Option<()> {
        let (adjustment, dst) = (element.adjustment?, (*self.result_lanes(result).first()?)?);
        match adjustment {
            Adjustment::FromVtable(_) => {
                let base = self.pointer(&element.base.value)?;
                self.move_by_vtable(dst, base, element);
            }
            Adjustment::MemberPointer => {
                let (class, _) = self.relatives_of(&element.base.value)?;
                let distances =
                    self.hierarchy().distances_from(class).filter(|it| it.len() <= MOST_DISTANCES)?;
                let base = self.pointer(&element.base.value)?;
                for distance in distances {
                    self.connect(result, &[Some(base)], Some(Step::plain(Offsets::bytes(distance))), true);
                }
            }
        }
        Some(())
    }

    /// Moves an address by the number that a step reads from its vtable.
    pub fn move_by_vtable(&mut self, dst: VarId, base: VarId, element: &Element) {
        let distances = match element.adjustment {
            Some(Adjustment::FromVtable(slot)) => self.context.vtables.distances_at(slot),
            _ => Distances::new(),
        };
        if (1..=MOST_DISTANCES).contains(&distances.len()) {
            self.step_by_vtable(dst, base, distances);
            self.guarded(dst, base, Offsets::ANY, None);
        } else {
            self.out.statements.push(Statement::Field { dst, base, step: Step::ANY });
        }
    }

    fn step_by_vtable(&mut self, dst: VarId, base: VarId, distances: Distances) {
        for (distance, points) in distances {
            self.guarded(dst, base, Offsets::bytes(distance), Some(points));
        }
    }

    /// A step from the objects with these address points, or else from those with a vtable of outside code.
    fn guarded(&mut self, dst: VarId, base: VarId, by: Offsets, points: Option<Vec<AddressPoint>>) {
        // The guards get their numbers when the fragment joins the program. The first is that of all vtables.
        let narrowing = if points.is_some() { Narrowing::None } else { Narrowing::HoldsOther(0) };
        self.out.guards.extend(points.map(|it| (self.out.statements.len(), it)));
        self.out.statements.push(Statement::Field { dst, base, step: Step { narrowing, ..Step::plain(by) } });
    }

    /// Casts the objects whose classes are known here, and leaves only the others to the model.
    pub fn dynamic_cast(&mut self, site: &CallSite, call: &mut Call) -> Option<()> {
        let callee = &self.context.program.functions[self.direct_callee(site)?];
        (callee.name == DYNAMIC_CAST && !self.context.vtables.is_empty()).then_some(())?;
        self.out.inspects = true;
        let &Value::Global(class) = self.body.uncast(&site.arguments.get(2)?.passed.value) else {
            return None;
        };
        let Target::Address(class, _) = self.context.links.targets[self.out.module][class as usize] else {
            return None;
        };
        let (dst, base) = ((*call.results.first()?)?, call.args[0].variable()?);
        let (distances, unknown) = self.context.vtables.distances_to(class);
        (callee.body == Body::Missing && distances.len() <= MOST_DISTANCES).then_some(())?;
        self.step_by_vtable(dst, base, distances);
        let others = self.out.new_variables(1);
        self.guarded(others, base, Offsets::at(0), None);
        if !unknown.is_empty() {
            self.guarded(others, base, Offsets::at(0), Some(unknown));
        }
        call.args[0] = Operand::Variable(others);
        Some(())
    }

    /// Notes a load of the type information or of the distance to the whole object.
    pub fn note_inspection(&mut self, loaded: Option<LocalId>) {
        if !self.context.vtables.is_empty()
            && let Some((_, Some(slot))) =
                loaded.map(Value::Local).as_ref().and_then(|it| self.body.table_entry(it))
        {
            self.out.inspects |= (-2 * self.types.word as i64..0).contains(&slot);
        }
    }
}
