//! `pointsto.toml`: a project's inputs and options.
//!
//! It may come with a stranger's code, so it can do no more than a compilation database: it names nothing to run and
//! nothing to write.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::query::printable;
use crate::read::harmless_flags;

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

/// What a `pointsto.toml` says. Its paths hold in the working folder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Project {
    /// The program.
    pub inputs: Vec<PathBuf>,
    /// For [`Options::clang_flags`](crate::Options::clang_flags).
    pub flags: Vec<String>,
    /// For [`Options::exclude`](crate::Options::exclude).
    pub exclude: Vec<PathBuf>,
    /// For [`Options::models`](crate::Options::models).
    pub models: Vec<PathBuf>,
    /// For [`Options::entries`](crate::Options::entries).
    pub entries: Vec<String>,
    /// For [`Options::allocators`](crate::Options::allocators).
    pub allocators: Vec<String>,
    /// The analysis to use in place of the default.
    pub analysis: Option<String>,
    /// What a user should know about the file.
    pub note: Option<String>,
}

fn keys(path: &Path) -> Result<Keys> {
    let (name, unreadable) = (path.display(), |cause| Error::io("read", path, &cause));
    let file = fs::metadata(path).map_err(unreadable)?;
    if !file.is_file() || file.len() > LARGEST {
        return Err(Error::input(format!("{name} is not a plain file of at most 16 MiB")));
    }
    let text = fs::read_to_string(path).map_err(unreadable)?;
    let located = |fault: toml::de::Error| {
        let before = &text[..text.floor_char_boundary(fault.span().map_or(0, |it| it.start))];
        let (line, column) =
            (before.split('\n').count(), before.chars().rev().take_while(|&it| it != '\n').count());
        let cause = fault.message().replace("field", "key").replace("sequence", "list");
        Error::input(format!("{name}:{line}:{}: {cause}", column + 1)).at(&name.to_string(), line, column + 1)
    };
    match toml::from_str::<Versioned>(&text).map_err(located)?.version {
        Some(version) if version > VERSION => Err(Error::input(format!(
            "{name} is for a newer version of pointsto: it has version {version}, and this one reads {VERSION}"
        ))),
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
        .map_err(|it| Error::input(format!("`{pattern}`: {}", it.msg)))?;
    paths.map(|it| it.map_err(|fault| Error::io("read", fault.path(), fault.error()))).collect()
}

impl Project {
    /// The name of a project's file.
    pub const FILE: &str = "pointsto.toml";

    /// Whether an input is a project's file.
    pub fn is_file(path: &Path) -> bool {
        path.file_name().is_some_and(|it| it == Self::FILE)
    }

    /// The file in the working folder, or in the nearest folder above it.
    pub fn find() -> Option<PathBuf> {
        let depth = std::env::current_dir().ok()?.ancestors().count();
        let above = |up| PathBuf::from_iter(std::iter::repeat_n("..", up)).join(Self::FILE);
        (0..depth).map(above).find(|it| it.is_file())
    }

    /// Reads and checks a file, and expands its wildcards.
    pub fn read(path: &Path) -> Result<Self> {
        Self::new(keys(path)?, path).map_err(|it| Error::new(it.kind(), format!("{}: {it}", path.display())))
    }

    /// Moves its options before those that are there.
    #[cfg(feature = "python")]
    pub(crate) fn move_into(&mut self, options: &mut super::Options) {
        options.clang_flags.splice(..0, self.flags.drain(..));
        options.exclude.splice(..0, self.exclude.drain(..));
        options.models.splice(..0, self.models.drain(..));
        options.entries.splice(..0, self.entries.drain(..));
        options.allocators.splice(..0, self.allocators.drain(..));
    }

    fn new(keys: Keys, path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let files = |patterns: &[String]| {
            patterns.iter().try_fold(Vec::new(), |all, pattern| {
                let found = expand(folder, pattern)?;
                if found.is_empty() {
                    return Err(Error::input(format!("`{}` matches no file", printable(pattern))));
                }
                Ok([all, found].concat())
            })
        };
        let inputs = files(&keys.inputs)?;
        if let Some(manifest) = inputs.iter().find(|it| it.ends_with("Cargo.toml")) {
            return Err(Error::input(format!(
                "cargo runs a package's build scripts, so only the command line can name {0}\n\
                 take it out of `inputs`, and end the command with `{1} {0}`",
                manifest.display(),
                path.display()
            )));
        }
        if inputs.iter().any(|it| Self::is_file(it)) {
            return Err(Error::input("a project's file cannot be an input of another"));
        }
        let mut exclude = Vec::new();
        for pattern in &keys.exclude {
            // What is not there may be the end of a path.
            let found = expand(folder, pattern)?;
            exclude.extend(if found.iter().any(|it| it.exists()) { found } else { vec![pattern.into()] });
        }
        let (flags, dropped) = harmless_flags(&keys.flags, folder)?;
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
            inputs,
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
