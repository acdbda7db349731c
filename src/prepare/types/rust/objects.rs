//! The classes of a Rust program's objects: of variables and vtables as declared, and of blocks as allocated.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::classes::{ClassId, Classes, Kind, trait_path};
use super::values::Values;
use crate::graph::{Groups, sorted};
use crate::models::index::without_templates;
use crate::prepare::contexts::auto::Split;
use crate::program::{
    CallId, ChoiceId, ObjId, ObjectKind, Program, Statement, TypeId, Typing, Units, qualified_parts,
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
        let (_, name, rest) = qualified_parts(&program.types[*typing.choices[choice].first()?].name)?;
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
    let declared = Groups::new(
        program.objects.len(),
        typing.objects.iter().map(|&(object, choice)| (object.0, typing.choices[choice].first().copied())),
    );
    let blocks = Blocks::new(values, units, own);
    let mut types = Vec::from_iter(program.objects.keys().map(|id| match program.objects[id].kind {
        ObjectKind::Heap => blocks.elements(id),
        _ => Vec::from_iter(declared.of(id)),
    }));
    for Split { site, original, owners } in splits {
        let by_owners = || owners.iter().flat_map(|&it| blocks.allocated_by(it)).collect();
        let own = Some(types[usize::from(*original)].clone()).filter(|it| !it.is_empty());
        types[usize::from(*site)] = own.unwrap_or_else(by_owners);
    }
    let originals = FxHashMap::from_iter(splits.iter().map(|it| (it.site, it.original)));
    for (id, types) in program.objects.keys().zip(types) {
        let object = &program.objects[originals.get(&id).copied().unwrap_or(id)];
        let kind = match object.kind {
            ObjectKind::Function(_) => Some(vec![ClassId::FUNCTION]),
            ObjectKind::Heap if object.period == 1 => Some(vec![ClassId::BYTES]),
            // A constant without alignment has no type that tells more.
            ObjectKind::Global if object.constant && types == [None] => Some(Vec::new()),
            _ if types.is_empty() => continue,
            _ => types.into_iter().map(|it| values.classes.of(it?)).collect::<Option<Vec<_>>>().map(sorted),
        };
        kinds.entry(id).or_insert(kind);
    }
}

struct Blocks<'v, 'a> {
    values: &'v Values<'a>,
    units: &'v Units<'a>,
    /// What the calls in each function say that they allocate.
    within: Groups<Option<TypeId>>,
    /// What the call that returns each block says of it.
    returned: Groups<Option<TypeId>>,
}

impl<'v, 'a> Blocks<'v, 'a> {
    fn new(values: &'v Values<'a>, units: &'v Units<'a>, own: &'v FixedBitSet) -> Self {
        let program = values.program;
        let returned =
            program.addresses().flat_map(|(it, object)| values.allocated(it).map(move |ty| (object.0, ty)));
        let returned = Groups::new(program.objects.len(), Vec::from_iter(returned).iter().copied());
        let variables = units
            .variables
            .iter_enumerated()
            .filter_map(|(id, it)| Some((id, it.filter(|&it| !own[it.into()])?)));
        let within = Vec::from_iter(
            variables.flat_map(|(id, function)| values.allocated(id).map(move |ty| (function.0, ty))),
        );
        Self { values, units, within: Groups::new(program.functions.len(), within.iter().copied()), returned }
    }

    /// Empty if the function that allocates the block does not know. `None` among them is any type.
    fn elements(&self, block: ObjId) -> Vec<Option<TypeId>> {
        let program = self.values.program;
        if !self.returned.get(block.0).is_empty() {
            return self.returned.get(block.0).to_vec();
        } else if program.objects[block].size.is_some() {
            return vec![None];
        }
        // A model has allocated it, for one of the calls in a function of the library.
        self.units.objects[block].into_iter().flat_map(|it| self.within.of(it)).collect()
    }

    fn allocated_by(&self, call: CallId) -> Vec<Option<TypeId>> {
        let said = self.values.program.calls[call].variables().flat_map(|it| self.values.allocated(it));
        Some(Vec::from_iter(said)).filter(|it| !it.is_empty()).unwrap_or(vec![None])
    }
}
