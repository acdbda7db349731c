//! Finds the declared arrays that the program may keep structs in, and the structs that it may walk as arrays.
//!
//! If every array counted, each text buffer that a stray pointer reaches would become a pool of all
//! structs. So an array counts if its address can flow to where a struct is accessed. The same holds for walks.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Roles;
use super::flow::Flow;
use crate::program::{
    FieldId, Flattener, ObjId, Object, ObjectKind, Offsets, Part, Program, Role, Statement, Typing, VarId,
};

/// Where more arrays than this seem to be pools, most of them are text that is passed as `void *`.
/// Only those with the most direct flow count then.
const MOST_POOLS: usize = 16;
const LARGE: u32 = 4096;

pub struct Pools {
    objects: FxHashSet<ObjId>,
    walked: FxHashSet<ObjId>,
    /// The members of structs, by their field and their size.
    members: FxHashSet<(FieldId, u32)>,
    /// Optimised code does not show which member's address it takes.
    has_all_members: bool,
}

impl Pools {
    pub fn new(program: &Program, typing: &Typing, roles: &Roles, flattener: &mut Flattener<'_>) -> Self {
        let flow = Flow::new(program, roles);
        let (to_struct, to_walk) =
            (flow.distances(&flow.ends, &[]), flow.distances(&flow.walks, &flow.inward));
        let (mut objects, mut walked) = (FxHashMap::default(), FxHashSet::default());
        for statement in &program.statements {
            let Statement::Addr { dst, object } = *statement else { continue };
            walked.extend(to_walk[usize::from(dst)].map(|_| object));
            let Object { kind, size, period, constant, .. } = program.objects[object];
            if let Some(distance) =
                to_struct[usize::from(dst)].filter(|_| period == 1 && size.is_none_or(|it| it > program.word))
            {
                // Constants cost little, and a large global is seldom text.
                let is_sure = constant || (kind == ObjectKind::Global && size >= Some(LARGE));
                keep_least(&mut objects, object, (!is_sure).then_some(distance));
            }
        }
        let is_step_to_field = |it: VarId| roles.get(it.0).iter().any(|role| matches!(role, Role::Field(..)));
        let mut places = FxHashMap::default();
        for &(variable, role) in &typing.roles {
            let (place, distance) = match role {
                Role::Overlay(choice, offset) if is_step_to_field(variable) => ((choice, offset), None),
                Role::Field(choice, offset) | Role::Overlay(choice, offset)
                    if let Some(distance) = to_struct[usize::from(variable)] =>
                {
                    ((choice, offset), Some(distance))
                }
                _ => continue,
            };
            keep_least(&mut places, place, distance);
        }
        let mut members = FxHashMap::default();
        for ((choice, offset), distance) in places {
            for flat in typing.choices[choice].iter().filter_map(|&ty| flattener.flat(ty)) {
                for part in
                    flat.parts.iter().filter(|it| it.room > 0 && it.covers(Offsets::bytes(offset.into())))
                {
                    keep_least(&mut members, (part.field, part.room), distance);
                }
            }
        }
        let mut distances: Vec<u32> = objects.values().chain(members.values()).flatten().copied().collect();
        distances.sort_unstable();
        let is_near =
            |distance: Option<u32>| distances.get(MOST_POOLS).is_none_or(|&far| distance < Some(far.max(1)));
        Self {
            objects: objects.into_iter().filter(|it| is_near(it.1)).map(|it| it.0).collect(),
            members: members.into_iter().filter(|it| is_near(it.1)).map(|it| it.0).collect(),
            walked,
            has_all_members: typing.has_optimised_code,
        }
    }

    /// Whether an object that is an array of scalars is one.
    pub fn has_object(&self, object: ObjId) -> bool {
        self.objects.contains(&object)
    }

    /// Whether a pointer to a scalar may move from one of its fields to another.
    pub fn is_walked(&self, object: ObjId) -> bool {
        self.has_all_members || self.walked.contains(&object)
    }

    pub fn has_member(&self, part: &Part) -> bool {
        self.has_all_members || self.members.contains(&(part.field, part.room))
    }
}

/// `None` is less than any distance.
fn keep_least<K: Eq + Hash>(distances: &mut FxHashMap<K, Option<u32>>, key: K, distance: Option<u32>) {
    distances.entry(key).and_modify(|least| *least = distance.min(*least)).or_insert(distance);
}
