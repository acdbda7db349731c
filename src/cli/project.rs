//! `pointsto.toml`: a project's inputs and options.
//!
//! It may come with a stranger's code, so it can do no more than a compilation database: it names nothing to run and
//! nothing to write.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use anyhow::{Context, Result, anyhow, bail, ensure};
use pointsto::printable;

pub const FILE: &str = "pointsto.toml";
const VERSION: u32 = 1;
const LARGEST: u64 = 16 << 20;

/// Every later release must take each of these keys as it is.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    inputs: Vec<String>,
    flags: Vec<String>,
    exclude: Vec<String>,
    models: Vec<String>,
    entries: Vec<String>,
    allocators: Vec<String>,
    analysis: Option<String>,
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

/// Its paths hold in the working folder.
pub struct Project {
    pub inputs: Vec<OsString>,
    pub flags: Vec<String>,
    pub exclude: Vec<PathBuf>,
    pub models: Vec<PathBuf>,
    pub entries: Vec<String>,
    pub allocators: Vec<String>,
    pub analysis: Option<String>,
    pub note: Option<String>,
}

pub fn is_project(path: &Path) -> bool {
    path.file_name().is_some_and(|it| it == FILE)
}

/// The file in the working folder, or in the nearest folder above it.
pub fn find() -> Option<PathBuf> {
    let depth = std::env::current_dir().ok()?.ancestors().count();
    (0..depth).map(|up| PathBuf::from_iter(std::iter::repeat_n("..", up)).join(FILE)).find(|it| it.is_file())
}

fn keys(path: &Path) -> Result<Keys> {
    let name = path.display();
    let file = fs::metadata(path).with_context(|| format!("cannot read {name}"))?;
    ensure!(file.is_file() && file.len() <= LARGEST, "{name} is not a plain file of at most 16 MiB");
    let text = fs::read_to_string(path).with_context(|| format!("cannot read {name}"))?;
    let located = |fault: toml::de::Error| {
        let before = &text[..text.floor_char_boundary(fault.span().map_or(0, |it| it.start))];
        let (line, column) =
            (before.split('\n').count(), before.chars().rev().take_while(|&it| it != '\n').count());
        anyhow!(
            "{name}:{line}:{}: {}",
            column + 1,
            fault.message().replace("field", "key").replace("sequence", "list")
        )
    };
    match toml::from_str::<Versioned>(&text).map_err(located)?.version {
        Some(version) if version > VERSION => {
            bail!(
                "{name} is for a newer version of pointsto: it has version {version}, and this one reads {VERSION}"
            )
        }
        _ => toml::from_str(&text).map_err(located),
    }
}

/// The files that a path with wildcards matches, in order, or else the path.
fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    // A lone `-` would be standard input.
    let path = folder.join(if pattern == "-" { "./-" } else { pattern });
    if path.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![path]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths = glob::glob_with(&whole.to_string_lossy(), options)
        .map_err(|it| anyhow!("`{pattern}`: {}", it.msg))?;
    Ok(paths.collect::<Result<_, _>>()?)
}

impl Project {
    pub fn read(path: &Path) -> Result<Self> {
        let keys = keys(path)?;
        Self::new(keys, path).with_context(|| path.display().to_string())
    }

    fn new(keys: Keys, path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let files = |patterns: &[String]| {
            patterns.iter().try_fold(Vec::new(), |all, pattern| {
                let found = expand(folder, pattern)?;
                ensure!(!found.is_empty(), "`{}` matches no file", printable(pattern));
                Ok([all, found].concat())
            })
        };
        let inputs = files(&keys.inputs)?;
        if let Some(manifest) = inputs.iter().find(|it| it.ends_with("Cargo.toml")) {
            bail!(
                "cargo runs a package's build scripts, so only the command line can name {0}\n\
                 take it out of `inputs`, and end the command with `{1} {0}`",
                manifest.display(),
                path.display()
            );
        }
        ensure!(!inputs.iter().any(|it| is_project(it)), "a project's file cannot be an input of another");
        let mut exclude = Vec::new();
        for pattern in &keys.exclude {
            // What is not there may be the end of a path.
            let found = expand(folder, pattern)?;
            exclude.extend(if found.iter().any(|it| it.exists()) { found } else { vec![pattern.into()] });
        }
        let (flags, dropped) = pointsto::harmless_flags(&keys.flags, folder)?;
        let note = (!dropped.is_empty()).then(|| {
            format!(
                "flags of {} that were not given to clang (add any that matter after `--`): {}",
                path.display(),
                dropped.join(", ")
            )
        });
        let anchored =
            |it: String| if it.contains(".dl") { folder.join(it).to_string_lossy().into_owned() } else { it };
        Ok(Self {
            inputs: inputs.into_iter().map(PathBuf::into_os_string).collect(),
            flags,
            exclude,
            models: files(&keys.models)?,
            entries: keys.entries,
            allocators: keys.allocators,
            analysis: keys.analysis.map(anchored),
            note,
        })
    }
}
