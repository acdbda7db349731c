//! Runs the jobs of a plan on all cores, but for those whose IR is kept.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use rayon::prelude::*;

use super::compile::{self, Origin};
use super::find;
use super::headers::Dependencies;
use super::kept::{self, Fresh, Kept, Outline, Slot};
use super::plan::Job;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::bytes::Bytes;
use crate::read::{Options, Source, llvm};
use crate::store::Digest;

/// The IR of one job.
pub enum Made {
    /// The job has it, or has not run.
    Nothing,
    /// It is up to date, and is read only if it is needed.
    Kept(Slot, Outline),
    /// With its digest, if that is known and the bytes cannot change.
    Ir(Arc<Bytes>, Option<Digest>),
}

impl Made {
    pub fn module<'a>(&'a self, job: &'a Job<'_>) -> Source<'a> {
        match (job, self) {
            (Job::Ready(source), _) => *source,
            (_, Self::Ir(bytes, _)) => Source { name: job.name(), bytes },
            (_, Self::Nothing | Self::Kept(..)) => Source { name: job.name(), bytes: &[] },
        }
    }
}

/// The tools of one run. One that no job needs has an empty path.
pub struct Toolchain<'a> {
    clang: PathBuf,
    llvm_dis: PathBuf,
    /// With the stamps of those two.
    kept: Option<(Kept, [Digest; 2])>,
    progress: &'a dyn Progress,
}

impl<'a> Toolchain<'a> {
    pub fn new(jobs: &[Job<'_>], options: &Options, progress: &'a dyn Progress) -> Result<Self> {
        let find = |tool: find::Wanted, needs: fn(&&Job<'_>) -> bool| {
            jobs.iter().find(needs).map_or(Ok(PathBuf::new()), |job| tool.find(job.name()))
        };
        let clang = find(find::CLANG, |job| matches!(job, Job::Compile(_)))?;
        let llvm_dis = find(find::LLVM_DIS, |job| matches!(job, Job::Disassemble(_)))?;
        let kept = match &options.keep_ir {
            Some(folder) => Some(Kept::in_folder(folder, progress)?),
            None => options.cache.as_ref().map(Kept::in_cache),
        };
        let kept = kept.map(|it| (it, [&clang, &llvm_dis].map(|tool| kept::stamp(tool))));
        Ok(Self { clang, llvm_dis, kept, progress })
    }

    fn slot(&self, job: &Job<'_>) -> Option<(&Kept, Slot)> {
        let (kept, [clang, llvm_dis]) = self.kept.as_ref()?;
        let slot = match job {
            Job::Compile(it) => match &it.origin {
                Origin::File(source) => kept.slot_of_source(*clang, it, source),
                Origin::Text(_) => None,
            },
            Job::Disassemble(bitcode) => kept.slot_of_bitcode(*llvm_dis, bitcode.bytes),
            Job::Built(_) | Job::Ready(_) => None,
        };
        Some((kept, slot?))
    }

    /// The IR of each job. Those that may define `main` go first, as a second one ends the run. Jobs start in
    /// order, and none after an error, so the first error is the same in every run.
    pub fn run(&self, jobs: &[Job<'_>]) -> Result<Vec<Made>> {
        let look_up = |job| self.slot(job).and_then(|(kept, slot)| Some((kept.look_up(&slot)?, slot)));
        let found: Vec<_> = jobs.par_iter().map(look_up).collect();
        let is_pending = |index: &usize| found[*index].is_none() && !matches!(jobs[*index], Job::Ready(_));
        let pending = (0..jobs.len()).filter(is_pending).count();
        if pending > 0 {
            self.progress.stage("compiling", Some(pending as u64));
        }
        let mut order = Vec::from_iter(0..jobs.len());
        order.sort_by_cached_key(|&index| match (&jobs[index], &found[index]) {
            (Job::Compile(_), Some((outline, _))) => !outline.defines_main,
            (Job::Compile(it), None) => !it.mentions_main(),
            _ => false,
        });
        let (is_over, mains) = (AtomicBool::new(false), Mutex::new(BTreeSet::new()));
        let work = |(turn, &index): (usize, &usize)| {
            let made = self.progress.go_on().and_then(|()| match &found[index] {
                Some((outline, slot)) => Ok((Made::Kept(slot.clone(), *outline), outline.defines_main)),
                None => self.make(&jobs[index], index, pending <= rayon::current_num_threads()),
            });
            let mut mains = mains.lock().unwrap_or_else(PoisonError::into_inner);
            mains.extend(made.as_ref().is_ok_and(|it| it.1).then_some(index));
            is_over.fetch_or(made.is_err() || mains.len() > 1, Ordering::Relaxed);
            (turn, made)
        };
        let turns = order.iter().enumerate().take_while(|_| !is_over.load(Ordering::Relaxed));
        let mut done: Vec<_> = turns.par_bridge().map(work).collect();
        if pending > 0 {
            self.kept.iter().for_each(|it| it.0.trim());
        }
        done.sort_unstable_by_key(|it| it.0);
        let (mut all, mut main) = (Vec::from_iter(jobs.iter().map(|_| Made::Nothing)), None);
        for (turn, made) in done {
            let (index, (made, is_main)) = (order[turn], made?);
            all[index] = made;
            if is_main && let Some(other) = main.replace(index) {
                return Err(llvm::two_mains(jobs[other.min(index)].name(), jobs[other.max(index)].name()));
            }
        }
        self.progress.stage("reading", None);
        Ok(all)
    }

    /// Reads kept IR, or makes it again if it cannot be used. No other job has the same `number`.
    pub fn load(&self, job: &Job<'_>, number: usize, made: &mut Made) -> Result<()> {
        let Made::Kept(slot, outline) = made else { return Ok(()) };
        *made = match Kept::load(slot, *outline, self.progress) {
            Some(ir) => Made::Ir(ir.into(), None),
            None => self.make(job, number, false)?.0,
        };
        Ok(())
    }

    /// Runs a job's tool. With the IR comes whether it defines `main`.
    fn make(&self, job: &Job<'_>, number: usize, is_last: bool) -> Result<(Made, bool)> {
        let (progress, slot, started) = (self.progress, self.slot(job), SystemTime::now());
        let by_tool =
            |out| Bytes::of_unnamed(out).map_err(|it| Error::io("read the IR of", job.name().as_ref(), &it));
        let (ir, dependencies): (_, Box<dyn Fn() -> _ + Send>) = match job {
            Job::Compile(compilation) => {
                let rule = slot.as_ref().and_then(|it| it.0.rule_file(number, progress));
                let out = compile::unnamed_file()?;
                let said = compilation.run(&self.clang, &out, rule.as_deref(), progress)?;
                let rule = rule.and_then(|it| fs::read_to_string(it).ok());
                let (folder, flags) = (compilation.folder(), compilation.flags.clone());
                (by_tool(out)?, Box::new(move || Dependencies::new(rule.as_ref()?, &said, &folder, &flags)))
            }
            Job::Disassemble(bitcode) => {
                let out = compile::unnamed_file()?;
                compile::disassemble(&self.llvm_dis, *bitcode, &out, progress)?;
                // The input may be a mapped file, and have changed since it gave the key.
                let is_same = slot.as_ref().map(|it| &it.1) == self.slot(job).as_ref().map(|it| &it.1);
                (by_tool(out)?, Box::new(move || is_same.then(Dependencies::default)))
            }
            Job::Built(built) => (Bytes::of_input(&built.ir, progress)?, Box::new(|| None)),
            Job::Ready(source) => return Ok((Made::Nothing, llvm::defines_main(*source))),
        };
        let ir = Arc::new(ir);
        let (defines_main, mut known) = (llvm::defines_main(Source { name: job.name(), bytes: &ir }), None);
        if let Some((kept, slot)) = slot {
            let digest = *known.insert(Digest::of_bytes(&ir));
            let outline = Outline { digest, defines_main };
            kept.keep(Fresh { slot, ir: ir.clone(), outline, dependencies, started }, is_last)?;
        }
        progress.advance();
        Ok((Made::Ir(ir, known), defines_main))
    }
}
