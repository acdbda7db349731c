//! `types=checked` for Rust. The variants of an enum share their bytes, so without types each gets the pointers of all
//! the others, and whatever is stored through those spreads to every object.
//!
//! Each pointer that is loaded, passed or returned keeps only the objects that have its type in them, or that the
//! program casts to it. An object whose type is not known passes every filter.
//!
//! The type of an object:
//!
//! - A variable: as it is declared.
//! - A block of a `Box`, a `Vec` or a hash table: that of its elements. Most have it only under `context=auto`.
//! - A vtable: its trait. So a `dyn` call reaches only its slot in vtables of that trait, and of those whose first
//!   method has the same name.
//! - A temporary, or a block that the program allocates itself: none, so it passes every filter.
//!
//! A method's `self` is filtered too, so each callee of a `dyn` call gets only its own receivers. A `usize` that is
//! loaded holds only addresses of the types that the program casts to numbers.
//!
//! A cast shows wherever a value of one type is put in a variable, a field, an argument or a result of another. Then
//! objects of the first type pass for the second too. That covers `as`, `transmute`, unions, and arenas in vectors of
//! numbers; `tests/rust/types/casts.rs` has thirty ways. A cast from `*const u8`, `*const ()` or a number lets through
//! what holds no pointer, and what was itself cast to one of those.

mod casts;
mod classes;
mod dispatch;
mod fitting;
mod objects;
mod values;

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::filters;
use crate::graph::sorted;
use crate::prepare::contexts::auto::Split;
use crate::program::checked::Filter;
use crate::program::definitions::Definition;
use crate::program::{Checked, Program, Role, Statement, Typing, Units, VarId, is_standard_symbol};
use classes::{ClassId, Classes, Target, Targets};
use fitting::Fitting;

use values::Values;

/// `original` is `program` as it was before. `None`, and no change, if its casts leave its types no meaning.
pub fn check(program: &mut Program, original: &Program, typing: &Typing, splits: &[Split]) -> Option<()> {
    let units = Units::new(original);
    let mut own = FixedBitSet::with_capacity(original.functions.len());
    own.extend(
        original.functions.iter().enumerate().filter(|it| !is_standard_symbol(&it.1.name)).map(|it| it.0),
    );
    let mut classes = Classes::new(&original.types, original.word);
    let mut kinds = objects::vtables(original, typing, &mut classes);
    let mut values = Values::new(original, typing, classes, &kinds);
    objects::add_kinds(&mut kinds, &mut values, &units, &own, splits);
    let casts = casts::find(&mut values, &units, &own)?;

    let fitting = Fitting::new(program, kinds, &values.classes, &casts);

    let (mut checked, mut numbers) = (Checked::default(), FxHashMap::default());
    checked.bounds.filters.push(Filter::default());
    checked.handed = dispatch::give_slots(program, &mut values, &fitting);
    let mut filter_of = |classes| {
        *numbers
            .entry(classes)
            .or_insert_with_key(|it: &Vec<_>| checked.bounds.filters.push_and_get_key(fitting.filter(it)))
    };
    // A struct that no object is known to have may be laid over others, by a cast that does not show.
    let is_known =
        |class: ClassId, classes: &Classes<'_>| fitting.has_any(class) || classes.all[class].size == 0;
    let (mut entering, mut copied) = (FxHashMap::default(), FxHashMap::default());
    for (variable, function) in units.variables.iter_enumerated() {
        let (demands, all) = (demands_on(variable, &mut values), &values.classes);
        // The library reads and writes any memory as numbers of its own choice, but not as text.
        let is_checked = |&class: &ClassId| {
            is_known(class, all)
                && (function.is_some_and(|it| own[it.into()])
                    || !all.all[class].is_plain
                    || class == ClassId::BYTES)
        };
        let classes = demands.iter().find_map(|targets| {
            targets.iter().map(|it| it.class().filter(is_checked)).collect::<Option<Vec<_>>>()
        });
        entering.extend(classes.map(|it| (variable, filter_of(sorted(it)))));
    }
    for &(variable, role) in &typing.roles {
        if let Role::Element(choice, _) = role
            && let Some(class) = typing.first_type(choice).and_then(|it| values.classes.address(it).class())
            && fitting.has_any(class)
        {
            copied.insert(
                variable,
                filter_of(vec![if class == ClassId::BYTE { ClassId::BYTES } else { class }]),
            );
        }
    }
    filters::add_to_values(program, &entering, &copied);
    program.checked = Some(Arc::new(checked));
    Some(())
}

/// The types that a value has where it enters its function, the most telling first. It has none if it is made from another.
fn demands_on(variable: VarId, values: &mut Values<'_>) -> Vec<Targets> {
    let Some(definition) = values.definitions.only(variable) else { return Vec::new() };
    let (mut demands, is_load) = match definition {
        Definition::Statement(index)
            if let Statement::Load { from, .. } = values.program.statements[index as usize] =>
        {
            let place = values.held(from, values.is_number(variable));
            (values.declared(variable).into_iter().chain(place).collect(), true)
        }
        Definition::Param(..) => (values.declared(variable), false),
        Definition::Result(_) => (vec![values.origin(variable, definition)], false),
        Definition::Statement(_) | Definition::Opaque => (Vec::new(), false),
    };
    // Only memory mixes numbers with pointers, and the calling convention passes some pointers as numbers.
    demands.retain(|it: &Targets| {
        !it.is_empty()
            && (!it.contains(&Target::NUMBER) || (is_load && it.len() == 1 && values.is_number(variable)))
    });
    demands
}
