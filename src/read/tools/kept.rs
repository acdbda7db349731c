//! The `--keep-ir` folder. Beside each IR file is a record of its command and of the files behind it.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;
use std::{env, fs};

use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};
use tempfile::TempDir;

use super::compile::Compilation;
use super::database::absolute;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::bytes::Bytes;

const INCLUDE_VARIABLES: [&str; 4] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "SDKROOT"];

pub struct Kept {
    folder: PathBuf,
    /// Inside the folder, so that a finished file gets there by a rename.
    scratch: TempDir,
    /// Most headers are behind many sources.
    digests: Mutex<FxHashMap<PathBuf, Option<String>>>,
}

/// Should a later Rust hash differently, sources are only compiled again.
fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

impl Kept {
    pub fn open(folder: &Path, progress: &dyn Progress) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))?;
        let folder = absolute(folder);
        let scratch = tempfile::Builder::new().prefix(".pointsto").tempdir_in(&folder);
        let scratch = scratch.map_err(|cause| Error::io("write in", &folder, &cause))?;
        progress.temporary(scratch.path());
        Ok(Self { folder, scratch, digests: Mutex::default() })
    }

    /// The IR of `source`, compiled unless the folder has it. No other job has the same `number`.
    pub fn ir(
        &self,
        clang: &Path,
        compilation: &Compilation<'_>,
        source: &Path,
        number: usize,
        progress: &dyn Progress,
    ) -> Result<Bytes> {
        let scratch = &self.scratch.path().join(format!("{number}.ll"));
        let directory = absolute(compilation.directory.as_deref().unwrap_or(Path::new("")));
        let stem: String =
            source.file_stem().unwrap_or_default().to_string_lossy().chars().take(48).collect();
        let path = self.folder.join(format!("{stem}-{}.ll", digest(absolute(source))));
        let compiler = (clang.canonicalize().ok(), modified(clang), INCLUDE_VARIABLES.map(env::var_os));
        let command = digest((compiler, &directory, source, compilation.arguments()));
        if let Some(ir) = self.reuse(&path, &command, progress) {
            return Ok(ir);
        }

        let (rule, started) = (scratch.with_extension("d"), SystemTime::now());
        let out = File::create_new(scratch).map_err(|cause| Error::io("write", scratch, &cause))?;
        compilation.run(clang, &out, Some(&rule), progress)?;
        let ir = Bytes::of_input(scratch, progress)?;
        let files = self.files_behind(&rule, &directory, started);
        let record = json!({"command": command, "ir": digest(&*ir), "files": files});
        let written = fs::write(&rule, record.to_string())
            .and_then(|()| fs::rename(scratch, &path))
            .and_then(|()| fs::rename(&rule, path.with_extension("deps")));
        written.map_err(|cause| Error::io("write", &path, &cause))?;
        Ok(ir)
    }

    fn reuse(&self, path: &Path, command: &str, progress: &dyn Progress) -> Option<Bytes> {
        let record: Value = serde_json::from_slice(&fs::read(path.with_extension("deps")).ok()?).ok()?;
        let is_same =
            |(file, then): (&String, &Value)| self.digest_of(Path::new(file)).is_some_and(|now| *then == now);
        if record["command"] != command || !record["files"].as_object()?.iter().all(is_same) {
            return None;
        }
        Bytes::of_input(path, progress).ok().filter(|ir| record["ir"] == digest(&**ir))
    }

    /// `None`, which rules out reuse, if a file cannot be read or was changed while clang ran.
    fn files_behind(&self, rule: &Path, directory: &Path, started: SystemTime) -> Option<Map<String, Value>> {
        let entry = |name: String| {
            let path = directory.join(name);
            let digest = self.digest_of(&path)?;
            let is_settled = !(started..=SystemTime::now()).contains(&modified(&path)?);
            is_settled.then_some((path.to_str()?.to_owned(), digest.into()))
        };
        prerequisites(&fs::read_to_string(rule).ok()?)?.into_iter().map(entry).collect()
    }

    fn digest_of(&self, path: &Path) -> Option<String> {
        let digests = || self.digests.lock().unwrap_or_else(PoisonError::into_inner);
        let known = digests().get(path).cloned();
        known.unwrap_or_else(|| {
            let found = fs::read(path).ok().map(digest);
            digests().insert(path.to_owned(), found.clone());
            found
        })
    }
}

/// The files after the colon of a Makefile rule.
fn prerequisites(rule: &str) -> Option<Vec<String>> {
    let list = rule.split_once(':')?.1.replace("\\\n", " ").replace("\\ ", "\0");
    let names = list.lines().next()?.split(' ').filter(|name| !name.is_empty());
    Some(names.map(|name| name.replace('\0', " ").replace("\\#", "#").replace("$$", "$")).collect())
}
