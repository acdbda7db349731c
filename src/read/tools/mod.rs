//! Everything that becomes IR through an outside tool: bitcode, C, C++, compilation databases and Cargo packages.
//!
//! Only clang, llvm-dis and cargo are run, never a program that an input names. Cargo runs build scripts, though.

mod cargo;
mod compile;
mod database;
mod find;
mod flags;
mod kept;
mod msvc;
mod plan;
mod words;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use self::compile::Origin;
use self::kept::Kept;
use self::plan::{Job, Plan};
use super::bytes::Bytes;
use super::opened::Opened;
use super::{Options, Source, llvm};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Turns the inputs into text IR, and lends it to `read` with the notes for the user.
pub fn with_modules<T>(
    inputs: &[&Opened<'_>],
    options: &Options,
    progress: &dyn Progress,
    read: impl FnOnce(&[Source<'_>], Vec<String>) -> Result<T>,
) -> Result<T> {
    let Plan { jobs, notes, folders: _folders } = Plan::new(inputs, options, progress)?;
    let mut made = Vec::from_iter(jobs.iter().map(|_| None));
    let pending = jobs.iter().filter(|job| !matches!(job, Job::Ready(_))).count();
    if pending > 0 {
        progress.stage("compiling", Some(pending as u64));
        made = Toolchain::new(&jobs, options, progress)?.run(&jobs)?;
        progress.stage("reading", None);
    }
    let result = read(&Vec::from_iter(jobs.iter().zip(&made).map(|(job, ir)| module(job, ir))), notes);
    made.iter().flatten().try_for_each(Bytes::check_unchanged).and(result)
}

fn module<'a>(job: &'a Job<'_>, made: &'a Option<Bytes>) -> Source<'a> {
    match job {
        Job::Ready(source) => *source,
        _ => Source { name: job.name(), bytes: made.as_deref().unwrap_or_default() },
    }
}

/// The tools of one run. One that no job needs has an empty path.
struct Toolchain<'a> {
    clang: PathBuf,
    llvm_dis: PathBuf,
    kept: Option<Kept>,
    progress: &'a dyn Progress,
}

impl<'a> Toolchain<'a> {
    fn new(jobs: &[Job<'_>], options: &Options, progress: &'a dyn Progress) -> Result<Self> {
        let find = |tool: find::Wanted, needs: fn(&&Job<'_>) -> bool| {
            jobs.iter().find(needs).map_or(Ok(PathBuf::new()), |job| tool.find(job.name()))
        };
        let clang = find(find::CLANG, |job| matches!(job, Job::Compile(_)))?;
        let llvm_dis = find(find::LLVM_DIS, |job| matches!(job, Job::Disassemble(_)))?;
        let kept = options.keep_ir.as_deref().map(|folder| Kept::open(folder, progress)).transpose()?;
        Ok(Self { clang, llvm_dis, kept, progress })
    }

    /// The IR of each job that has none yet. Those that may define `main` go first, as a second one ends the
    /// run. Jobs start in order, and none after an error, so the first error is the same in every run.
    fn run(&self, jobs: &[Job<'_>]) -> Result<Vec<Option<Bytes>>> {
        let mut order = Vec::from_iter(0..jobs.len());
        order.sort_by_cached_key(|&index| matches!(&jobs[index], Job::Compile(it) if !it.mentions_main()));
        let (is_over, mains) = (AtomicBool::new(false), Mutex::new(BTreeSet::new()));
        let work = |(turn, &index): (usize, &usize)| {
            let ir = self.progress.go_on().and_then(|()| self.make(&jobs[index], index));
            let is_main = ir.as_ref().is_ok_and(|ir| llvm::defines_main(module(&jobs[index], ir)));
            let mut mains = mains.lock().unwrap_or_else(PoisonError::into_inner);
            mains.extend(is_main.then_some(index));
            is_over.fetch_or(ir.is_err() || mains.len() > 1, Ordering::Relaxed);
            (turn, ir, is_main)
        };
        let turns = order.iter().enumerate().take_while(|_| !is_over.load(Ordering::Relaxed));
        let mut done: Vec<_> = turns.par_bridge().map(work).collect();
        done.sort_unstable_by_key(|it| it.0);
        let (mut made, mut main) = (Vec::from_iter(jobs.iter().map(|_| None)), None);
        for (turn, ir, is_main) in done {
            let index = order[turn];
            made[index] = ir?;
            if is_main && let Some(other) = main.replace(index) {
                return Err(llvm::two_mains(jobs[other.min(index)].name(), jobs[other.max(index)].name()));
            }
        }
        Ok(made)
    }

    fn make(&self, job: &Job<'_>, number: usize) -> Result<Option<Bytes>> {
        let progress = self.progress;
        let by_tool = |run: &dyn Fn(&std::fs::File) -> Result<()>| {
            let out = compile::unnamed_file()?;
            run(&out)?;
            Bytes::of_unnamed(out).map_err(|cause| Error::io("read the IR of", job.name().as_ref(), &cause))
        };
        let ir = match job {
            Job::Compile(compilation) => match (&self.kept, &compilation.origin) {
                (Some(kept), Origin::File(source)) => {
                    kept.ir(&self.clang, compilation, source, number, progress)
                }
                _ => by_tool(&|out| compilation.run(&self.clang, out, None, progress)),
            },
            Job::Disassemble(bitcode) => {
                by_tool(&|out| compile::disassemble(&self.llvm_dis, *bitcode, out, progress))
            }
            Job::Built(built) => Bytes::of_input(&built.ir, progress),
            Job::Ready(_) => return Ok(None),
        };
        progress.advance();
        ir.map(Some)
    }
}
