//! What a demand for the fields of a region asks of memory.

use crate::graph::sorted;
use crate::program::fields::{Field, Owner};
use crate::program::{FieldId, Fields, RegionId, ValueType};

pub struct Wanted {
    /// The region's fields with all that they overlap, and the types of those. Both are sorted.
    pub fields: Vec<FieldId>,
    pub types: Vec<ValueType>,
    /// One of them is in no struct, so any field of its type will do.
    pub has_scalar: bool,
    /// No vtable has them. C may read one as a struct of functions, though.
    pub is_of_class: bool,
    /// No text has them. A step into a union is to all its members, and so is not sure.
    pub is_surely_pointer: bool,
}

impl Wanted {
    pub fn new(table: &Fields, region: RegionId) -> Self {
        let (region, own) = (&table.regions[region], &table.regions[region].fields);
        let fields = sorted(own.iter().flat_map(|&it| table.near(it)));
        let types = sorted(fields.iter().flat_map(|&it| &table.fields[it].types).copied());
        let has_scalar = own.iter().any(|&it| table.fields[it].owner == Owner::Block);
        let has_pointer =
            own.iter().any(|&it| table.fields[it].is_pointer() && table.fields[it].types.len() == 1);
        let is_data = types.iter().all(|ty| matches!(ty, ValueType::Data(_) | ValueType::Number(_)));
        Self {
            is_of_class: has_pointer && is_data && !has_scalar,
            is_surely_pointer: has_pointer && (region.of.is_some() || own.len() == 1),
            fields,
            types,
            has_scalar,
        }
    }

    /// Whether a field can be one of them. One that `is_bare` is in no struct.
    pub fn has(&self, table: &Fields, field: FieldId, is_bare: bool) -> bool {
        self.fields.binary_search(&field).is_ok() || self.has_type_of(&table.fields[field], is_bare)
    }

    /// Whether it can be by its type alone.
    pub fn has_type_of(&self, field: &Field, is_bare: bool) -> bool {
        (is_bare || self.has_scalar) && self.types.iter().any(|&ty| field.has_type(ty))
    }
}
