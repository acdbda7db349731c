//! What each variable is declared to point to, or can be seen to from the declarations around it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::Roles;
use super::layouts::Layouts;
use crate::program::definitions::{Definition, Definitions};
use crate::program::fields::Part;
use crate::program::{
    Callee, ChoiceId, LayoutId, ObjId, Offsets, Program, Role, Statement, Step, TypeKind, Typing, ValueType,
    VarId,
};

/// Some offsets in a value of a known type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pointee {
    pub layout: LayoutId,
    pub at: Offsets,
}

pub type Parts = SmallVec<[Part; 2]>;

impl Pointee {
    pub fn start(layout: LayoutId) -> Self {
        Self { layout, at: Offsets::at(0) }
    }

    /// Where a step leads in the same value, or in another element of its array. `None` if it leaves them.
    pub fn moved(self, step: Step, layouts: &Layouts<'_>) -> Option<Self> {
        let (layout, mut by) = (layouts.get(self.layout), step.by);
        if layout.parts.is_empty() {
            return (by == Offsets::at(0)).then_some(self);
        }
        let size = layout.size.max(1);
        let is_scalar = layout.scalar().is_some();
        if self.at == Offsets::at(0) && by.period.is_multiple_of(size) {
            by.period = 0;
            if is_scalar {
                by.start = by.start.rem_euclid(size as i32);
            }
        }
        // A pointer that walks would pass every offset, so only the first move by bytes is followed.
        let is_walk = step.within == 0 && self.at != Offsets::at(0) && by != Offsets::at(0);
        let at = match self.at.advanced(by) {
            _ if is_walk && self.at.extent > 0 && by.start >= -(self.at.stride as i32) => self.at,
            at if is_walk || at.period != 0 => return Some(self.with(Offsets::ANY)),
            at => at,
        };
        let is_inside =
            |start| start < size || (start == size && !self.with(at).parts(1, layouts).is_empty());
        u32::try_from(at.start).is_ok_and(is_inside).then_some(self.with(at))
    }

    fn with(self, at: Offsets) -> Self {
        Self { at, ..self }
    }

    /// The parts that an access of this size shares a byte with.
    pub fn parts(self, size: u32, layouts: &Layouts<'_>) -> Parts {
        layouts.get(self.layout).parts_at(self.at, size).collect()
    }

    /// The parts that it is the address of: several in a union.
    pub fn named(self, layouts: &Layouts<'_>) -> Parts {
        let covering = self.parts(1, layouts);
        // The type of a bit-field is wider than it is, and covers its neighbours.
        let starting: Parts =
            covering.iter().filter(|it| it.is_in_union || it.at.meets(self.at)).copied().collect();
        if starting.is_empty() { covering } else { starting }
    }
}

/// The field that a step names.
#[derive(Clone)]
pub struct Member {
    /// The struct that it is in, and its offset there.
    pub of: Pointee,
    /// Those of its parts that agree with what its base points to; else all.
    pub parts: Parts,
    pub is_element: bool,
}

pub struct Pointees {
    pub of: TiVec<VarId, Option<Pointee>>,
    /// The variables that have a declared type, which a value is cast to by being put in them.
    pub is_declared: TiVec<VarId, bool>,
    /// A value in a register may be put in variables of further types, which it is then cast to.
    pub further: Vec<(VarId, Option<Pointee>)>,
    /// What a value points to by itself, where it goes straight into a variable that is declared otherwise.
    pub own: Vec<(VarId, Pointee)>,
    pub members: FxHashMap<VarId, Member>,
    choices: TiVec<ChoiceId, Option<Option<LayoutId>>>,
}

impl Pointees {
    pub fn new(
        program: &Program,
        typing: &Typing,
        roles: &Roles,
        definitions: &Definitions<'_>,
        layouts: &mut Layouts<'_>,
    ) -> Self {
        let count = program.variables as usize;
        let mut all = Self {
            of: vec![None; count].into(),
            is_declared: vec![false; count].into(),
            further: Vec::new(),
            own: Vec::new(),
            members: FxHashMap::default(),
            choices: vec![None; typing.choices.len()].into(),
        };
        all.add_declared(program, typing, layouts);
        let only = |&(object, choice): &(ObjId, ChoiceId)| match typing.choices[choice][..] {
            [ty] => Some((object, ty)),
            _ => None,
        };
        let objects = FxHashMap::from_iter(typing.objects.iter().filter_map(only));
        for (index, &statement) in program.statements.iter().enumerate() {
            let Some(dst) = statement.defines() else { continue };
            let found = match statement {
                Statement::Addr { object, .. } => {
                    objects.get(&object).and_then(|&ty| layouts.of_values(ty)).map(Pointee::start)
                }
                Statement::Load { from, .. } => all.held(from, layouts),
                _ => all.derived(statement, typing, roles, layouts),
            };
            if !all.is_declared[dst] && definitions.only(dst) == Some(Definition::Statement(index as u32)) {
                all.of[dst] = found;
            } else if statement.derives().is_none() && all.of[dst] != found {
                all.own.extend(found.map(|it| (dst, it)));
            }
        }
        all
    }

    fn add_declared(&mut self, program: &Program, typing: &Typing, layouts: &mut Layouts<'_>) {
        for &(variable, role) in &typing.roles {
            let Role::Declared(choice) = role else { continue };
            let [ty] = typing.choices[choice][..] else { continue };
            let TypeKind::Pointer(_) = program.types[ty].kind else { continue };
            let pointee = layouts.behind(ty).map(Pointee::start);
            if !std::mem::replace(&mut self.is_declared[variable], true) {
                self.of[variable] = pointee;
            } else if self.of[variable] != pointee {
                self.further.push((variable, pointee));
            }
        }
        for call in &program.calls {
            if let (Callee::Direct(callee), &[Some(result)]) = (call.callee, &call.results[..])
                && let [Some(returned)] = program.functions[callee].results[..]
                && !self.is_declared[result]
            {
                self.of[result] = self.of[returned];
            }
        }
    }

    pub fn layout_of(
        &mut self,
        choice: ChoiceId,
        typing: &Typing,
        layouts: &mut Layouts<'_>,
    ) -> Option<LayoutId> {
        *self.choices[choice].get_or_insert_with(|| layouts.of_any(&typing.choices[choice]))
    }

    /// What the pointer at an address is declared to point to, unless a union leaves that open.
    pub fn held(&self, address: VarId, layouts: &mut Layouts<'_>) -> Option<Pointee> {
        let parts = match self.members.get(&address) {
            Some(member) => member.parts.clone(),
            None => self.of[address].filter(|it| it.at != Offsets::ANY)?.named(layouts),
        };
        let mut pointers = parts.iter().filter(|part| !part.ty.is_number());
        let first = layouts.behind(pointers.next()?.pointer?)?;
        pointers
            .all(|it| it.pointer.and_then(|it| layouts.behind(it)) == Some(first))
            .then(|| Pointee::start(first))
    }

    fn derived(
        &mut self,
        statement: Statement,
        typing: &Typing,
        roles: &Roles,
        layouts: &mut Layouts<'_>,
    ) -> Option<Pointee> {
        let ((dst, base), step) = (statement.derives()?, step_of(statement));
        let is_past = roles.get(dst.0).contains(&Role::Follows);
        let moved = self.of[base].filter(|_| !is_past).and_then(|it| it.moved(step, layouts));
        let named = roles.get(dst.0).iter().find_map(|&role| match role {
            Role::Field(choice, offset) => Some((choice, offset, false)),
            Role::Element(choice, offset) => Some((choice, offset, true)),
            _ => None,
        });
        let Some((choice, offset, is_element)) = named else { return moved };
        let Some(layout) = self.layout_of(choice, typing, layouts) else { return moved };
        let of = Pointee { layout, at: Offsets::bytes(offset.into()) };
        let mut parts = of.named(layouts);
        let around = moved.filter(|it| it.at != Offsets::ANY).map(|it| it.named(layouts)).unwrap_or_default();
        let agrees = |part: &Part| around.iter().any(|it| it.field == part.field);
        let is_confirmed = parts.iter().any(agrees);
        if is_confirmed {
            // A member that is a union has all its parts, whichever of them the declaration agrees with.
            let is_union = parts.iter().any(|part| agrees(part) && part.is_in_union);
            parts.retain(|part| agrees(part) || (is_union && part.is_in_union));
        }
        if parts.iter().any(|part| part.ty == ValueType::Any) || parts.is_empty() {
            return moved;
        }
        // A pointer into an array of scalars stays there, so the struct around says no more.
        let is_in_array = is_element && parts.iter().any(|part| part.room > 0);
        self.members.insert(dst, Member { of, parts, is_element });
        if is_in_array {
            return None;
        }
        if is_confirmed { moved } else { (typing.choices[choice].len() == 1).then_some(of) }
    }
}

/// A copy is a step by nothing.
pub fn step_of(statement: Statement) -> Step {
    if let Statement::Field { step, .. } = statement { step } else { Step::bytes(0) }
}
