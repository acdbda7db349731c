//! What `types=checked` knows before any points-to set is solved: the objects that each value can point to if
//! the program obeys its types, and the fields that it can be at.

use super::fields::{Field, Owner};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::{FieldId, Fields, FunctionType, ObjId, RegionId, Signature, Typing, ValueType, VarId};
use crate::graph::sorted;
use crate::ids::id_type;

id_type!(
    /// A set of objects that a step keeps.
    FilterId
);
id_type!(
    /// What filters know an object as.
    CheckedId
);
id_type!(
    /// What some variables and fields can hold.
    BoundId
);

impl FilterId {
    /// It drops nothing.
    pub const ALL: Self = Self(0);
}

/// A set of objects, as sorted runs of 64: the number of each run, and its members.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Filter(pub Box<[(u32, u64)]>);

impl Filter {
    pub fn contains(&self, object: CheckedId) -> bool {
        let run = self.0.binary_search_by_key(&(object.0 / 64), |run| run.0);
        run.is_ok_and(|run| self.0[run].1 >> (object.0 % 64) & 1 == 1)
    }
}

/// All that a value can be.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bound {
    pub objects: FilterId,
    /// Sorted.
    pub regions: Box<[RegionId]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bounds {
    pub filters: TiVec<FilterId, Filter>,
    pub all: TiVec<BoundId, Bound>,
    pub of_variable: TiVec<VarId, BoundId>,
    pub of_field: TiVec<FieldId, BoundId>,
}

/// How the loads and stores through one address go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Accessed {
    pub ty: ValueType,
    pub size: u32,
    /// Their region, if the address itself says so.
    pub region: Option<RegionId>,
    /// The address stands for them alone, and not for a struct that starts there.
    pub is_whole: bool,
    /// The offset in a vtable, if a virtual call reads its callee there.
    pub slot: Option<u32>,
}

/// For Rust it has only the filters and what is handed back.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Checked {
    pub fields: Fields,
    pub bounds: Bounds,
    pub accesses: FxHashMap<VarId, Accessed>,
    /// The address of each field that has a name and may hold a pointer.
    pub members: Vec<(VarId, FieldId)>,
    /// The region at the start of each object.
    pub starts: TiVec<ObjId, RegionId>,
    /// The buffers that the program keeps structs in. Sorted.
    pub pools: Vec<FieldId>,
    /// The types that a function is shown to have, without those that only a cast back leads to.
    pub handed: FxHashMap<ObjId, Vec<FunctionType>>,
}

/// The fields that some storage may be.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct View {
    /// Sorted.
    pub fields: Vec<FieldId>,
    /// The widest of its regions that go by type, if it has one.
    pub loose: Option<RegionId>,
    pub ty: ValueType,
    /// It is at this offset from the address point of a vtable.
    pub slot: Option<u32>,
}

impl Checked {
    /// What an access of one type to these regions is to. If it `is_wide`, it may be to all of a struct.
    pub fn view(&self, regions: impl IntoIterator<Item = RegionId>, ty: ValueType, is_wide: bool) -> View {
        let (mut fields, mut loose) = (Vec::new(), None);
        for id in regions {
            let region = &self.fields.regions[id];
            // The address of a first field may stand for its struct.
            let is_first = |&it: &FieldId| self.fields.fields[it].owner == Owner::Struct(0);
            let wider =
                region.moved.filter(|_| is_wide && (id.goes_by_type() || region.fields.iter().any(is_first)));
            for id in [id].into_iter().chain(wider) {
                fields.extend(if id.goes_by_type() { Vec::new() } else { self.fields.accessed(id, ty) });
                loose = loose.max(id.goes_by_type().then_some(id));
            }
        }
        self.view_of_fields(sorted(fields), loose, ty)
    }

    pub fn view_of_fields(&self, fields: Vec<FieldId>, loose: Option<RegionId>, ty: ValueType) -> View {
        let has_pool = fields.iter().any(|it| self.pools.binary_search(it).is_ok());
        View { fields, loose: if has_pool { Some(RegionId::ANYWHERE) } else { loose }, ty, slot: None }
    }

    /// What an access of one type through a variable is to, in the program's own objects.
    pub fn view_behind(&self, address: VarId, ty: ValueType) -> Option<View> {
        let regions =
            self.regions_of(address).filter(|it| it.first().is_some_and(|&it| it != RegionId::BYTES))?;
        Some(self.view(regions.iter().copied(), ty, false))
    }

    /// What the loads and stores through a variable are to.
    pub fn view_of_accesses(&self, address: VarId, has_unknown: bool) -> Option<View> {
        let accessed = self.accesses.get(&address)?;
        match accessed.region {
            _ if accessed.slot.is_some() => Some(View {
                fields: self.of_vtables(address)?,
                loose: None,
                ty: accessed.ty,
                slot: accessed.slot,
            }),
            Some(region) => {
                Some(self.view_of_fields(self.fields.regions[region].fields.to_vec(), None, accessed.ty))
            }
            None => self.view_behind(address, accessed.ty).filter(|_| !has_unknown),
        }
    }

    /// Of the fields that a variable may be at, those that a vtable can have: the compiler's are constants, and one
    /// that is made by hand holds functions.
    fn of_vtables(&self, address: VarId) -> Option<Vec<FieldId>> {
        let table = &self.fields;
        let holds_functions = |&id: &FieldId| {
            let Field { types, owner, .. } = &table.fields[id];
            types.iter().any(|ty| {
                matches!(
                    (ty, owner),
                    (ValueType::Code(_), _) | (ValueType::Pointer, Owner::Block | Owner::Variable)
                )
            })
        };
        let fields = self.regions_of(address)?.iter().flat_map(|&region| {
            table
                .accessed(region, ValueType::Pointer)
                .into_iter()
                .filter(move |it| table.regions[region].is_constant || holds_functions(it))
        });
        Some(sorted(fields))
    }

    /// The bounds of what a load from a view gives. `None` if its fields or its values are not known.
    pub fn held(&self, view: &View) -> Option<Vec<&Bound>> {
        let fields = view.fields.iter().flat_map(|&it| self.fields.near(it));
        let held = Vec::from_iter(
            sorted(fields.map(|it| self.bounds.of_field[it])).into_iter().map(|it| &self.bounds.all[it]),
        );
        (view.loose.is_none() && held.iter().all(|it| !it.regions.contains(&RegionId::BYTES))).then_some(held)
    }

    /// Whether outside code, which obeys the types too, can hand a function back for a call.
    pub fn may_hand_back(&self, function: ObjId, call: &Signature) -> bool {
        let has_type = |types: &Vec<FunctionType>| {
            types.iter().any(|ty| *ty == Typing::ERASED || call.types.binary_search(ty).is_ok())
        };
        call.types.is_empty() || self.handed.get(&function).is_none_or(has_type)
    }

    /// The regions that a variable can be at. `None` for one that a later pass has added.
    pub fn regions_of(&self, variable: VarId) -> Option<&[RegionId]> {
        Some(&self.bounds.all[*self.bounds.of_variable.get(variable)?].regions)
    }

    /// Whether two accesses can overlap in a program that obeys its types.
    pub fn may_overlap(&self, a: &View, b: &View) -> bool {
        if let Some((a, b)) = a.slot.zip(b.slot) {
            return a == b;
        }
        let table = &self.fields;
        let near = |view: &View| Vec::from_iter(view.fields.iter().flat_map(|&it| table.near(it)));
        let reaches = |a: &View, b: &View| {
            let is_in = |region, it: FieldId| table.has(region, it) && table.fields[it].meets(a.ty);
            a.loose.is_some_and(|region| near(b).into_iter().any(|it| is_in(region, it)))
        };

        let are_loose = a.loose.is_some() && b.loose.is_some() && a.ty.meets(b.ty);
        are_loose
            || reaches(a, b)
            || reaches(b, a)
            || near(a).iter().any(|it| b.fields.binary_search(it).is_ok())
    }
}
