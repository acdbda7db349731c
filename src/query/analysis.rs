//! A solved program, and the names of its locations. Each kind of question has a file of its own.

use std::sync::{Arc, OnceLock};

use super::callers::Chosen;
use super::names;
use super::points::Here;
use super::program::Program;
use crate::facts::Loc;
use crate::prepare::Prepared;
use crate::program::layout::Layout;
use crate::program::{self, FieldId, ObjId, Object, ObjectKind, TypeId};
use crate::shared::Deferred;
use crate::solve::Solution;
use crate::variant::{Fields, Kind, Variant};

/// The result of one analysis of a [`Program`]. It answers any number of questions.
#[derive(Clone, Debug)]
pub struct Analysis<'p> {
    pub(crate) owner: &'p Program,
    pub(crate) program: &'p program::Program,
    pub(crate) prepared: Deferred<Prepared>,
    pub(crate) solution: Arc<Solution>,
    pub(crate) notes: Arc<OnceLock<Vec<String>>>,
    pub(crate) variant: Variant,
    /// `None` covers every point.
    pub(crate) here: Option<Arc<Here>>,
    /// `None` covers every caller.
    pub(crate) chosen: Option<Arc<Chosen>>,
    pub(crate) collapses_fields: bool,
    /// Pointers to unrelated types never alias, even in memory of no known type.
    pub(crate) judges_by_type: bool,
    /// The fields that each object is used as, where it has lost its offsets. Sorted.
    pub(crate) used_fields: Arc<OnceLock<Vec<(ObjId, FieldId)>>>,
}

impl<'p> Analysis<'p> {
    pub(crate) fn new(
        owner: &'p Program,
        variant: &Variant,
        prepared: impl Into<Deferred<Prepared>>,
        solution: Arc<Solution>,
    ) -> Self {
        let collapses_fields = variant.fields() == Fields::Collapsed
            || matches!(variant.kind, Kind::Trivial | Kind::AddressTaken);
        Self {
            owner,
            program: &owner.inner,
            prepared: prepared.into(),
            solution,
            notes: Arc::default(),
            variant: variant.clone(),
            here: None,
            chosen: None,
            collapses_fields,
            judges_by_type: variant.kind == Kind::Type,
            used_fields: Arc::default(),
        }
    }

    /// The program that was solved.
    pub fn program(&self) -> &'p Program {
        self.owner
    }

    /// The engine that ran.
    pub fn engine(&self) -> &'static str {
        self.solution.engine()
    }

    pub(crate) fn layout(&self) -> Layout<'p> {
        Layout::of(self.program)
    }

    /// The program's object, which under contexts stands for all its instances.
    pub(crate) fn described(&self, object: ObjId) -> &'p Object {
        &self.program.objects[self.solution.origin(object)]
    }

    pub(crate) fn object_name(&self, object: ObjId) -> &'p str {
        self.owner.names().of_object(self.solution.origin(object))
    }

    /// Whether the object belongs to outside code, and so prints as `<unknown>`.
    pub(crate) fn is_outside(&self, object: ObjId) -> bool {
        names::is_outside(self.described(object))
    }

    /// The type that the object's fields are named by.
    pub(crate) fn type_of(&self, object: ObjId) -> Option<TypeId> {
        self.described(object).ty.or(self.program.implicit_struct)
    }

    /// The size at which the object's type repeats: a heap block may be an array of it.
    pub(crate) fn repeat(&self, object: ObjId) -> Option<u32> {
        let object = self.described(object);
        let ty = object.ty.filter(|&ty| Some(ty) != self.program.implicit_struct);
        self.layout().element_size(ty.filter(|_| object.kind == ObjectKind::Heap)?)
    }

    /// Where a location starts within its object's type. `None` for "any offset".
    pub(crate) fn offset_in_type(&self, loc: Loc) -> Option<u32> {
        let start = u32::try_from(loc.at.start).ok().filter(|_| !loc.is_any())?;
        Some(self.repeat(loc.object).map_or(start, |size| start % size))
    }

    /// What a pointer to the location is said to point to.
    pub(crate) fn location_name(&self, loc: Loc) -> String {
        let object = self.object_name(loc.object);
        if self.is_outside(loc.object) || !self.solution.memory().has_fields(loc.object) {
            return object.to_owned();
        }
        let (layout, ty) = (self.layout(), self.type_of(loc.object));
        let exact = u32::try_from(loc.at.start).ok().filter(|_| loc.at.is_exact());
        let suffix = exact
            .and_then(|it| layout.element_suffix(ty, it))
            .unwrap_or_else(|| layout.target_suffix(ty, self.offset_in_type(loc)));
        format!("{object}{suffix}")
    }
}
