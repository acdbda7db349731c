//! Everything that becomes IR through an outside tool: bitcode, C, C++ and compilation databases.
//!
//! Only clang and llvm-dis are ever run, never a program that an input names.

mod compile;
mod database;
mod find;
mod flags;
mod kept;
mod plan;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use tempfile::TempDir;

use self::compile::Origin;
use self::kept::Kept;
use self::plan::{Job, Plan};
use super::bytes::Bytes;
use super::opened::Opened;
use super::{Options, Source};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Turns the inputs into text IR, and lends it to `read` with the notes for the user.
pub fn with_modules<T>(
    inputs: &[&Opened<'_>],
    options: &Options,
    progress: &dyn Progress,
    read: impl FnOnce(&[Source<'_>], Vec<String>) -> Result<T>,
) -> Result<T> {
    let Plan { jobs, notes } = Plan::new(inputs, options)?;
    let pending: Vec<&Job<'_>> = jobs.iter().filter(|job| !matches!(job, Job::Ready(_))).collect();
    let mut made = Vec::new();
    if !pending.is_empty() {
        progress.stage("compiling", Some(pending.len() as u64));
        made = Toolchain::new(&pending, options)?.run(&pending, progress)?;
        progress.stage("reading", None);
    }
    let mut made = made.iter();
    let modules = jobs.iter().filter_map(|job| match job {
        Job::Ready(source) => Some(*source),
        _ => Some(Source { name: job.name(), bytes: made.next()? }),
    });
    read(&modules.collect::<Vec<_>>(), notes)
}

/// The tools and folders of one run. A tool that no job needs has an empty path.
struct Toolchain {
    clang: PathBuf,
    llvm_dis: PathBuf,
    kept: Option<Kept>,
    scratch: TempDir,
}

impl Toolchain {
    fn new(jobs: &[&Job<'_>], options: &Options) -> Result<Self> {
        let find = |tool: find::Wanted, compiles: bool| {
            let first = jobs.iter().find(|job| matches!(job, Job::Compile(_)) == compiles);
            first.map_or(Ok(PathBuf::new()), |job| tool.find(job.name()))
        };
        let (clang, llvm_dis) = (find(find::CLANG, true)?, find(find::LLVM_DIS, false)?);
        let kept = options.keep_ir.as_deref().map(Kept::open).transpose()?;
        // Inside the kept folder, so that a finished file gets there by a rename.
        let parent =
            kept.as_ref().map_or_else(|| database::absolute(&std::env::temp_dir()), |it| it.folder.clone());
        let scratch = tempfile::Builder::new().prefix(".pointsto").tempdir_in(&parent);
        let scratch = scratch.map_err(|cause| Error::io("write in", &parent, &cause))?;
        Ok(Self { clang, llvm_dis, kept, scratch })
    }

    /// Of several errors it gives the first in the input, and it starts no job after that one.
    fn run(&self, jobs: &[&Job<'_>], progress: &dyn Progress) -> Result<Vec<Bytes>> {
        progress.temporary(self.scratch.path());
        let failed = AtomicUsize::new(usize::MAX);
        let work = |(index, job): (usize, &&Job<'_>)| {
            (index < failed.load(Ordering::Relaxed)).then(|| {
                progress.go_on()?;
                let ir = self.make(job, &self.scratch.path().join(format!("{index}.ll")));
                failed.fetch_min(if ir.is_err() { index } else { usize::MAX }, Ordering::Relaxed);
                progress.advance();
                ir
            })
        };
        let results: Vec<_> = jobs.par_iter().enumerate().with_max_len(1).map(work).collect();
        results.into_iter().flatten().collect()
    }

    fn make(&self, job: &Job<'_>, out: &Path) -> Result<Bytes> {
        match job {
            Job::Compile(compilation) => match (&self.kept, &compilation.origin) {
                (Some(kept), Origin::File(source)) => return kept.ir(&self.clang, compilation, source, out),
                _ => compilation.run(&self.clang, out, None)?,
            },
            Job::Disassemble(bitcode) => compile::disassemble(&self.llvm_dis, *bitcode, out)?,
            Job::Ready(source) => return Ok(Bytes::Owned(source.bytes.to_vec())),
        }
        Bytes::of_file(out)
    }
}
