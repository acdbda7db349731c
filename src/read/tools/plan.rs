//! From the inputs to the modules of the program: which sources are compiled, and with what.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cargo::{self, Crate};
use super::compile::{Compilation, Origin};
use super::database::{self, Entry, absolute};
use super::flags::{self, Flags};
use super::words;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::prose::some_of;
use crate::read::opened::Opened;
use crate::read::{Format, Options, Source, detect};

pub enum Job<'a> {
    Ready(Source<'a>),
    Disassemble(Source<'a>),
    Compile(Compilation<'a>),
    /// IR that cargo has left in a file.
    Built(Crate),
}

impl Job<'_> {
    pub fn name(&self) -> &str {
        match self {
            Self::Ready(source) | Self::Disassemble(source) => source.name,
            Self::Compile(compilation) => &compilation.name,
            Self::Built(built) => &built.name,
        }
    }
}

#[derive(Default)]
pub struct Plan<'a> {
    pub jobs: Vec<Job<'a>>,
    pub notes: Vec<String>,
    pub folders: Vec<cargo::Built>,
}

fn is_source(input: &Opened<'_>) -> bool {
    matches!(input.format, Format::C | Format::Cpp)
}

impl<'a> Plan<'a> {
    pub fn new(inputs: &[&'a Opened<'a>], options: &Options, progress: &dyn Progress) -> Result<Self> {
        let (databases, mut files): (Vec<&Opened<'_>>, Vec<_>) =
            inputs.iter().partition(|input| input.format == Format::CompileCommands);
        // Overlapping wildcards name a file twice.
        let mut named = BTreeSet::new();
        files.retain(|input| input.path.is_none_or(|path| named.insert(absolute(path))));
        let mut entries = Vec::new();
        for database in &databases {
            entries.extend(database::entries(database)?);
        }
        let (mut plan, mut crates) = (Self::default(), Vec::new());
        let manifests = Vec::from_iter(files.extract_if(.., |input| input.format == Format::Cargo));
        // The flags after `--` are for clang, if that has anything to compile.
        let is_for_cargo = databases.is_empty() && !files.iter().any(|input| is_source(input));
        for manifest in manifests {
            let flags = if is_for_cargo { &options.clang_flags[..] } else { &[] };
            let (built, folder) = cargo::build(manifest, flags, options, progress)?;
            crates.extend(built);
            plan.folders.push(folder);
        }
        for pattern in &options.exclude {
            exclude(pattern, &mut entries, &mut files, &mut crates)?;
        }
        plan.jobs.extend(crates.into_iter().map(Job::Built));
        if !databases.is_empty() {
            plan.select(&mut entries, &mut files);
        }
        let user_flags = words::expand(&options.clang_flags, Path::new(""))?;
        plan.add_entries(&entries, &user_flags)?;
        plan.jobs.extend(files.into_iter().map(|input| job(input, &user_flags)));
        if plan.jobs.is_empty() {
            let cause = plan.notes.iter().map(|note| format!("\n{note}")).collect::<String>();
            return Err(Error::input(format!("no C, C++ or IR is left to read{cause}")));
        }
        Ok(plan)
    }

    /// Sources that are named beside a database pick its entries.
    fn select(&mut self, entries: &mut Vec<Entry>, files: &mut Vec<&Opened<'_>>) {
        let listed: BTreeSet<&Path> = entries.iter().map(|entry| entry.file.as_path()).collect();
        let mut chosen = BTreeSet::new();
        files.retain(|input| {
            let path = input.path.filter(|_| is_source(input)).map(absolute);
            path.filter(|path| listed.contains(path.as_path())).map(|path| chosen.insert(path)).is_none()
        });
        if !chosen.is_empty() {
            entries.retain(|entry| chosen.contains(&entry.file));
        }
        let unlisted = files.iter().filter(|input| is_source(input)).map(|input| input.name.clone());
        self.note("not in the compilation database, so added without its flags", unlisted.collect());
    }

    fn add_entries(&mut self, entries: &[Entry], user_flags: &[String]) -> Result<()> {
        let here = absolute(Path::new(""));
        let mut seen: FxHashMap<&Path, Vec<String>> = FxHashMap::default();
        let [mut foreign, mut repeated, mut dropped]: [BTreeSet<String>; 3] = Default::default();
        // A recorder may also catch the compiler's call of itself.
        for entry in entries.iter().filter(|entry| entry.command.get(1).is_none_or(|word| word != "-cc1")) {
            let name = entry.file.strip_prefix(&here).unwrap_or(&entry.file).display().to_string();
            let flags =
                Flags::of(&words::expand(&entry.command, &entry.directory)?, &|word| entry.is_source(word));
            if flags.language.as_ref().is_some_and(|language| language.ends_with("-header")) {
                continue;
            }
            let Some(is_cpp) = is_cpp(&entry.file, &flags) else {
                foreign.insert(name);
                continue;
            };
            if let Some(first) = seen.get(entry.file.as_path()) {
                repeated.extend((*first != flags.kept).then_some(name));
                continue;
            }
            check_exists(entry, &name)?;
            seen.insert(&entry.file, flags.kept.clone());
            dropped.extend(flags.dropped.iter().cloned());
            let flags =
                [flags.for_language(is_cpp), flags::for_source(user_flags, is_cpp, Some(&here))].concat();
            let (origin, directory) = (Origin::File(entry.file.clone()), Some(entry.directory.clone()));
            self.jobs.push(Job::Compile(Compilation { name, origin, directory, is_cpp, flags }));
        }
        self.note("neither C nor C++, so left as outside code", foreign);
        self.note("built more than once with different flags, of which the first are used", repeated);
        self.note(
            "flags of the build that were not given to clang (add any that matter after `--`)",
            dropped,
        );
        Ok(())
    }

    fn note(&mut self, what: &str, items: BTreeSet<String>) {
        self.notes.extend((!items.is_empty()).then(|| format!("{what}: {}", some_of(items.iter()))));
    }
}

fn check_exists(entry: &Entry, name: &str) -> Result<()> {
    let missing = match (entry.file.is_file(), entry.directory.is_dir()) {
        (true, true) => return Ok(()),
        (false, _) => "which".to_owned(),
        (true, false) => format!("whose directory {}", entry.directory.display()),
    };
    Err(Error::input(format!(
        "the compilation database lists {name}, {missing} does not exist\n\
         run the build, write the database again, or leave the file out with `--exclude {name}`"
    )))
}

/// `None` for a language that is neither C nor C++.
fn is_cpp(file: &Path, flags: &Flags) -> Option<bool> {
    match (flags.language.as_deref(), detect::by_extension(file)) {
        (Some("c" | "cpp-output"), _) => Some(false),
        (Some("c++" | "c++-cpp-output"), _) | (None, Some(Format::Cpp)) => Some(true),
        (None, Some(Format::C)) => Some(flags.is_cpp_driver),
        _ => None,
    }
}

/// Leaves out a file, everything in a folder, or the files whose paths end in `pattern`.
fn exclude(
    pattern: &Path,
    entries: &mut Vec<Entry>,
    files: &mut Vec<&Opened<'_>>,
    crates: &mut Vec<Crate>,
) -> Result<()> {
    let whole = absolute(pattern);
    let paths: Vec<PathBuf> = files
        .iter()
        .filter_map(|input| input.path)
        .map(absolute)
        .chain(crates.iter().map(|it| it.root.clone()))
        .collect();
    let is_exact = entries.iter().map(|entry| &entry.file).chain(&paths).any(|path| path.starts_with(&whole));
    let matches = |path: &Path| if is_exact { path.starts_with(&whole) } else { path.ends_with(pattern) };
    let before = entries.len() + files.len() + crates.len();
    entries.retain(|entry| !matches(&entry.file));
    crates.retain(|it| !matches(&it.root));
    files.retain(|input| !input.path.is_some_and(|path| matches(&absolute(path))));
    if entries.len() + files.len() + crates.len() == before {
        return Err(Error::input(format!(
            "--exclude {} matches no source of the program",
            pattern.display()
        )));
    }
    Ok(())
}

fn job<'a>(input: &'a Opened<'a>, user_flags: &[String]) -> Job<'a> {
    match input.format {
        Format::Bitcode => Job::Disassemble(input.source()),
        Format::C | Format::Cpp => {
            let is_cpp = input.format == Format::Cpp;
            let (origin, flags) = (Origin::of(input), flags::for_source(user_flags, is_cpp, None));
            Job::Compile(Compilation { name: input.name.clone(), origin, directory: None, is_cpp, flags })
        }
        _ => Job::Ready(input.source()),
    }
}
