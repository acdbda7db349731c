//! What `types=checked` adds to an expression: the fields that its storage may be, and the objects that it may hold.

use rustc_hash::FxHashSet;

use super::analysis::Analysis;
use super::evaluate::Referent;
use crate::facts::Loc;
use crate::graph::{run_of, sorted};
use crate::program::checked::View;
use crate::program::fields::Owner;
use crate::program::{
    Checked, FieldId, FilterId, ObjId, Offsets, RegionId, Storage, TypeId, TypeKind, ValueType, VarId,
};

impl Analysis<'_> {
    /// `None` unless types are checked, and fields are told apart.
    pub(crate) fn checked(&self) -> Option<&Checked> {
        self.solution.memory().checked().filter(|it| !self.collapses_fields && !it.starts.is_empty())
    }

    pub(crate) fn view_of_object(&self, object: ObjId) -> Option<View> {
        let checked = self.checked()?;
        let start = *checked.starts.get(object).filter(|_| !self.is_outside(object))?;
        Some(checked.view([start], ValueType::Any, true))
    }

    /// The view of `size` bytes at an offset of a struct.
    pub(crate) fn view_in(&self, ty: Option<TypeId>, at: Offsets, size: u32) -> Option<View> {
        let checked = self.checked()?;
        let layout = &checked.fields.layouts[(*checked.fields.of_type.get(&ty?)?)?];
        let parts = layout.parts_at(at, size.max(1)).filter(|part| !part.is_bare);
        let shared = |field: FieldId| checked.fields.fields[field].in_unions.iter().copied().chain([field]);
        let fields = sorted(parts.flat_map(|part| shared(part.field)));
        (!fields.is_empty()).then(|| checked.view_of_fields(fields, None, ValueType::Any))
    }

    /// The view of a field of this name, in any struct.
    pub(crate) fn view_of_name(&self, name: &str) -> Option<View> {
        let (checked, mut fields) = (self.checked()?, Vec::new());
        for (id, ty) in self.program.types.iter_enumerated() {
            let TypeKind::Struct(members) = &ty.kind else { continue };
            for member in members.named(name) {
                let size = self.layout().size(member.ty).unwrap_or(Offsets::OPEN);
                fields.extend(self.view_in(Some(id), Offsets::bytes(member.offset.into()), size)?.fields);
            }
        }
        (!fields.is_empty()).then(|| checked.view_of_fields(sorted(fields), None, ValueType::Any))
    }

    /// The one field that a view is, unless a struct may start there.
    pub(crate) fn only_field(&self, view: Option<&View>) -> Option<FieldId> {
        let &[id] = &view.filter(|it| it.loose.is_none())?.fields[..] else { return None };
        let field = &self.checked()?.fields.fields[id];
        (matches!(field.owner, Owner::Struct(1..)) && !field.name.is_empty()).then_some(id)
    }

    /// What a pointer to a location is said to point to. Its field says more than offsets that are lost.
    pub(crate) fn target_name(&self, loc: Loc, field: Option<FieldId>) -> String {
        match field.zip(self.checked()).filter(|_| loc.is_any() && !self.is_outside(loc.object)) {
            Some((field, checked)) => {
                format!("{}.{}", self.object_name(loc.object), checked.fields.fields[field].name)
            }
            None => self.location_name(loc),
        }
    }

    /// The cells of an object that has no struct type and has lost its offsets: the fields that it is used as.
    pub(crate) fn cells_by_field(&self, whole: &Referent, ty: Option<TypeId>) -> Vec<(String, Referent)> {
        let is_struct = |ty| self.view_in(Some(ty), Offsets::at(0), Offsets::OPEN).is_some();
        let Some(checked) = self.checked().filter(|_| !ty.is_some_and(is_struct)) else { return Vec::new() };
        let used = self.used_fields.get_or_init(|| {
            let steps = sorted(
                checked.members.iter().map(|&(address, field)| (self.solution.set_of(address), field)),
            );
            let pairs = steps.into_iter().flat_map(|(set, field)| {
                self.solution.members(set).filter(|loc| loc.is_any()).map(move |loc| (loc.object, field))
            });
            sorted(pairs.collect::<FxHashSet<_>>())
        });
        let of = |loc: &Loc| run_of(used, loc.object, |it| it.0).iter().map(|it| it.1);
        let cell = |id: FieldId| {
            let view = Some(View { fields: vec![id], loose: None, ty: ValueType::Any, slot: None });
            let size = Some(self.program.word);
            (
                format!(".{}", checked.fields.fields[id].name),
                Referent { view, size, ty: None, ..whole.clone() },
            )
        };
        sorted(whole.locs.iter().filter(|loc| !self.is_outside(loc.object)).flat_map(of))
            .into_iter()
            .map(cell)
            .collect()
    }

    /// The filters, of which each object that the storage holds passes one. `None` if types say nothing.
    pub(crate) fn filters_of(&self, referent: &Referent) -> Option<Vec<FilterId>> {
        let held = self.checked()?.held(referent.view.as_ref().filter(|_| referent.register.is_none())?)?;
        Some(sorted(held.iter().map(|bound| bound.objects)))
    }

    pub(crate) fn passes(&self, filters: Option<&[FilterId]>, loc: Loc) -> bool {
        let memory = self.solution.memory();
        filters.is_none_or(|filters| filters.iter().any(|&filter| memory.keeps(filter, loc.object)))
    }

    /// The view of the targets of a pointer that is at these regions.
    pub(crate) fn view_behind(&self, regions: Option<Vec<RegionId>>, targets: &Referent) -> Option<View> {
        let checked = self.checked()?;
        let regions = regions.filter(|_| !has_unknown(targets));
        let layout = targets.ty.and_then(|ty| *checked.fields.of_type.get(&ty)?);
        if let Some(part) = layout.and_then(|it| checked.fields.layouts[it].scalar()) {
            return Some(checked.view(regions?, part.ty, false));
        }
        let Some(View { mut fields, loose, ty, .. }) =
            self.view_in(targets.ty, Offsets::at(0), Offsets::OPEN)
        else {
            return Some(checked.view(regions?, ValueType::Any, true));
        };
        // A cast may make a variable or an array the struct.
        let others = regions.into_iter().flatten().map(|it| &checked.fields.regions[it]);
        fields.extend(others.filter(|it| it.of.is_none()).flat_map(|it| &it.fields));
        Some(checked.view_of_fields(sorted(fields), loose, ty))
    }

    /// The regions that the pointer in some storage may be at.
    pub(crate) fn regions_in(&self, referent: &Referent) -> Option<Vec<RegionId>> {
        let (checked, mut regions) = (self.checked()?, Vec::new());
        // A local whose address is never taken is only its variable.
        let variable = |loc: &Loc| {
            let object = self.solution.origin(loc.object);
            self.program.objects[object]
                .variable
                .filter(|_| checked.starts.get(object) == Some(&RegionId::ANYWHERE))
        };
        if let Some(variables) = referent.locs.iter().map(variable).collect::<Option<Vec<_>>>() {
            for variable in variables {
                regions.extend(checked.regions_of(variable)?);
            }
        } else {
            regions.extend(checked.held(referent.view.as_ref()?)?.iter().flat_map(|bound| &bound.regions));
        }
        for &kept in referent.register.iter().flat_map(|it| &self.program.symbols[it.0].storage) {
            match kept {
                Storage::Value { variable, .. } => regions.extend(checked.regions_of(variable)?),
                Storage::Address(object) => regions.push(*checked.starts.get(object)?),
                Storage::Object(_) | Storage::Behind { .. } | Storage::Plain => {}
            }
        }
        (!regions.is_empty() && !regions.contains(&RegionId::BYTES)).then(|| sorted(regions))
    }

    /// The view of the byte that a variable points to.
    pub(crate) fn view_of_address(&self, address: VarId, targets: &Referent) -> Option<View> {
        let checked = self.checked().filter(|_| !has_unknown(targets))?;
        checked.view_behind(address, ValueType::Any)
    }

    /// Narrows the targets of a value of the IR to its loads and stores, if it stands for nothing more.
    pub(crate) fn as_accessed(&self, from: &Referent, targets: Referent) -> Referent {
        let storage = from.register.map(|(symbol, _)| &self.program.symbols[symbol].storage[..]);
        if let Some(&[Storage::Value { variable, .. }]) = storage.filter(|_| from.ty.is_none())
            && let Some(checked) = self.checked()
            && let Some(accessed) = checked.accesses.get(&variable).filter(|it| it.is_whole)
        {
            let view = checked.view_of_accesses(variable, has_unknown(&targets));
            return Referent { view, size: Some(accessed.size), ..targets };
        }
        targets
    }
}

fn has_unknown(referent: &Referent) -> bool {
    referent.locs.iter().any(|loc| loc.object == ObjId::UNKNOWN)
}
