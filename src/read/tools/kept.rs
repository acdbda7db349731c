//! IR that is kept between runs, in the cache or in the `--keep-ir` folder. Beside each file is a record of what it
//! was made from, and of its digest.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;
use std::{env, fs, io};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::compile::Compilation;
use super::database::absolute;
use super::headers::{Dependencies, Seen, changed};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::bytes::Bytes;
use crate::store::{self, Cache, Digest, Kind};

/// The environment variables that bear on what clang makes.
const VARIABLES: &str = "CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH INCLUDE SDKROOT MACOSX_DEPLOYMENT_TARGET \
    CCC_OVERRIDE_OPTIONS CLANG_NO_DEFAULT_CONFIG COMPILER_PATH SOURCE_DATE_EPOCH";

pub struct Kept {
    /// `None` for the `--keep-ir` folder, in which a failure to write is an error.
    cache: Option<Cache>,
    folder: PathBuf,
    /// For clang's lists of headers. Those of `--keep-ir` are in its folder, with its unfinished files.
    scratch: OnceLock<Option<TempDir>>,
    seen: Seen,
}

/// Where the IR of one job is kept.
#[derive(Clone, PartialEq, Eq)]
pub struct Slot {
    key: Digest,
    path: PathBuf,
}

/// What is known of some IR without reading it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Outline {
    pub digest: Digest,
    pub defines_main: bool,
}

/// IR that a tool has just made.
pub struct Fresh {
    pub slot: Slot,
    pub ir: Arc<Bytes>,
    pub outline: Outline,
    /// Finding them takes a tenth as long as a small source takes to compile. Without any, the IR is never reused.
    pub dependencies: Box<dyn Fn() -> Option<Dependencies> + Send>,
    /// When the tool began.
    pub started: SystemTime,
}

impl Fresh {
    fn record(&self) -> Option<Vec<u8>> {
        let dependencies = (self.dependencies)()?;
        Some(store::encode(&(self.outline, dependencies.settled_state(self.started)?, &dependencies)))
    }

    fn write(&self, scratch: &Path, record: &[u8]) -> io::Result<()> {
        let Slot { key, path } = &self.slot;
        store::write_whole(path, scratch, &[&self.ir])?;
        store::write_entry(&path.with_extension(Kind::Dependencies.extension()), scratch, *key, record)
    }
}

/// What tells one build of a tool from another, with its configuration.
pub fn stamp(tool: &Path) -> Digest {
    let real = tool.canonicalize().unwrap_or_default();
    let file = real.metadata().ok().map(|it| (it.len(), format!("{:?}", changed(&it))));
    let beside = real.parent().into_iter().flat_map(fs::read_dir).flatten().flatten().map(|it| it.path());
    let mut settings = Vec::from_iter(beside.filter(|it| it.extension().is_some_and(|it| it == "cfg")));
    settings.sort_unstable();
    let settings = Vec::from_iter(settings.iter().map(|it| (it.as_os_str(), fs::read(it).ok())));
    let variables = Vec::from_iter(VARIABLES.split_whitespace().map(env::var_os));
    Digest::of(&(tool.as_os_str(), real.as_os_str(), file, settings, variables))
}

impl Kept {
    pub fn in_cache(cache: &Cache) -> Self {
        let (folder, scratch) = (cache.folder().to_owned(), OnceLock::new());
        Self { cache: Some(cache.clone()), folder, scratch, seen: Seen::default() }
    }

    pub fn in_folder(folder: &Path, progress: &dyn Progress) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))?;
        let folder = absolute(folder);
        let scratch = tempfile::Builder::new().prefix(".pointsto").tempdir_in(&folder);
        let scratch = scratch.map_err(|cause| Error::io("write in", &folder, &cause))?;
        progress.temporary(scratch.path());
        Ok(Self { cache: None, folder, scratch: Some(scratch).into(), seen: Seen::default() })
    }

    fn slot(&self, source: &Path, key: Digest) -> Slot {
        let own = || {
            let stem = source.file_stem().unwrap_or_default().to_string_lossy();
            let stem = String::from_iter(stem.chars().take(48));
            self.folder
                .join(format!("{stem}-{:.16}.ll", Digest::of(&absolute(source).as_os_str()).to_string()))
        };
        Slot { key, path: self.cache.as_ref().map_or_else(own, |it| it.path(Kind::Ir, key)) }
    }

    /// `None` if the flags have clang read files that it does not list.
    pub fn slot_of_source(
        &self,
        clang: Digest,
        compilation: &Compilation<'_>,
        source: &Path,
    ) -> Option<Slot> {
        let directory = compilation.folder();
        // The debug information spells the folder as the shell does.
        let spelt = env::var_os("PWD").filter(|it| *it != directory && absolute(it.as_ref()) == directory);
        let paths: [&OsStr; 2] = [directory.as_ref(), source.as_ref()];
        let has_modules = compilation.flags.iter().any(|it| it.starts_with("-f") && it.contains("module"));
        (!has_modules)
            .then(|| self.slot(source, Digest::key(&(clang, paths, spelt, compilation.arguments()))))
    }

    pub fn slot_of_bitcode(&self, llvm_dis: Digest, bitcode: &[u8]) -> Option<Slot> {
        let key = || Digest::key(&(llvm_dis, Digest::of_bytes(bitcode)));
        self.cache.is_some().then(|| self.slot(Path::new(""), key()))
    }

    /// `None` unless the slot's IR was made from the files as they are now.
    pub fn look_up(&self, Slot { key, path }: &Slot) -> Option<Outline> {
        let record = store::read_entry(&path.with_extension(Kind::Dependencies.extension()), *key)?;
        let (outline, state, dependencies): (Outline, Digest, Dependencies) = store::decode(&record)?;
        for kind in [Kind::Ir, Kind::Dependencies] {
            self.cache.iter().for_each(|cache| cache.mark_used(kind, *key));
        }
        (path.is_file() && dependencies.state(&self.seen) == Some(state)).then_some(outline)
    }

    /// `None` if the file is gone or damaged, or another run has replaced it.
    pub fn load(slot: &Slot, outline: Outline, progress: &dyn Progress) -> Option<Bytes> {
        Bytes::of_input(&slot.path, progress).ok().filter(|ir| Digest::of_bytes(ir) == outline.digest)
    }

    /// Where clang can list the headers of the job with this number.
    pub fn rule_file(&self, number: usize, progress: &dyn Progress) -> Option<PathBuf> {
        let make = || TempDir::new().ok().inspect(|it| progress.temporary(it.path()));
        Some(absolute(self.scratch.get_or_init(make).as_ref()?.path()).join(format!("{number}.d")))
    }

    /// Keeps IR. With `is_last` no other job is waiting for a core, so the cache does that beside the reading.
    pub fn keep(&self, fresh: Fresh, is_last: bool) -> Result<()> {
        let keep_in = |cache: &Cache, fresh: Fresh| {
            if let Some(record) = fresh.record().filter(|_| cache.admits(fresh.ir.len())) {
                let _ = fresh.write(cache.folder(), &record);
            }
        };
        match (&self.cache, self.scratch.get()) {
            (Some(cache), _) if is_last => cache.later(move |cache| keep_in(cache, fresh)),
            (Some(cache), _) => keep_in(cache, fresh),
            (None, Some(Some(scratch))) => fresh
                .write(scratch.path(), &fresh.record().unwrap_or_default())
                .map_err(|it| Error::io("write", &fresh.slot.path, &it))?,
            (None, _) => {}
        }
        Ok(())
    }

    /// Call it once some IR was kept.
    pub fn trim(&self) {
        self.cache.iter().for_each(|cache| cache.later(|_| ()));
    }
}
