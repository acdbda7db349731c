//! The size of a program, and that of the sets of all its named pointers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::evaluate::Content;
use super::names::{Entity, NameKind};
use super::program::Program;
use crate::error::Result;
use crate::program::Storage;
use crate::solve::{self, Categories};
use crate::variant::Variant;

impl Program {
    /// The source lines that have code. It needs [`Options::control`](crate::Options::control).
    pub fn lines_of_code(&self) -> usize {
        let places = self.inner.control.iter().flat_map(|it| &it.points).filter_map(|it| it.place);
        FxHashSet::from_iter(places.filter(|it| it.line > 0).map(|it| (it.file, it.line))).len()
    }

    /// The calls, and the statements that may move a pointer, in their simplest form.
    pub fn pointer_statements(&self) -> usize {
        self.inner.statements.iter().filter(|it| !it.is_plain()).count() + self.inner.calls.len()
    }
}

impl Analysis<'_> {
    /// The mean number of objects that a named pointer may reach, counted as for [`Precision`](crate::Precision).
    /// `None` if the program has none.
    pub fn mean_named_size(&self) -> Result<Option<f64>> {
        let (pointers, escaped) = (self.named_pointers()?, self.count_escaped());
        let mut sizes: FxHashMap<Content, usize> = FxHashMap::default();
        let mut size = |entity| {
            let Some((_, whole)) = self.cells(entity, &[]).pop() else { return 0 };
            *sizes.entry(Content { regions: None, ..self.content(&whole) }).or_insert_with_key(|content| {
                let locs = self.targets_of(content.clone(), None).locs;
                self.size_of(&locs, escaped)
            })
        };
        let sum: usize = pointers.iter().map(|&it| size(it)).sum();
        Ok((!pointers.is_empty()).then(|| sum as f64 / pointers.len() as f64))
    }

    /// The variables whose type has a pointer, and those without a type to which Steensgaard's analysis gives a
    /// target. So they are the same under every analysis.
    fn named_pointers(&self) -> Result<Vec<Entity>> {
        let (program, layout) = (self.program, self.layout());
        let variables = self.owner.names().listed(program).filter_map(|(entity, kind, _)| match entity {
            Entity::Symbol(index) if kind == NameKind::Variable => Some((entity, &program.symbols[index])),
            _ => None,
        });
        let (typed, untyped): (Vec<_>, Vec<_>) =
            variables.partition(|it| it.1.ty.is_some() && it.1.ty != program.implicit_struct);
        let mut pointers = Vec::from_iter(
            typed.iter().filter(|it| !layout.pointer_offsets(it.1.ty).is_empty()).map(|it| it.0),
        );
        if !untyped.is_empty() {
            let (coarse, _) = solve::unify(program, &Variant::default(), &Categories::one(), &())?;
            let has_targets = |kept: &Storage| match *kept {
                Storage::Object(object) => coarse.holds_pointers(object),
                Storage::Value { variable, .. } => coarse.size(coarse.set_of(variable)) > 0,
                Storage::Behind { .. } | Storage::Address(_) => true,
                Storage::Plain => false,
            };
            pointers.extend(untyped.iter().filter(|it| it.1.storage.iter().any(has_targets)).map(|it| it.0));
        }
        Ok(pointers)
    }
}
