//! `types=trusted`, as a change to a program, so that it serves every engine.
//!
//! It gives each object a form, each step a reach and each signature its source types. Each statement,
//! call, function and object keeps its index. What is added stands at the point of what it comes from.

mod calls;
mod copies;
mod flow;
mod objects;
mod pools;
mod words;

use std::sync::Arc;
use typed_index_collections::TiVec;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Passed;
use crate::graph::Groups;

use crate::program::{
    ChoiceId, FieldIds, Fields, Flattener, Language, ObjId, Object, ObjectKind, Offsets, Part, Program,
    Reach, Role, Statement, Step, Type, TypeId, Typing, VarId,
};

type Roles = Groups<Role<ChoiceId>>;
type Reaches = SmallVec<[Reach; 2]>;

/// Each copy of memory may carry each field of each split block. Past this product of copies and blocks,
/// that takes many minutes and sharpens nothing.
const MOST_COPIES_OF_BLOCKS: usize = 500_000;

const TANGLED: &str = "the program has too many copies of memory and heap blocks of no known type for \
    `types=trusted`, so the default model is used";

/// Whether a program with source types has too much untyped memory for them to be trusted.
fn is_too_tangled(program: &Program) -> bool {
    let roles = program.typing.iter().flat_map(|typing| &typing.roles);
    let typed = roles.filter(|it| matches!(it.1, Role::Block(..) | Role::PlainBlock)).map(|it| it.0);
    let typed = FxHashSet::from_iter(typed);
    let is_split = |&(dst, object): &(VarId, ObjId)| {
        let Object { kind, period, .. } = program.objects[object];
        kind == ObjectKind::Heap && period == 0 && !typed.contains(&dst)
    };
    let blocks = FxHashSet::from_iter(program.addresses().filter(is_split).map(|it| it.1));
    let copies = program.statements.iter().filter(|it| matches!(it, Statement::MemCopy { .. })).count();
    program.typing.is_some() && blocks.len() * copies > MOST_COPIES_OF_BLOCKS
}

/// Changes nothing in a program that has no source types, or [is too tangled](is_too_tangled).
pub fn trust_types(program: &Program) -> Passed {
    let mut passed = Passed::from(program.clone());
    match program.typing.as_deref().filter(|typing| !typing.functions.is_empty()) {
        _ if is_too_tangled(program) => passed.notes.push(TANGLED.to_owned()),
        Some(typing) => apply(&mut passed.program, typing, &program.types),
        None => {
            let advice = match program.language {
                Language::Compiled => "they come from the debug information of C and C++, so compile with -g",
                Language::HandWritten => {
                    "facts have them if `pointsto facts -a andersen:types=trusted` wrote them from C, C++ or IR"
                }
            };
            passed
                .notes
                .push(format!("the input has no source types, so `types=trusted` changes nothing; {advice}"));
        }
    }
    passed
}

fn apply(program: &mut Program, typing: &Typing, types: &TiVec<TypeId, Type>) {
    let roles = Groups::new(program.variables as usize, typing.roles.iter().map(|&(it, role)| (it.0, role)));
    let mut flattener = Flattener::new(Fields::default(), types, program.word);
    calls::give_types(program, typing);
    let pools = pools::Pools::new(program, typing, &roles, &mut flattener);
    objects::give_forms(program, typing, &roles, &pools, &mut flattener);
    let mut steps = Steps { typing, flattener, known: FxHashMap::default() };
    steps.give_reaches(program, &roles);
    words::make_copies(program, &roles);
    copies::of_bytes(program, &roles);
    copies::of_unknown_size(program);

    copies::of_known_size(program, &roles);

    let mut fields = steps.flattener.fields;
    expose(&mut fields, program, typing.has_optimised_code || !typing.untyped.is_empty());
    program.fields = Some(Arc::new(fields));
}

/// Adds a statement at the point of the one with this index.
fn add_beside(program: &mut Program, index: usize, statement: Statement) {
    let (first, point) =
        (program.statements.len(), program.control.as_ref().and_then(|it| it.point_of(index)));
    program.statements.push(statement);
    program.place_since(first, point);
    if let Some((control, point)) = program.control.as_mut().zip(point) {
        control.points[point].weak = true;
    }
}

struct Steps<'t> {
    typing: &'t Typing,
    flattener: Flattener<'t>,
    known: FxHashMap<Role<ChoiceId>, Reaches>,
}

impl Steps<'_> {
    /// A step into a union becomes one for each member.
    fn give_reaches(&mut self, program: &mut Program, roles: &Roles) {
        let accessed = FxHashSet::from_iter(program.statements.iter().filter_map(|it| it.address()));
        for index in 0..program.statements.len() {
            let Some((dst, base)) = program.statements[index].derives() else { continue };
            let step = if let Statement::Field { step, .. } = program.statements[index] {
                step
            } else {
                Step::bytes(0)
            };
            let mut reaches: Reaches = roles.get(dst.0).iter().flat_map(|&role| self.reaches(role)).collect();
            reaches.sort_unstable();
            reaches.dedup();
            // Integer arithmetic, or a model's. Less than a word is a tag or an alignment.
            if reaches.is_empty() && step.by.start.unsigned_abs() < program.word && !accessed.contains(&dst) {
                reaches.push(Reach::Along);
            }
            let fields = reaches.iter().map(|reach| reach.field());
            if let Some(fields) = fields.collect::<Option<FieldIds>>().filter(|it| !it.is_empty()) {
                self.flattener.fields.addresses.insert(dst, fields);
            }
            if step.by == Offsets::at(0) && matches!(reaches[..], [] | [Reach::Along]) {
                continue;
            }
            let mut statements =
                reaches.into_iter().map(|reach| Statement::Field { dst, base, step: Step { reach, ..step } });
            if let Some(first) = statements.next() {
                program.statements[index] = first;
            }
            statements.for_each(|statement| add_beside(program, index, statement));
        }
    }

    fn reaches(&mut self, role: Role<ChoiceId>) -> Reaches {
        let (choice, offset, only_unions) = match role {
            Role::Field(choice, offset) => (choice, offset, false),
            Role::Overlay(choice, offset) => (choice, offset, true),
            Role::Moved => return Reaches::from_elem(Reach::Along, 1),
            Role::Number => return Reaches::from_elem(Reach::Same, 1),
            Role::Resized => return Reaches::from_elem(Reach::Block, 1),
            Role::Untyped => return Reaches::from_elem(Reach::Untyped, 1),
            Role::Block(..) | Role::PlainBlock | Role::Byte | Role::Opaque => return Reaches::new(),
        };
        let (types, flattener) = (&self.typing.choices[choice], &mut self.flattener);
        let find = || {
            let mut reaches = Reaches::new();
            for &ty in types {
                let Some(flat) = flattener.flat(ty) else {
                    reaches.extend((!only_unions).then_some(Reach::Untyped));
                    continue;
                };
                let parts = flat.parts_at(Offsets::bytes(offset.into()));
                let counted = parts.iter().filter(|part| part.is_in_union || !only_unions);
                reaches.extend(counted.map(Part::reach));
                // An empty member, or what follows the struct.
                reaches.extend((parts.is_empty() && !only_unions).then_some(Reach::Along));
            }
            reaches.extend((types.is_empty() && !only_unions).then_some(Reach::Untyped));
            reaches.sort_unstable();
            reaches.dedup();
            reaches
        };
        self.known.entry(role).or_insert_with(find).clone()
    }
}

/// Marks the fields whose addresses are used for more than an access.
fn expose(fields: &mut Fields, program: &Program, all: bool) {
    let values = program.statements.iter().filter(|it| it.object().is_none()).filter_map(|it| it.passes());
    let arguments = program.calls.iter().flat_map(|call| call.arguments());
    for &field in values.chain(arguments).filter_map(|it| fields.addresses.get(&it)).flatten() {
        fields.fields[field].is_exposed = true;
    }
    fields.fields.iter_mut().for_each(|field| field.is_exposed |= all);
}
