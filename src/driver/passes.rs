//! Which passes a variant runs, and in what order.

use std::sync::Arc;

use super::heap_models;
use crate::error::Result;
use crate::limits::MOST_CHECKED_APART;
use crate::prepare::contexts::{self, Strings};
use crate::prepare::{self, Prepared};
use crate::progress::Progress;
use crate::query::Program;
use crate::query::program::Sites;
use crate::solve;
use crate::variant::{Context, Heap, Scope, Variant};

impl Program {
    /// The program with the allocation sites that an analysis tells apart, and so with the names in its answers.
    /// Only `context=auto` adds any.
    pub fn for_variant(&self, variant: &Variant) -> &Self {
        let is_wanted = variant.context == Context::Auto && variant.scope == Scope::Program;
        match (&*self.sites, is_wanted) {
            (Sites::Split { unsplit, .. }, false) => unsplit,
            (Sites::Unsplit(split), true) => split.get_or_init(|| self.split()).as_ref().unwrap_or(self),
            _ => self,
        }
    }

    fn split(&self) -> Option<Self> {
        let choose =
            || contexts::auto::choose(&self.inner).map(|(inner, copies)| (inner.into(), copies.into()));
        let (inner, copies) = self.cached_split(choose)?;
        let unsplit = Self { sites: Arc::default(), ..self.clone() };
        let sites = Arc::new(Sites::Split { copies, unsplit });
        Some(Self { inner, names: Arc::default(), sites, ..self.clone() })
    }

    pub(super) fn prepare(&self, variant: &Variant, progress: &dyn Progress) -> Result<Prepared> {
        let mut prepared = Prepared::new(self.inner.clone());
        if variant.scope == Scope::Function {
            prepared = prepared.then(prepare::isolate_functions);
        }
        if variant.heap != Heap::Site && !variant.kind.is_baseline() {
            let groups = self.merged_sites(variant, progress)?;
            prepared = prepared.then(|program| prepare::merge_sites(program, &groups));
        }
        if variant.needs_types() {
            progress.stage("checking types", None);
            let solve = |program: &_, constraints: &_| {
                self.cached_bounds((program, constraints), variant, || {
                    solve::bounds(program, constraints, variant, progress)
                })
            };
            let splits = if let Sites::Split { copies, .. } = &*self.sites { &copies.sites[..] } else { &[] };
            let passed = prepare::types::check_types(prepared.program(), splits, MOST_CHECKED_APART, &solve)?;
            prepared = prepared.then(|_| passed);
        }
        if let Context::Strings(depth) = variant.context {
            progress.stage("finding contexts", None);
            let estimate = solve::estimate(prepared.program(), variant, progress)?;
            let wanted = Strings { depth, is_flow: variant.is_flow_sensitive() };
            prepared = prepared.then_copy(|program| contexts::expand(program, wanted, estimate), Vec::new());
        } else if let Sites::Split { copies, .. } = &*self.sites {
            progress.stage("copying for contexts", None);
            prepared = prepared.change(|program| copies.settle_sites(program));
            let allocations = copies.allocations(prepared.program());
            prepared =
                prepared.then_copy(|program| copies.make(program, variant.is_flow_sensitive()), allocations);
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
