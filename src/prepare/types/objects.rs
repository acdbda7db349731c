//! Chooses the form of each object.

use rustc_hash::FxHashMap;

use super::Roles;
use super::pools::Pools;
use crate::facts::Memory;
use crate::program::{
    ChoiceId, Flattener, Form, LayoutId, Object, ObjectKind, Offsets, Part, Program, Role, Statement,
    TypeKind, Typing,
};

const SMALLEST_POOL: u32 = 8;

pub fn give_forms(
    program: &mut Program,
    typing: &Typing,
    roles: &Roles,
    pools: &Pools,
    flattener: &mut Flattener<'_>,
) {
    let mut layouts = Layouts { typing, pools, flattener, known: FxHashMap::default() };
    for object in &mut program.objects {
        match object.kind {
            ObjectKind::Heap if object.period == 0 => split(object),
            ObjectKind::Library if object.constant && object.period == 1 => split(object),
            ObjectKind::Function(_) => object.form = Form::Typed(LayoutId::EMPTY),
            _ if is_literal(object) => object.form = Form::Typed(LayoutId::EMPTY),
            _ => {}
        }
    }
    for &(object, choice) in &typing.objects {
        layouts.give_type(
            &mut program.objects[object],
            choice,
            pools.has_object(object),
            pools.is_walked(object),
        );
    }
    for statement in &mut program.statements {
        match statement {
            Statement::Addr { dst, object } if program.objects[*object].kind == ObjectKind::Heap => {
                roles.get(dst.0).iter().for_each(|&role| {
                    layouts.give_role(&mut program.objects[*object], role, pools.is_walked(*object))
                });
            }
            Statement::Initial { object, at, .. } if program.objects[*object].form == Form::Split => {
                *at = Offsets::ANY
            }
            _ => {}
        }
    }
}

fn split(object: &mut Object) {
    (object.form, object.period) = (Form::Split, 0);
}

fn is_literal(object: &Object) -> bool {
    object.constant
        && object.period == 1
        && [".str", "__func__."].iter().any(|it| object.label.starts_with(it))
}

struct Layouts<'a, 't> {
    typing: &'a Typing,
    pools: &'a Pools,
    flattener: &'a mut Flattener<'t>,
    known: FxHashMap<(ChoiceId, bool, bool, bool), Option<LayoutId>>,
}

impl Layouts<'_, '_> {
    fn give_role(&mut self, block: &mut Object, role: Role<ChoiceId>, is_walked: bool) {
        match role {
            Role::PlainBlock => block.form = Form::Bytes,
            Role::Block(choice, is_single) => {
                let size = self.typing.choices[choice].first().and_then(|&ty| self.flattener.types[ty].size);
                block.size = size.filter(|_| is_single);
                block.period = size.filter(|_| !is_single).unwrap_or(0);
                block.form = Form::Bytes;
                self.give_type(block, choice, false, is_walked);
            }
            _ => {}
        }
    }

    /// `is_pool` matters only to an array of scalars.
    fn give_type(&mut self, object: &mut Object, choice: ChoiceId, is_pool: bool, is_walked: bool) {
        let is_array = matches!(self.typing.choices[choice][..], [ty] if self.flattener.innermost(ty) != ty);
        let is_pool = is_pool && object.period == 1;
        let is_text =
            object.constant && object.period == 1 && is_array && !is_pool && self.is_of_numbers(choice);
        if is_literal(object) || is_text {
            object.form = Form::Typed(LayoutId::EMPTY);
            return;
        } else if is_pool && object.size.is_none() {
            return split(object);
        }
        let Some(layout) = self.layout(choice, object.period > 1, is_pool, is_walked) else { return };
        object.form = Form::Typed(layout);
        // What is carved from its arrays needs offsets that no real one repeats at.
        if self.flattener.fields.layouts[layout].iter().any(|part| part.is_carvable) {
            let is_bounded =
                object.size.is_some_and(|size| size < Memory::SPLIT) && (object.period == 0 || is_array);
            match self.layout(choice, false, is_pool, is_walked).filter(|_| is_bounded) {
                Some(whole) => (object.form, object.period) = (Form::Typed(whole), 0),
                None if object.constant => {}
                None => split(object),
            }
        }
    }

    fn is_of_numbers(&self, choice: ChoiceId) -> bool {
        let elements =
            self.typing.choices[choice].iter().map(|&ty| &self.flattener.types[self.flattener.innermost(ty)]);
        elements.into_iter().all(|element| element.kind == TypeKind::Scalar && element.size < Some(4))
    }

    /// An object that `repeats` has the layout of one element.
    fn layout(
        &mut self,
        choice: ChoiceId,
        repeats: bool,
        is_pool: bool,
        is_walked: bool,
    ) -> Option<LayoutId> {
        let (types, flattener, pools) = (&self.typing.choices[choice], &mut *self.flattener, self.pools);
        *self.known.entry((choice, repeats, is_pool, is_walked)).or_insert_with(|| {
            let mut parts: Vec<Part> = Vec::new();
            for &ty in types {
                parts.extend(&flattener.flat(if repeats { flattener.innermost(ty) } else { ty })?.parts);
            }
            // An object of the size of its type has no room in a flexible array.
            let has_room = |part: &&mut Part| {
                (SMALLEST_POOL..Offsets::OPEN).contains(&part.room)
                    || part.room < SMALLEST_POOL && pools.is_cast(part)
            };
            for part in parts.iter_mut().filter(has_room) {
                part.is_carvable |=
                    if part.is_bare && !part.is_in_union { is_pool } else { pools.has_member(part) };
            }
            parts.sort_unstable();
            parts.dedup();
            let layout = (!parts.is_empty()).then(|| flattener.fields.layouts.push_and_get_key(parts));
            flattener.fields.walked.extend(layout.filter(|_| is_walked));
            layout
        })
    }
}
