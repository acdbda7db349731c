//! Which passes a variant runs, and in what order.

use super::heap_models;
use crate::error::Result;
use crate::prepare::contexts::{self, Strings};
use crate::prepare::{self, Prepared};
use crate::progress::Progress;
use crate::query::Program;
use crate::solve;
use crate::variant::{Context, Heap, Scope, Variant};

impl Program {
    pub(super) fn prepare(&self, variant: &Variant, progress: &dyn Progress) -> Result<Prepared> {
        let mut prepared = Prepared::new(self.inner.clone());
        if variant.needs_types() {
            prepared = prepared.then(prepare::trust_types);
        }
        if variant.scope == Scope::Function {
            prepared = prepared.then(prepare::isolate_functions);
        }
        if variant.heap != Heap::Site && !variant.kind.is_baseline() {
            let groups = self.merged_sites(variant, progress)?;
            prepared = prepared.then(|program| prepare::merge_sites(program, &groups));
        }
        if let Context::Strings(depth) = variant.context {
            progress.stage("finding contexts", None);
            let estimate = solve::estimate(prepared.program(), variant, progress)?;
            let wanted = Strings { depth, is_flow: variant.is_flow_sensitive() };
            prepared = prepared.then(|program| contexts::expand(program, wanted, estimate));
        }
        Ok(prepared)
    }

    fn merged_sites(
        &self,
        variant: &Variant,
        progress: &dyn Progress,
    ) -> Result<Vec<Vec<crate::program::ObjId>>> {
        Ok(match variant.heap {
            Heap::Site => Vec::new(),
            Heap::Type => heap_models::by_type(&self.inner),
            Heap::Single => vec![heap_models::sites(&self.inner).collect()],
            Heap::KLimited => {
                // One analysis measures for all, so that they agree on the objects.
                let Variant { fields, calls, types, scope, engine, .. } = *variant;
                let by_site = Variant { fields, calls, types, scope, engine, ..Variant::default() };
                vec![self.solve(&by_site, progress)?.sites_beyond(variant.depth())]
            }
        })
    }
}
