//! Gives an allocation site the type of the pointer that its result is first kept in.
//!
//! The type only names fields: `heap@a.c:3.next` for `heap@a.c:3+8`. It comes from the statements
//! and not from a solution, so that names do not change with the analysis.

use typed_index_collections::TiVec;

use crate::program::definitions::Definitions;
use crate::program::layout::Layout;
use crate::program::{ObjId, ObjectKind, Offsets, Program, Statement, Storage, TypeId, TypeKind, VarId};

/// How many statements an address is traced back through.
const LONGEST_TRACE: u32 = 12;

/// Returns the sites that it gave a type, in order.
pub fn infer(program: &mut Program) -> Vec<ObjId> {
    if program.types.is_empty() || program.is_heap_typed {
        return Vec::new();
    }
    let mut inferred = Vec::new();
    for (object, ty) in Inference::new(program).sites() {
        inferred.extend(program.objects[object].ty.is_none().then_some(object));
        program.objects[object].ty.get_or_insert(ty);
    }
    inferred.sort_unstable();
    inferred
}

/// The type of each object, with blocks of numbers too, which have no fields to name.
pub fn of_objects(program: &Program) -> TiVec<ObjId, Option<TypeId>> {
    let mut types: TiVec<ObjId, _> = program.objects.iter().map(|object| object.ty).collect();
    for (object, ty) in (Inference { takes_numbers: true, ..Inference::new(program) }).sites() {
        types[object].get_or_insert(ty);
    }
    types
}

struct Inference<'p> {
    program: &'p Program,
    layout: Layout<'p>,
    /// What a source variable is declared to point to.
    declared: TiVec<VarId, Option<TypeId>>,
    definitions: Definitions<'p>,
    takes_numbers: bool,
}

impl<'p> Inference<'p> {
    fn new(program: &'p Program) -> Self {
        let (declared, definitions) =
            (vec![None; program.variables as usize].into(), Definitions::new(program));
        let mut this =
            Self { program, layout: Layout::of(program), declared, definitions, takes_numbers: false };
        for symbol in program.symbols.iter().filter(|symbol| symbol.ty.is_some()) {
            for &kept in &symbol.storage {
                let held = match kept {
                    Storage::Value { variable, offset } => Some((variable, offset)),
                    Storage::Object(object) => program.objects[object].variable.map(|variable| (variable, 0)),
                    _ => None,
                };
                if let Some((variable, offset)) = held {
                    this.declared[variable] = this.declared[variable].or(this.pointee(symbol.ty, offset));
                }
            }
        }
        this
    }

    /// Carries types backwards, from where values are kept to where they come from.
    fn sites(&self) -> Vec<(ObjId, TypeId)> {
        let mut kept_as: TiVec<VarId, _> = self.declared.iter().map(|&ty| self.if_telling(ty)).collect();
        // Models add their statements last, so a second pass is needed to reach through them.
        for statement in [(); 2].iter().flat_map(|()| self.program.statements.iter().rev()) {
            match *statement {
                Statement::Copy { dst, src } => kept_as[src] = kept_as[src].or(kept_as[dst]),
                Statement::Store { to, src } if kept_as[src].is_none() => {
                    kept_as[src] = self.if_telling(self.pointee_behind(to, LONGEST_TRACE));
                }
                _ => {}
            }
        }
        let sites =
            self.program.addresses().filter(|&(_, it)| self.program.objects[it].kind == ObjectKind::Heap);
        sites.filter_map(|(dst, object)| Some((object, kept_as[dst]?))).collect()
    }

    /// A block of characters or numbers may well be a pool of other things.
    fn if_telling(&self, ty: Option<TypeId>) -> Option<TypeId> {
        let has_cells = matches!(self.layout.kind(ty), Some(TypeKind::Struct(_) | TypeKind::Pointer(_)));
        let is_wide = self.takes_numbers && self.layout.size(ty) != Some(1);
        ty.filter(|_| is_wide || (has_cells && !self.layout.is_too_small_for_a_pointer(ty)))
    }

    /// What the pointer at this offset of a type points to.
    fn pointee(&self, ty: Option<TypeId>, offset: u32) -> Option<TypeId> {
        match self.layout.kind(self.layout.cell(ty, offset, Offsets::at(0)).ty)? {
            &TypeKind::Pointer(pointee) => pointee,
            _ => None,
        }
    }

    /// What the pointer that is stored at `address` points to.
    fn pointee_behind(&self, address: VarId, fuel: u32) -> Option<TypeId> {
        let (ty, offset) = self.target(address, fuel)?;
        self.pointee(Some(ty), self.layout.element_size(ty).map_or(offset, |size| offset % size))
    }

    /// The type that an address points into, and how far.
    fn target(&self, address: VarId, fuel: u32) -> Option<(TypeId, u32)> {
        if let Some(ty) = self.declared[address] {
            return Some((ty, 0));
        }
        let fuel = fuel.checked_sub(1)?;
        match self.definitions.statements(address).last()? {
            Statement::Addr { object, .. } => Some((self.program.objects[object].ty?, 0)),
            Statement::Copy { src, .. } => self.target(src, fuel),
            Statement::Load { from, .. } => Some((self.pointee_behind(from, fuel)?, 0)),
            Statement::Field { base, step, .. } if step.by != Offsets::ANY => {
                let (ty, offset) = self.target(base, fuel)?;
                Some((ty, offset.checked_add_signed(step.by.start)?))
            }
            _ => None,
        }
    }
}
