//! Finds the declared arrays that the program may keep structs in, and the structs that it may walk as arrays.
//!
//! If every array counted, each text buffer that a stray pointer reaches would become a pool of all
//! structs. So an array counts if its address can flow to where a struct is accessed. The same holds for walks.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Roles;
use super::flow::Flow;
use crate::program::{ChoiceId, FieldId, Flattener, ObjId, Object, Offsets, Part, Program, Role, Typing};

/// Where more arrays than this seem to be pools, most of them are text that is passed as `void *`.
/// Only the large ones count then, and those that are cast where their address is taken.
const MOST_POOLS: usize = 16;
const LARGE: u32 = 1024;
const LARGE_OF_WORDS: u32 = 128;
/// An array of smaller elements is most often text.
const WORDS_FROM: u32 = 4;

/// Members of structs, by their field, their size and that of an element.
type Arrays = SmallVec<[(FieldId, u32, u32); 2]>;

pub struct Pools {
    objects: FxHashSet<ObjId>,
    walked: FxHashSet<ObjId>,
    members: FxHashSet<(FieldId, u32, u32)>,
    /// Those that are cast where their address is taken.
    cast_members: FxHashSet<(FieldId, u32, u32)>,
    /// Optimised code does not show which member's address it takes.
    has_all_members: bool,
}

impl Pools {
    pub fn new(program: &Program, typing: &Typing, roles: &Roles, flattener: &mut Flattener<'_>) -> Self {
        let flow = Flow::new(program, roles);
        let (is_struct, is_walked) =
            (flow.reaching(&flow.ends, &[]), flow.reaching(&flow.walks, &flow.inward));
        let (mut objects, mut walked) = (FxHashSet::default(), FxHashSet::default());
        let (is_cast, mut cast_objects, mut cast_members) =
            (flow.cast_in_place(), FxHashSet::default(), FxHashSet::default());
        for (dst, object) in program.addresses() {
            let Object { size, period, .. } = program.objects[object];
            let is_array = period == 1 && size.is_none_or(|it| it > program.word);
            objects.extend((is_array && is_struct[usize::from(dst)]).then_some(object));
            cast_objects.extend(is_cast[usize::from(dst)].then_some(object));
            walked.extend(is_walked[usize::from(dst)].then_some(object));
        }
        let mut known = FxHashMap::default();
        let mut arrays_at = |choice: ChoiceId, offset: u32| -> Arrays {
            let find = || {
                let flats = typing.choices[choice].iter().filter_map(|&ty| flattener.flat(ty));
                let parts = flats.flat_map(|flat| flat.parts_at(Offsets::bytes(offset.into())));
                parts.filter(|part| part.room > 0).map(|part| (part.field, part.room, part.size)).collect()
            };
            Arrays::clone(known.entry((choice, offset)).or_insert_with(find))
        };
        let mut members = FxHashSet::default();
        for &(variable, role) in &typing.roles {
            let (Role::Field(choice, offset) | Role::Overlay(choice, offset)) = role else { continue };
            for array in arrays_at(choice, offset) {
                // A step to a field of some other struct may start in the array.
                let mut named = roles.get(variable.0).iter().filter_map(|&role| match role {
                    Role::Field(choice, offset) => Some(arrays_at(choice, offset)),
                    _ => None,
                });
                let is_other = |arrays: Arrays| !arrays.contains(&array);
                let is_overlaid = named.next().is_some_and(is_other) && named.all(is_other);
                members.extend((is_overlaid || is_struct[usize::from(variable)]).then_some(array));
                // A union's other member, or a struct's first, is reached from the same address.
                let is_named = matches!(role, Role::Field(..)) && arrays_at(choice, offset).len() == 1;
                cast_members.extend(
                    (is_overlaid && array.2 >= WORDS_FROM || is_named && is_cast[usize::from(variable)])
                        .then_some(array),
                );
            }
        }
        if objects.iter().filter(|&&it| !program.objects[it].constant).count() + members.len() > MOST_POOLS {
            let is_large =
                |size: u32, element: u32| size >= if element >= WORDS_FROM { LARGE_OF_WORDS } else { LARGE };
            let declared: FxHashMap<ObjId, ChoiceId> = typing.objects.iter().copied().collect();
            objects.retain(|object| {
                let ty = declared.get(object).and_then(|&choice| typing.choices[choice].first());
                let element = ty.and_then(|&ty| flattener.types[flattener.innermost(ty)].size).unwrap_or(1);
                cast_objects.contains(object)
                    || program.objects[*object].size.is_none_or(|size| is_large(size, element))
            });
            members.retain(|array| cast_members.contains(array) || is_large(array.1, array.2));
        }
        Self { objects, members, cast_members, walked, has_all_members: typing.has_optimised_code }
    }

    /// Whether an object that is an array of scalars is one.
    pub fn has_object(&self, object: ObjId) -> bool {
        self.objects.contains(&object)
    }

    /// Whether a pointer to a scalar may move from one of its fields to another.
    pub fn is_walked(&self, object: ObjId) -> bool {
        self.has_all_members || self.walked.contains(&object)
    }

    pub fn is_cast(&self, part: &Part) -> bool {
        self.cast_members.contains(&(part.field, part.room, part.size))
    }

    pub fn has_member(&self, part: &Part) -> bool {
        self.has_all_members || self.members.contains(&(part.field, part.room, part.size))
    }
}
