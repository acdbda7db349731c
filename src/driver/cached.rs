//! Each step from the inputs to a solution, with its result taken from the cache or a saved file if that has it.
//!
//! A program's key stands for its texts and for how they were read. The solvers' results are keyed by the facts alone,
//! so they outlast an edit that only moves lines.
//!
//! Each thing is used for as long as these stay the same:
//!
//! - The IR of a source: The text of the source and of its headers; which of the headers that it names are in each
//!   folder of the search path; the flags and the working folder; clang, its `.cfg` files and variables such as
//!   `CPATH`.
//! - A Cargo package's build: Cargo decides, unless a file of the build was touched or a source was changed to an older
//!   one; then it starts afresh.
//! - The program: All its IR, statements or facts; the text of the models; entries and allocators; what the installed
//!   libraries say about its missing functions.
//! - Its solution: The facts, without their places; the analysis and the engine.
//!
//! A source that changes while it is compiled is not kept.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::snapshot::{decode_prepared, decode_program, digest_of_facts, encode_prepared, encode_program};
use crate::error::Result;
use crate::prepare::Prepared;
use crate::prepare::contexts::auto::Copies;
use crate::program;
use crate::progress::Progress;
use crate::query::names::Names;
use crate::query::program::Sites;
use crate::query::{Analysis, Program};
use crate::read::{Detail, Libraries, Lookup};
use crate::shared::Deferred;
use crate::solve::Solution;
use crate::store::{Digest, Kind, Memo, decode, encode, join, split};
use crate::variant::Variant;

/// A program with fewer statements and calls is read and solved faster than a file is written.
const SMALLEST_KEPT: usize = 100;

/// A program that was read and completed.
#[derive(Clone)]
pub struct Completed {
    pub inner: Arc<program::Program>,
    pub code: Option<Arc<program::Code>>,
    pub input_notes: usize,
    pub inferred_sites: Vec<program::ObjId>,
    /// What it has taken from the installed libraries, if they were asked.
    pub lookup: Option<Lookup>,
}

impl Completed {
    pub fn is_worth_keeping(&self) -> bool {
        self.inner.statements.len() + self.inner.calls.len() >= SMALLEST_KEPT
    }

    pub fn load(memo: &Memo, key: Digest, libraries: &Libraries) -> Option<Self> {
        memo.get(Kind::Program, key, |bytes| {
            let [program, rest] = split(bytes)?;
            let (code, input_notes, inferred_sites, lookup): (_, _, _, Option<Lookup>) = decode(rest)?;
            let is_current = || lookup.as_ref().is_none_or(|it| libraries.confirm(it));
            let (inner, is_current) =
                rayon::join(|| decode_program(program, &Default::default()), is_current);
            is_current.then_some(Self { inner: inner?.into(), code, input_notes, inferred_sites, lookup })
        })
    }

    pub fn keep(&self, memo: &Memo, key: Digest) {
        let Self { inner, code, input_notes, inferred_sites, lookup } = self.clone();
        let rest = (code, input_notes, inferred_sites, lookup);
        memo.put(Kind::Program, key, move || {
            join([encode_program(&inner, &Default::default()), encode(&rest)])
        });
    }
}

/// Rule files read other files, and a flow-sensitive solution is worked out as questions come.
fn is_kept(variant: &Variant) -> bool {
    variant.rules.is_none() && !variant.is_flow_sensitive()
}

/// It has the engine too, which `--stats` names.
fn spelling(variant: &Variant) -> String {
    format!("{variant:?}")
}

fn load_solution(memo: &Memo, key: Digest) -> Option<Arc<Solution>> {
    memo.get(Kind::Solution, key, |it| decode(it)).map(Arc::new)
}

impl Program {
    pub(super) fn cached_split(
        &self,
        make: impl FnOnce() -> Option<(Arc<program::Program>, Arc<Copies>)>,
    ) -> Option<(Arc<program::Program>, Arc<Copies>)> {
        let Some((memo, key)) = &self.memo else { return make() };
        let load = |bytes: &[u8]| match split(bytes) {
            Some([program, copies]) => {
                Some(Some((decode_program(program, &self.inner)?.into(), decode(copies)?)))
            }
            None => Some(None),
        };
        memo.get(Kind::Split, *key, load).unwrap_or_else(|| {
            let (made, base) = (make(), self.inner.clone());
            let bytes = move |(it, copies): (Arc<_>, _)| join([encode_program(&it, &base), encode(&copies)]);
            let kept = made.clone();
            memo.put(Kind::Split, *key, || kept.map(bytes).unwrap_or_default());
            made
        })
    }

    /// The result of the solver of types, which reads the facts of `program` and these constraints.
    pub(super) fn cached_bounds<T: Serialize + DeserializeOwned>(
        &self,
        (program, constraints): (&program::Program, &(impl Serialize + Sync)),
        variant: &Variant,
        solve: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some((memo, _)) = self.memo.as_ref().filter(|_| variant.rules.is_none()) else { return solve() };
        let digests = rayon::join(|| digest_of_facts(program), || Digest::of(constraints));
        let key = Digest::of(&(digests, spelling(variant)));
        if let Some(bounds) = memo.get(Kind::Bounds, key, |it| decode(it)) {
            return Ok(bounds);
        }
        let bounds = solve()?;
        if memo.keeps() {
            let bytes = encode(&bounds);
            memo.put(Kind::Bounds, key, || bytes);
        }
        Ok(bounds)
    }

    /// The analysis of this program for a variant, if an earlier run has left it.
    pub(super) fn kept_analysis(&self, variant: &Variant) -> Option<Analysis<'_>> {
        let (memo, own_key) = self.memo.as_ref().filter(|_| is_kept(variant))?;
        let key = Digest::of(&(own_key, spelling(variant)));
        let (of_solution, notes): (Digest, Vec<String>) = memo.get(Kind::Analysis, key, |it| decode(it))?;
        let named = || {
            let program = self.for_variant(variant);
            program.load_names(memo, *own_key);
            program
        };
        let (program, solution) = rayon::join(named, || load_solution(memo, of_solution));
        let analysis = Analysis::new(program, variant, program.prepared_later(variant, memo, key), solution?);
        Some(Analysis { notes: OnceLock::from(notes).into(), ..analysis })
    }

    /// `solve` runs only if no program with the same facts was solved before.
    pub(super) fn cached_analysis(
        &self,
        variant: &Variant,
        progress: &dyn Progress,
        solve: impl FnOnce(&Arc<Prepared>) -> Result<Solution>,
    ) -> Result<Analysis<'_>> {
        let Some(&(ref memo, own_key)) = self.memo.as_ref().filter(|_| is_kept(variant)) else {
            let prepared = Arc::new(self.prepare(variant, progress)?);
            let solution = solve(&prepared)?.into();
            return Ok(Analysis::new(self, variant, prepared, solution));
        };
        let key = Digest::of(&(own_key, spelling(variant)));
        self.load_names(memo, own_key);
        let prepared = Arc::new(self.prepare(variant, progress)?);
        let (kept, base) = (prepared.clone(), self.inner.clone());
        memo.put(Kind::Prepared, key, move || encode_prepared(&kept, &base));
        let of_facts = || {
            let uncopied = || prepared.has_copies().then(|| digest_of_facts(prepared.uncopied()));
            let digests = rayon::join(|| digest_of_facts(prepared.program()), uncopied);
            Digest::of(&(digests, prepared.origins(), spelling(variant)))
        };
        let of_solution = if variant.needs_names() { key } else { of_facts() };
        let solution = match load_solution(memo, of_solution) {
            Some(solution) => solution,
            None => {
                let mut solution = solve(&prepared)?;
                if !memo.keeps() {
                    return Ok(Analysis::new(self, variant, prepared, solution.into()));
                }
                solution.drop_unused_sets();
                let solution = Arc::new(solution);
                let kept = solution.clone();
                memo.put(Kind::Solution, of_solution, move || encode(&kept));
                solution
            }
        };
        let analysis = Analysis::new(self, variant, prepared, solution);
        let notes = analysis.notes();
        memo.put(Kind::Analysis, key, move || encode(&(of_solution, notes)));
        Ok(analysis)
    }

    /// Nearly every question needs the names, and a core is free while the solution is found or decoded.
    fn load_names(&self, memo: &Memo, key: Digest) {
        if self.detail != Detail::Named {
            return;
        }
        let key = Digest::of(&(key, matches!(*self.sites, Sites::Split { .. })));
        if let Some(names) = memo.get(Kind::Names, key, |it| decode(it)) {
            let _ = self.names.set(names);
            return;
        }
        let (program, names) = (self.inner.clone(), self.names.clone());
        memo.put(Kind::Names, key, move || encode(names.get_or_init(|| Names::new(&program))));
    }

    /// Few questions need the program after its passes, and it is as large as all the rest.
    fn prepared_later(&self, variant: &Variant, memo: &Memo, key: Digest) -> Deferred<Prepared> {
        let all = AssertUnwindSafe((self.clone(), variant.clone(), memo.clone()));
        Deferred::new(move || {
            let (program, variant, memo) = &*all;
            memo.get(Kind::Prepared, key, |it| decode_prepared(it, &program.inner))
                .map(Arc::new)
                .unwrap_or_else(|| {
                    let prepared =
                        Arc::new(program.prepare(variant, &()).expect("these passes have run before"));
                    let (kept, base) = (prepared.clone(), program.inner.clone());
                    memo.put(Kind::Prepared, key, move || encode_prepared(&kept, &base));
                    prepared
                })
        })
    }
}
