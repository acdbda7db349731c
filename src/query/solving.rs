//! Runs a variant. Whatever needs names or types is worked out here, as the solvers know neither.

use std::borrow::Cow;

use super::analysis::Analysis;
use super::program::Program;
use super::{heap_models, typing};
use crate::error::{Error, Result};
use crate::facts;
use crate::program;
use crate::progress::Progress;
use crate::read::Detail;
use crate::solve::{self, Baseline, Categories};
use crate::variant::{Heap, Kind, Scope, Variant};

impl Program {
    /// Runs an analysis. It fails if the variant names something that the program lacks, or needs
    /// more than was read: see [`Variant::needs_names`].
    pub fn solve(&self, variant: &Variant, progress: &dyn Progress) -> Result<Analysis<'_>> {
        if variant.needs_names() && self.detail != Detail::Named {
            return Err(Error::new(format!("`{variant}` needs a program that was read with its names")));
        }
        let program = &*self.under_policies(variant, progress)?;
        let solution = match variant.kind {
            Kind::Trivial => solve::baseline(program, variant, &Baseline::trivial(program)),
            Kind::AddressTaken => solve::baseline(program, variant, &Baseline::address_taken(program)),
            Kind::Type => solve::baseline(program, variant, &typing::narrowed(self, program)),
            Kind::Steensgaard => solve::unify(program, variant, &Categories::one(), progress).0,
            Kind::ShapiroHorwitz => {
                // Its locations are those that the other runs have to tell apart.
                let (coarsest, targets) = solve::unify(program, variant, &Categories::one(), progress);
                let coarsest = Analysis::new(self, variant, coarsest);
                if !variant.needs_categories() {
                    return Ok(coarsest);
                }
                match coarsest.categories(variant, targets)? {
                    Some(categories) => solve::unify(program, variant, &categories, progress).0,
                    None => solve::solve(program, variant, progress),
                }
            }
            _ => solve::solve(program, variant, progress),
        };
        Ok(Analysis::new(self, variant, solution))
    }

    fn under_policies(
        &self,
        variant: &Variant,
        progress: &dyn Progress,
    ) -> Result<Cow<'_, program::Program>> {
        let mut program = Cow::Borrowed(&self.inner);
        if variant.scope == Scope::Function {
            facts::isolate_functions(program.to_mut());
        }
        let groups = match variant.heap {
            _ if variant.kind.is_baseline() => return Ok(program),
            Heap::Site => return Ok(program),
            Heap::Type => heap_models::by_type(&self.inner),
            Heap::Single => vec![heap_models::sites(&self.inner).collect()],
            Heap::KLimited => {
                // One analysis measures for all, so that they agree on the objects.
                let Variant { fields, calls, scope, engine, .. } = *variant;
                let by_site = Variant { fields, calls, scope, engine, ..Variant::default() };
                vec![self.solve(&by_site, progress)?.sites_beyond(variant.depth())]
            }
        };
        facts::merge_sites(program.to_mut(), &groups);
        Ok(program)
    }
}
