//! The classes of a Rust program's objects: of variables and vtables as declared, and of blocks as allocated.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::classes::{ClassId, Classes, Kind, trait_path};
use super::values::Values;
use crate::graph::{Groups, sorted};
use crate::models::index::without_templates;
use crate::prepare::contexts::auto::Split;
use crate::program::{
    Call, ChoiceId, ObjId, ObjectKind, Program, Statement, TypeId, Typing, Units, qualified_parts,
    source_name,
};

/// A vtable has a destructor, a size and an alignment before its methods.
const FIRST_METHOD: u32 = 3;

/// The name of a method, whichever type implements it.
fn method_name(symbol: &str) -> Option<String> {
    let path = without_templates(&source_name(symbol)?);
    path.rsplit("::").filter_map(|it| it.split('{').next()).find(|it| !it.is_empty()).map(str::to_owned)
}

/// Gives each vtable its class, and each trait that of its vtables. A trait's vtable also serves its first
/// supertrait, and nothing says which that is. So all that start with a method of one name are one class.
pub fn vtables<'t>(
    program: &'t Program,
    typing: &Typing,
    classes: &mut Classes<'t>,
) -> FxHashMap<ObjId, Kind> {
    let trait_of = |&(object, choice): &(ObjId, ChoiceId)| {
        let (_, name, rest) = qualified_parts(&program.types[typing.first_type(choice)?].name)?;
        (rest == "::{vtable_type}").then_some((object, trait_path(name?)))
    };
    let traits = FxHashMap::from_iter(typing.objects.iter().filter_map(trait_of));
    let functions = FxHashMap::from_iter(
        program.addresses().filter_map(|(it, object)| Some((it, program.function_at(object)?))),
    );
    let mut kinds = FxHashMap::from_iter(traits.keys().map(|&it| (it, None)));
    for &statement in &program.statements {
        if let Statement::Initial { object, at, src } = statement
            && at.start as u32 == FIRST_METHOD * program.word
            && let Some(kind) = kinds.get_mut(&object)
            && let Some(name) = functions.get(&src).and_then(|&it| method_name(&program.functions[it].name))
        {
            *kind = Some(vec![classes.of_vtables(&name)]);
        }
    }
    for (object, name) in traits {
        let class = kinds[&object].as_ref().map_or(ClassId::VTABLE, |it| it[0]);
        let known = classes.traits.entry(name).or_insert(class);
        *known = if *known == class { class } else { ClassId::VTABLE };
    }
    kinds
}

/// Adds the other objects that have a type. `own` has the functions that are not the standard library's.
pub fn add_kinds(
    kinds: &mut FxHashMap<ObjId, Kind>,
    values: &mut Values<'_>,
    units: &Units<'_>,
    own: &FixedBitSet,
    splits: &[Split],
) {
    let (program, typing) = (values.program, values.typing);
    let declared = typing.objects.iter().map(|&(object, choice)| (object.0, typing.first_type(choice)));
    let returned =
        program.addresses().flat_map(|(it, object)| values.allocated(it).map(move |ty| (object.0, ty)));
    let said = Groups::new(program.objects.len(), Vec::from_iter(declared.chain(returned)).iter().copied());
    let variables = units
        .variables
        .iter_enumerated()
        .filter_map(|(id, it)| Some((id, it.filter(|&it| !own[it.into()])?)));
    let within = variables.flat_map(|(id, function)| values.allocated(id).map(move |ty| (function.0, ty)));
    let within = Groups::new(program.functions.len(), Vec::from_iter(within).iter().copied());
    for (id, object) in program.objects.iter_enumerated() {
        let kind = match (object.kind, said.get(id.0)) {
            (ObjectKind::Function(_), _) => Some(vec![ClassId::FUNCTION]),
            // A constant without alignment has no type that tells more.
            (ObjectKind::Global, [None]) if object.constant => Some(Vec::new()),
            (ObjectKind::Heap, _) if object.period == 1 => Some(vec![ClassId::BYTES]),
            (ObjectKind::Heap, []) if object.size.is_some() => None,
            // A model has allocated it, for one of the calls in a function of the library.
            (ObjectKind::Heap, [])
                if let Some(types @ [_, ..]) = units.objects[id].map(|it| within.get(it.0)) =>
            {
                kind_of(types, &mut values.classes)
            }
            (_, []) => continue,
            (_, types) => kind_of(types, &mut values.classes),
        };
        kinds.entry(id).or_insert(kind);
    }
    let blocks = program.objects.keys().filter(|&it| program.objects[it].kind == ObjectKind::Heap);
    let blocks = units.group(blocks.map(|it| (it, units.objects[it])));
    for Split { site, original, owners } in splits {
        let mut of_call = |call: &Call| match call.through.and(call.caller) {
            // A model that calls the program's allocator has a block of its own, of the same type.
            Some(caller) => joined(blocks.of(caller).map(|it| kinds.get(&it).cloned().flatten())),
            None => kind_of(
                &Vec::from_iter(call.variables().flat_map(|it| values.allocated(it))),
                &mut values.classes,
            ),
        };
        let kind = kinds
            .get(original)
            .cloned()
            .unwrap_or_else(|| joined(owners.iter().map(|&it| of_call(&program.calls[it]))));
        kinds.insert(*site, kind);
    }
}

/// `None` among the types is any type.
fn kind_of(types: &[Option<TypeId>], classes: &mut Classes<'_>) -> Kind {
    joined(types.iter().map(|&it| Some(vec![classes.of(it?)?])))
}

fn joined(kinds: impl Iterator<Item = Kind>) -> Kind {
    Some(sorted(kinds.collect::<Option<Vec<_>>>()?.concat())).filter(|it| !it.is_empty())
}
