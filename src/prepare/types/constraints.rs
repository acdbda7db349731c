//! How values move between variables and fields, whatever objects those are in.

use rustc_hash::FxHashMap;
use serde::Serialize;
use typed_index_collections::TiVec;

use crate::program::{CheckedId, FieldId, Fields, FunctionType, LayoutId, ObjId, RegionId, ValueType, VarId};

/// The memory that a load or a store is to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub enum Address {
    /// The fields of this region, by their names.
    Member(RegionId, ValueType),
    /// This region, as a value of some type.
    In(RegionId, ValueType),
    /// Each region that the variable is at.
    Behind(VarId, ValueType),
}

/// `dst = &base->field`
#[derive(Clone, Copy, Debug, Serialize)]
pub struct MemberStep {
    pub dst: VarId,
    pub base: VarId,
    pub region: RegionId,
    /// The room that its struct needs, up to the field's first byte.
    pub end: u32,
}

/// What says which fields an object can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Capacity {
    /// It can hold no pointer, as a string literal.
    pub is_text: bool,
    /// It is a vtable, or a table or a name that goes with one, and so no object of a class.
    pub is_table: bool,
    /// The bytes of it that may have any type.
    pub room: u32,
    /// Its declared type, or that of its elements.
    pub layout: Option<LayoutId>,
}

/// What the declared type of a field asks of its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub enum Demand {
    /// They point to memory that has one of these fields, or has this much room for them.
    Fields(RegionId, u32),
    /// They are functions that can have this type.
    Function(FunctionType),

    /// They are no functions, but for those that are cast to `void *`.
    Erased,
    /// They are no bytes.
    Pointer,
    /// They are in no struct by name, but for its arrays. Such a place is only "anywhere".
    Untyped,
    /// Both of those.
    Loose,
    /// It is too narrow for more than some bytes of a pointer.
    Bytes,
}

/// The input of `solve::bounds`, beside the copies and the calls of a program's facts.
#[derive(Debug, Default, Serialize)]
pub struct Constraints {
    pub fields: Fields,
    pub capacities: TiVec<ObjId, Capacity>,
    /// `<unknown>`, and then the other objects in memory by their classes. That makes sets of them dense.
    pub order: TiVec<CheckedId, ObjId>,
    /// The place of each object in that order, or of the one that stands for it. Past the end if it is not in memory.
    pub numbers: TiVec<ObjId, CheckedId>,
    /// The source types that each function may be called as. None at all is any.
    pub functions: FxHashMap<ObjId, Vec<FunctionType>>,
    /// `None` for a field that may hold any pointer.
    pub demands: TiVec<FieldId, Option<Demand>>,
    /// The variable is at this region.
    pub regions: Vec<(VarId, RegionId)>,
    pub members: Vec<MemberStep>,
    /// Copies that the facts lack, the destination first.
    pub copies: Vec<(VarId, VarId)>,
    /// Those that are pointer arithmetic, and whether it moves by whole elements.
    pub moves: Vec<(VarId, VarId, bool)>,
    pub loads: Vec<(VarId, Address)>,
    pub stores: Vec<(Address, VarId)>,
    /// A variable that is no struct holds this from the start.
    pub initial: Vec<(RegionId, VarId)>,
    /// Copies, the destination first, of all but the functions that are never cast to `void *`.
    pub erased: Vec<(VarId, VarId)>,
    /// The pointers that are cast from integers.
    pub casts: Vec<VarId>,
    /// Memory that is copied from, and to, by a copy whose two types do not say which value goes where.
    pub sources: Vec<Address>,
    pub targets: Vec<Address>,
    /// A source that is shown to be a pointer to pointers of this type.
    pub spills: Vec<(VarId, ValueType)>,
}

impl Constraints {
    /// With `is_by_class`, one object stands for all the data of its class. Functions never do, as calls tell them apart.
    pub(super) fn number_objects(&mut self, in_memory: &TiVec<ObjId, bool>, is_by_class: bool) {
        let mut objects = Vec::from_iter(in_memory.keys().skip(1).filter(|&it| in_memory[it]));
        objects.sort_by_cached_key(|&it| self.class_of(it));
        let is_one = |a: &ObjId, b: &ObjId| {
            is_by_class && !self.functions.contains_key(a) && self.class_of(*a) == self.class_of(*b)
        };
        let groups = Vec::from_iter([&[ObjId::UNKNOWN][..]].into_iter().chain(objects.chunk_by(is_one)));
        self.numbers = vec![CheckedId::from(groups.len()); in_memory.len()].into();
        for group in groups {
            let number = self.order.push_and_get_key(group[0]);
            group.iter().for_each(|&it| self.numbers[it] = number);
        }
    }

    /// All that says which demands an object fits. Data comes before functions.
    pub fn class_of(&self, object: ObjId) -> (Option<&[FunctionType]>, Capacity) {
        (self.functions.get(&object).map(Vec::as_slice), self.capacities[object])
    }
}
