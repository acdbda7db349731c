//! The `type` analysis: a `T *` may point only to the `T`s in objects whose address is taken.
//!
//! A subtype holds its base as a part, so it needs no rule of its own. Whatever has no known type fits
//! everything.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::facts::Loc;
use crate::prepare::heap_types;
use crate::program::definitions::Definitions;
use crate::program::layout::{Layout, shift};
use crate::program::{ObjId, ObjectKind, Offsets, Program, Statement, Storage, TypeId, TypeKind, VarId};
use crate::query::compatible::{Parts, VOID_POINTER, is_bytes, parts_of, spelling};
use crate::solve::Baseline;

/// How many statements a temporary is traced back through.
const LONGEST_TRACE: usize = 16;
/// The index keys of every pointer, and of every field without a type.
const EVERY_POINTER: &str = "every *";
const UNTYPED: &str = "no type";

/// What a pointer points to: these offsets from the start of a value of this type.
type Pointee = (TypeId, Offsets);

pub fn narrowed(owner: &crate::query::Program, program: &Program) -> Baseline {
    let mut typing = Typing {
        program,
        layout: Layout::of(program),
        parts: FxHashMap::default(),
        places: FxHashMap::default(),
        blocks: FxHashMap::default(),
        lists: FxHashMap::from_iter([(None, 0)]),
        baseline: Baseline { lists: vec![None], ..Baseline::address_taken(program) },
    };
    typing.add_objects(owner);
    typing.add_variables();
    typing.baseline
}

struct Typing<'p> {
    program: &'p Program,
    layout: Layout<'p>,
    parts: FxHashMap<TypeId, Option<Parts>>,
    /// Where the values of each type lie, in objects whose address is taken.
    places: FxHashMap<String, Vec<Loc>>,
    /// The sites whose type is only that of a pointer to them. Each may be the start of a larger type.
    blocks: FxHashMap<String, Vec<ObjId>>,
    lists: FxHashMap<Option<Pointee>, usize>,
    baseline: Baseline,
}

impl Typing<'_> {
    fn add_objects(&mut self, owner: &crate::query::Program) {
        let types = heap_types::of_objects(&owner.inner);
        for object in self.baseline.objects.clone() {
            let Some((ty, parts)) = self.placed_parts(object, types[object]) else {
                let is_data = !matches!(self.program.objects[object].kind, ObjectKind::Function(_));
                self.baseline.untyped.extend(is_data.then_some(object));
                continue;
            };
            for &(at, part) in parts.iter() {
                let is_pointer = matches!(self.layout.kind(part), Some(TypeKind::Pointer(_)));
                let key = part.map_or(UNTYPED.to_owned(), |part| spelling(self.program, part));
                for key in is_pointer.then(|| EVERY_POINTER.to_owned()).into_iter().chain([key]) {
                    self.places.entry(key).or_default().push(Loc { object, at });
                }
            }
            if owner.inferred_sites.binary_search(&object).is_ok() {
                self.blocks.entry(spelling(self.program, ty)).or_default().push(object);
            }
        }
        for (object, ty) in types.into_iter_enumerated() {
            let Some((_, parts)) = self.placed_parts(object, ty) else { continue };
            let layout = self.layout;
            let holders = parts.iter().filter(|&&(_, part)| may_hold_pointer(layout, part));
            let cells =
                holders.map(|&(at, part)| (Loc { object, at }, self.list(self.pointee(part)))).collect();
            self.baseline.cells.push((object, cells));
        }
    }

    /// `None` for an object that may hold anything, as an array of characters may.
    fn placed_parts(&mut self, object: ObjId, ty: Option<TypeId>) -> Option<(TypeId, Parts)> {
        let is_heap = self.program.objects[object].kind == ObjectKind::Heap;
        let is_array = is_heap || matches!(self.layout.kind(ty), Some(TypeKind::Array(_)));
        let ty = ty.filter(|&ty| {
            Some(ty) != self.program.implicit_struct && !(is_array && is_bytes(self.program, ty))
        })?;
        let repeats = Offsets::every(self.layout.element_size(ty).filter(|_| is_heap).unwrap_or(0));
        Some((ty, self.parts(ty)?.iter().map(|&(at, part)| (at.plus(repeats), part)).collect()))
    }

    fn parts(&mut self, ty: TypeId) -> Option<Parts> {
        self.parts.entry(ty).or_insert_with(|| parts_of(self.layout, ty)).clone()
    }

    /// What a pointer of this type points to. `None` if that may be anything, as for `char *`.
    fn pointee(&self, pointer: Option<TypeId>) -> Option<Pointee> {
        let &TypeKind::Pointer(Some(ty)) = self.layout.kind(pointer)? else { return None };
        (!is_bytes(self.program, ty) && Some(ty) != self.program.implicit_struct)
            .then_some((ty, Offsets::at(0)))
    }

    /// What the pointer at this place points to, if all members of a union there agree.
    fn loaded(&mut self, (ty, at): Pointee) -> Option<Pointee> {
        let parts = self.parts(ty)?;
        let there = parts.iter().filter(|part| may_hold_pointer(self.layout, part.1) && part.0.meets(at));
        let mut pointees = there.map(|&(_, part)| self.pointee(part));
        pointees.next()?.filter(|&first| pointees.all(|other| other == Some(first)))
    }

    fn add_variables(&mut self) {
        // The inner `None` is a declaration that says nothing.
        let mut declared: TiVec<VarId, Option<Option<Pointee>>> =
            vec![None; self.program.variables as usize].into();
        for symbol in self.program.symbols.iter().filter(|symbol| !symbol.temporary) {
            for &kept in &symbol.storage {
                let (variable, offset) = match kept {
                    Storage::Value { variable, offset } => (Some(variable), offset),
                    Storage::Object(object) => (self.program.objects[object].variable, 0),
                    _ => continue,
                };
                let Some(variable) = variable else { continue };
                let pointee = symbol.ty.and_then(|ty| self.loaded((ty, shift(Offsets::at(0), offset))));
                declared[variable] =
                    Some(pointee.filter(|_| declared[variable].is_none_or(|it| it == pointee)));
            }
        }
        let definitions = Definitions::of_temporaries(self.program);
        for variable in declared.keys() {
            let pointee = self.trace(variable, &declared, &definitions, LONGEST_TRACE);
            let list = self.list(pointee);
            self.baseline.variables.push((variable, list));
        }
    }

    /// A temporary has the type of the expression that it holds.
    fn trace(
        &mut self,
        variable: VarId,
        declared: &TiVec<VarId, Option<Option<Pointee>>>,
        definitions: &Definitions<'_>,
        fuel: usize,
    ) -> Option<Pointee> {
        if let Some(pointee) = declared[variable] {
            return pointee;
        }
        let mut of = |variable| self.trace(variable, declared, definitions, fuel.checked_sub(1)?);
        match definitions.sole_statement(variable)? {
            Statement::Copy { src, .. } => of(src),
            Statement::Load { from, .. } => of(from).and_then(|place| self.loaded(place)),
            Statement::Addr { object, .. } => {
                let object_type = self.program.objects[object].ty;
                self.placed_parts(object, object_type).map(|(ty, _)| (ty, Offsets::at(0)))
            }
            Statement::Field { base, step, .. } => {
                let (ty, at) = of(base)?;
                // A step through any other struct, or in bytes, shows a cast.
                let size = if step.within == 0 && step.by.start == 0 { step.by.period } else { step.within };
                let parts = self.parts(ty)?;
                let fits = |part: &(Offsets, _)| self.layout.size(part.1) == Some(size) && part.0.meets(at);
                parts.iter().any(fits).then(|| (ty, at.advanced(step.by)))
            }
            _ => None,
        }
    }

    fn list(&mut self, pointee: Option<Pointee>) -> usize {
        if let Some(&known) = self.lists.get(&pointee) {
            return known;
        }
        let list = pointee.map(|(ty, at)| {
            self.places_of(ty).into_iter().map(|loc| Loc { at: loc.at.plus(at), ..loc }).collect()
        });
        self.baseline.lists.push(list);
        self.lists.insert(pointee, self.baseline.lists.len() - 1);
        self.baseline.lists.len() - 1
    }

    fn places_of(&mut self, ty: TypeId) -> Vec<Loc> {
        let own = spelling(self.program, ty);
        let others: &[&str] = match self.program.types[ty].kind {
            TypeKind::Struct(_) => &[],
            TypeKind::Pointer(None) => &[UNTYPED, EVERY_POINTER],
            TypeKind::Pointer(_) => &[UNTYPED, VOID_POINTER],
            TypeKind::Scalar | TypeKind::Array(_) => &[UNTYPED],
        };
        let keys = others.iter().copied().chain([own.as_str()]);
        let mut places: Vec<Loc> = keys.filter_map(|key| self.places.get(key)).flatten().copied().collect();
        for &(_, start) in self.parts(ty).iter().flat_map(|parts| &parts[1..]).filter(|it| it.0.start == 0) {
            let blocks = start.and_then(|start| self.blocks.get(&spelling(self.program, start)));
            places.extend(blocks.into_iter().flatten().map(|&object| Loc { object, at: Offsets::at(0) }));
        }
        places
    }
}

/// Whether a part has no parts of its own, and room for a pointer.
fn may_hold_pointer(layout: Layout<'_>, ty: Option<TypeId>) -> bool {
    let has_parts = matches!(layout.kind(ty), Some(TypeKind::Array(_))) || !layout.members(ty).is_empty();
    !has_parts && !layout.is_too_small_for_a_pointer(ty)
}
