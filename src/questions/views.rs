//! What checked types say of the fields that two accesses may be to.

use std::cell::{OnceCell, RefCell};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::graph::{Groups, sorted};
use crate::ids::id_type;
use crate::program::checked::View;
use crate::program::fields::Owner;
use crate::program::{Checked, ChoiceId, FieldId, Offsets, RegionId, Role, TypeKind, ValueType, VarId};
use crate::query::Analysis;

id_type!(
    /// The fields that some accesses may be to.
    ViewId
);

/// A view, and whether its pointer may also come from outside code. It then has this many bytes of a struct.
type Entry = (View, Option<u32>);

/// How two accesses may be to one field.
#[derive(Clone, Copy, Debug)]
pub enum Meeting {
    Freely,
    /// Only if outside code has handed the first the memory of the second, or the second that of the first.
    Outside([bool; 2]),
}

pub struct Views<'a> {
    analysis: &'a Analysis<'a>,
    all: TiVec<ViewId, Entry>,
    ids: FxHashMap<Entry, ViewId>,
    meetings: RefCell<FxHashMap<(ViewId, ViewId), Meeting>>,
    /// The fields whose address the program takes for more than a load or a store.
    taken: OnceCell<FixedBitSet>,
    /// By variable.
    roles: OnceCell<Groups<Role<ChoiceId>>>,
}

/// What a library function may cover from these regions. It goes by bytes, so it need not keep to a first field.
fn covering(checked: &Checked, regions: &[RegionId], may_move: bool) -> Option<View> {
    let further = regions.iter().filter_map(|&it| checked.fields.regions[it].moved).filter(|_| may_move);
    (!regions.contains(&RegionId::BYTES))
        .then(|| checked.view(regions.iter().copied().chain(further), ValueType::Any, true))
}

impl<'a> Views<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Self {
        let (all, ids, meetings, taken, roles) = Default::default();
        Self { analysis, all, ids, meetings, taken, roles }
    }

    pub fn add(&mut self, view: View, from_outside: Option<u32>) -> ViewId {
        *self.ids.entry((view, from_outside)).or_insert_with_key(|it| self.all.push_and_get_key(it.clone()))
    }

    /// The regions of a pointer in the program's own memory. Only one that comes from outside may have none.
    fn regions(&self, address: VarId) -> Option<(&'a Checked, &'a [RegionId], bool)> {
        let (checked, solution) = (self.analysis.checked()?, &self.analysis.solution);
        let (regions, has_unknown) =
            (checked.regions_of(address)?, solution.has_unknown(solution.set_of(address)));
        (!regions.contains(&RegionId::BYTES) && (has_unknown || !regions.is_empty())).then_some((
            checked,
            regions,
            has_unknown,
        ))
    }

    /// That of the program's own load or store.
    pub fn of_access(&mut self, address: VarId, size: u32) -> Option<ViewId> {
        let accessed = self.analysis.checked()?.accesses.get(&address);
        if accessed.is_some_and(|it| it.region.is_some() || it.slot.is_some()) {
            return self.analysis.checked()?.view_of_accesses(address, true).map(|it| self.add(it, None));
        }
        let (checked, regions, has_unknown) = self.regions(address)?;
        let view = match accessed {
            Some(accessed) => match checked.view(regions.iter().copied(), accessed.ty, false) {
                // Generic code, such as a sort, moves the bytes of any struct in units of its own.
                view @ View { loose: Some(RegionId::ANYWHERE), .. } => View { ty: ValueType::Any, ..view },
                view => view,
            },
            None => covering(checked, regions, size > self.analysis.program.word)?,
        };
        Some(self.add(view, has_unknown.then_some(size)))
    }

    /// That of a library function, which may go on from a field for this many bytes.
    pub fn behind(&mut self, address: VarId, bytes: Option<u32>) -> Option<ViewId> {
        if let Some(view) = self.spelt_out(address, bytes) {
            return Some(self.add(view, None));
        }
        let (checked, regions, has_unknown) = self.regions(address)?;
        Some(
            self.add(covering(checked, regions, bytes.is_some())?, has_unknown.then_some(bytes.unwrap_or(1))),
        )
    }

    /// The fields that the source names, if it gives a function `&s->f` or a pointer to a struct and no more bytes than that has.
    fn spelt_out(&self, address: VarId, bytes: Option<u32>) -> Option<View> {
        let (program, layout) = (self.analysis.program, self.analysis.layout());
        let typing =
            program.typing.as_ref().filter(|it| self.analysis.checked().is_some() && !it.roles.is_empty())?;
        let roles = self.roles.get_or_init(|| typing.roles_by_variable(program.variables));
        let only = |choice: ChoiceId| if let [ty] = typing.choices[choice][..] { Some(ty) } else { None };
        let (ty, offset, size) = match *roles
            .get(address.0)
            .iter()
            .min_by_key(|it| !matches!(it, Role::Field(..) | Role::Element(..)))?
        {
            Role::Field(choice, offset) if offset > 0 => {
                let size = bytes.or_else(|| layout.size(layout.outermost(only(choice), offset)?.ty))?;
                (only(choice), offset, size)
            }
            Role::Declared(choice) if let Some(&TypeKind::Pointer(ty)) = layout.kind(only(choice)) => {
                (ty, 0, bytes?)
            }
            _ => return None,
        };
        let fits =
            size > 1 && offset.checked_add(size)? <= layout.size(ty)? && !layout.members(ty).is_empty();
        self.analysis.view_in(ty, Offsets::bytes(offset.into()), size).filter(|_| fits)
    }

    /// Whether the types say no more than that it is somewhere in memory of no declared type.
    pub fn is_vague(&self, id: Option<ViewId>) -> bool {
        id.is_none_or(|it| self.all[it].0.loose.is_some())
    }

    /// That of what the pointers in a view lead to, in one step or in any number.
    pub fn held(&mut self, id: ViewId, is_transitive: bool) -> Option<ViewId> {
        let (checked, mut regions) = (self.analysis.checked()?, Vec::new());
        let mut view = self.all[id].0.clone();
        loop {
            let (known, bounds) = (regions.len(), checked.held(&view)?);
            regions = sorted(bounds.into_iter().flat_map(|it| it.regions.iter().copied()).chain(regions));
            view = covering(checked, &regions, true)?;
            if !is_transitive || regions.len() == known {
                return Some(self.add(view, Some(1)));
            }
        }
    }

    fn taken(&self, checked: &Checked) -> &FixedBitSet {
        self.taken.get_or_init(|| {
            let roles = self.analysis.program.typing.iter().flat_map(|it| &it.roles);
            let accessed = sorted(roles.clone().filter(|it| it.1 == Role::OnlyAccessed).map(|it| it.0));
            let addresses =
                roles.filter(|it| matches!(it.1, Role::Field(..) | Role::Element(..))).map(|it| it.0);
            let addresses = addresses.filter(|it| accessed.binary_search(it).is_err());
            let regions = sorted(addresses.filter_map(|it| checked.regions_of(it)).flatten());
            let fields = regions.into_iter().flat_map(|&it| &checked.fields.regions[it].fields);
            let mut taken = FixedBitSet::with_capacity(checked.fields.fields.len());
            taken.extend(fields.map(|&it| usize::from(it)));
            taken
        })
    }

    /// Whether outside code can hand `a` a pointer to the memory of `b`. It knows the start of a struct, and the
    /// addresses that the program has taken.
    fn may_be_handed(&self, checked: &Checked, (a, bytes): &Entry, b: &Entry) -> bool {
        let Some(bytes) = *bytes else { return false };
        let is_known = |id: FieldId| {
            let field = &checked.fields.fields[id];
            let is_inner = matches!(field.owner, Owner::Struct(offset) if offset >= bytes);
            (bytes > self.analysis.program.word || field.meets(a.ty) || field.is_raw)
                && (!is_inner || self.taken(checked)[usize::from(id)])
        };
        ((b.1.is_some() || b.0.loose.is_some()) && a.ty.meets(b.0.ty))
            || b.0.fields.iter().flat_map(|&it| checked.fields.near(it)).any(is_known)
    }

    pub fn meeting(&self, a: Option<ViewId>, b: Option<ViewId>) -> Meeting {
        let (Some(pair), Some(checked)) = (a.zip(b), self.analysis.checked()) else { return Meeting::Freely };
        let (a, b) = (&self.all[pair.0], &self.all[pair.1]);
        *self.meetings.borrow_mut().entry(pair).or_insert_with(|| match checked.may_overlap(&a.0, &b.0) {
            true => Meeting::Freely,
            false => Meeting::Outside([self.may_be_handed(checked, a, b), self.may_be_handed(checked, b, a)]),
        })
    }
}
