//! A Cargo package or workspace, built to one file of IR for each crate.

use std::env;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::compile::unnamed_file;
use super::database::absolute;
use super::find::run;
use super::target_folder::TargetFolder;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::Options;
use crate::read::opened::Opened;

/// They come after the profile's own, and so override them.
const OWN_FLAGS: &str = "--emit=llvm-ir -Ccodegen-units=1 -Copt-level=0 -Cdebuginfo=2 -Clto=off";

pub struct Crate {
    /// Its root source file, as messages spell it.
    pub name: String,
    pub root: PathBuf,
    pub ir: PathBuf,
}

/// Where cargo has built. The IR is there for as long as this lasts.
pub enum Built {
    Kept(PathBuf),
    Cached(TargetFolder),
    Temporary(TempDir),
}

impl Built {
    fn new(manifest: &Path, options: &Options, progress: &dyn Progress) -> Result<Self> {
        if let Some(kept) = &options.keep_ir {
            return Ok(Self::Kept(absolute(kept).join("cargo")));
        } else if let Some(cached) = options.cache.as_ref().and_then(|it| TargetFolder::open(it, manifest)) {
            return Ok(Self::Cached(cached));
        }
        let scratch = TempDir::new().map_err(|cause| Error::io("write in", &env::temp_dir(), &cause))?;
        progress.temporary(scratch.path());
        Ok(Self::Temporary(scratch))
    }

    fn folder(&self) -> PathBuf {
        match self {
            Self::Kept(folder) => folder.clone(),
            Self::Cached(cached) => absolute(&cached.path()),
            Self::Temporary(scratch) => absolute(scratch.path()),
        }
    }
}

pub fn build(
    manifest: &Opened<'_>,
    flags: &[String],
    options: &Options,
    progress: &dyn Progress,
) -> Result<(Vec<Crate>, Built)> {
    let name = &manifest.name;
    let path = manifest.path.filter(|it| it.is_file()).map(absolute);
    let path = path
        .ok_or_else(|| Error::input(format!("{name} is not a file, which cargo needs its manifest to be")))?;
    let built = Built::new(&path, options, progress)?;
    let folder = built.folder();
    let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(["build", "--quiet", "--message-format=json-render-diagnostics"]).args(flags);
    command.arg("--manifest-path").arg(&path).arg("--target-dir").arg(&folder).stdin(Stdio::null());
    // With a target, cargo gives the flags to no build script or procedural macro.
    command.env("CARGO_BUILD_TARGET", env::var_os("CARGO_BUILD_TARGET").unwrap_or("host-tuple".into()));
    let rustflags = format!("{} {OWN_FLAGS}", env::var("RUSTFLAGS").unwrap_or_default());
    command.env("RUSTFLAGS", rustflags).env_remove("CARGO_ENCODED_RUSTFLAGS").env("CARGO_INCREMENTAL", "0");
    // The package's own configuration and toolchain are found from there.
    command.current_dir(path.parent().unwrap_or(&path));

    progress.stage("building with cargo", None);
    let messages = unnamed_file()?;
    let advice = "flags for cargo, such as --bin and --features, go after `--`";
    let outcome = run(&mut command, &messages, name, advice, progress);
    if let Built::Cached(cached) = &built {
        cached.seal();
    }
    outcome?;
    let mut crates =
        artifacts(messages).map_err(|cause| Error::io("read what cargo built in", &folder, &cause))?;
    if crates.is_empty() {
        return Err(Error::input(format!(
            "{name} builds no library or program, only code for the compiler to run"
        )));
    }
    // Cargo reports them as they finish.
    crates.sort_unstable_by(|a, b| (&a.root, &a.ir).cmp(&(&b.root, &b.ir)));
    Ok((crates, built))
}

/// The crates that cargo reports, less those that have no IR, as they are for the compiler to run.
fn artifacts(mut messages: File) -> std::io::Result<Vec<Crate>> {
    let (here, mut crates) = (absolute(Path::new("")), Vec::new());
    messages.rewind()?;
    for line in BufReader::new(messages).split(b'\n') {
        // A procedural macro may print anything.
        let message: Value = serde_json::from_slice(&line?).unwrap_or_default();
        let files = message["filenames"].as_array().into_iter().flatten().filter_map(Value::as_str);
        if let Some((root, ir)) =
            message["target"]["src_path"].as_str().zip(files.map(Path::new).find_map(ir_of))
        {
            let root = PathBuf::from(root);
            crates.push(Crate {
                name: root.strip_prefix(&here).unwrap_or(&root).display().to_string(),
                root,
                ir,
            });
        }
    }
    Ok(crates)
}

/// The IR beside what rustc wrote. Cargo may name only a link to that, which lacks the hash in its name.
fn ir_of(artifact: &Path) -> Option<PathBuf> {
    let stamp = |path: &Path| path.metadata().ok().map(|it| (it.len(), it.modified().ok()));
    let beside = |output: PathBuf| {
        let stem = output.file_stem()?.to_str()?;
        let stem = stem
            .strip_prefix("lib")
            .filter(|_| output.extension().is_some_and(|it| it != "exe"))
            .unwrap_or(stem);
        Some(output.with_file_name(format!("{stem}.ll"))).filter(|it| it.is_file())
    };
    beside(artifact.to_owned()).or_else(|| {
        let folders = [artifact.with_file_name("deps"), artifact.parent()?.to_owned()];
        let outputs = folders.into_iter().flat_map(fs::read_dir).flatten().flatten().map(|it| it.path());
        outputs.filter(|it| stamp(it) == stamp(artifact)).find_map(beside)
    })
}
