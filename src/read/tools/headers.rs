//! The files behind one compilation: those that clang read, and those that it would read if they were there.
//!
//! Clang lists only the first kind. So each name that a directive mentions is also looked for in each folder of the
//! search path, and the IR is stale once any of those files comes or goes.

use std::collections::BTreeSet;
use std::fs;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::store::Digest;

/// The last line of what `-v` says before clang reads the source.
pub const END_OF_SEARCH: &str = "End of search list.\n";

/// Its paths are absolute.
#[derive(Default, Serialize, Deserialize)]
pub struct Dependencies {
    read: Vec<String>,
    search_path: Vec<String>,
    /// What may be looked for on the search path.
    names: BTreeSet<String>,
    /// What may be looked for beside the file that names it.
    beside: BTreeSet<String>,
}

struct Table<K, V>(Mutex<FxHashMap<K, V>>);

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V: Clone> Table<K, V> {
    fn get(&self, key: &K, find: impl FnOnce() -> V) -> V {
        let table = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = table().get(key).cloned();
        known.unwrap_or_else(|| {
            let found = find();
            table().insert(key.clone(), found.clone());
            found
        })
    }
}

type Positions = SmallVec<[u32; 4]>;

/// What one run has seen of the file system. Most headers are behind many sources.
#[derive(Default)]
pub struct Seen {
    contents: Table<String, Option<Digest>>,
    files: Table<String, bool>,
    /// By search path and then by name, the positions of the folders that have it.
    searches: Table<Vec<String>, Arc<Table<String, Positions>>>,
}

impl Dependencies {
    /// From clang's Makefile rule and what it said under `-v`, for a run in `directory`.
    pub fn new(rule: &str, said: &str, directory: &Path, flags: &[String]) -> Option<Self> {
        let whole = |path: &str| directory.join(path).into_os_string().into_string().ok();
        let mut read: Vec<String> = prerequisites(rule)?.iter().map(|it| whole(it)).collect::<Option<_>>()?;
        let search_path: Vec<String> = search_path(said)?.map(whole).collect::<Option<_>>()?;
        let values =
            Vec::from_iter(flags.iter().flat_map(|flag| [flag, flag.rsplit('=').next().unwrap_or(flag)]));

        // A macro may spell a name in pieces, but then the file's path shows it.
        let relative = |file: &String| {
            Vec::from_iter(
                search_path
                    .iter()
                    .filter_map(|it| Some(Path::new(file).strip_prefix(it).ok()?.to_str()?.to_owned())),
            )
        };
        let mut names = BTreeSet::from_iter(read.iter().flat_map(relative));
        flags.iter().for_each(|flag| names.extend(quoted_names(flag.as_bytes()).map(|it| it.0.to_owned())));
        let (mut beside, mut computing) = (BTreeSet::new(), BTreeSet::new());
        for file in &read {
            let (text, folder) = (fs::read(file).ok()?, Path::new(file).parent()?.to_str()?);
            for directive in directives(&text) {
                let has = |word: &str| memchr::memmem::find(directive, word.as_bytes()).is_some();
                let (looks, mut is_literal) = (["include", "import", "embed"].into_iter().any(has), false);
                for (name, is_local) in quoted_names(directive).filter(|it| looks || it.0.contains('.')) {
                    names.insert(name.to_owned());
                    beside.extend(is_local.then(|| joined(folder, name)));
                    is_literal = true;
                }
                computing.extend((!is_literal && takes_a_name(directive)).then_some(folder));
            }
        }
        // `-include` looks in the working folder first.
        beside.extend(values.iter().filter(|it| !it.starts_with('-')).filter_map(|it| whole(it)));
        beside.extend(computing.iter().flat_map(|folder| names.iter().map(|name| joined(folder, name))));
        // A flag may name a file that the rule lacks, such as a plugin.
        read.extend(values.iter().filter_map(|it| whole(it)).filter(|it| Path::new(it).is_file()));
        Some(Self { read, search_path, names, beside })
    }

    /// It is the same for as long as clang would read the same text.
    pub fn state(&self, seen: &Seen) -> Option<Digest> {
        let content = |file| {
            let read =
                || Path::new(file).is_file().then(|| fs::read(file).ok())?.map(|it| Digest::of_bytes(&it));
            seen.contents.get(file, read)
        };
        let (contents, searched): (Option<Vec<Digest>>, _) =
            rayon::join(|| self.read.iter().map(content).collect(), || self.on_search_path(seen));
        let installed = Vec::from_iter(self.search_path.iter().filter_map(|it| gcc_versions(Path::new(it))));
        Some(Digest::of(&(contents?, searched, Vec::from_iter(self.found_beside(seen)), installed)))
    }

    /// For each name, the folders that have it.
    fn on_search_path(&self, seen: &Seen) -> Vec<Positions> {
        let searched = seen.searches.get(&self.search_path, Arc::default);
        let search = |name: &String| {
            let having = (0..).zip(&self.search_path).filter(|it| Path::new(it.1).join(name).is_file());
            having.map(|it| it.0).collect()
        };
        self.names.iter().map(|name| searched.get(name, || search(name))).collect()
    }

    fn found_beside(&self, seen: &Seen) -> impl Iterator<Item = &String> {
        self.beside.iter().filter(|file| seen.files.get(file, || Path::new(file).is_file()))
    }

    /// The state of the files as they are now. `None` if one was made or changed since that time, as clang may then
    /// have seen either text.
    pub fn settled_state(&self, since: SystemTime) -> Option<Digest> {
        let seen = Seen::default();
        let state = self.state(&seen)?;
        let searched = self.names.iter().zip(self.on_search_path(&seen)).flat_map(|(name, folders)| {
            folders.into_iter().map(|it| joined(&self.search_path[it as usize], name))
        });
        let files = BTreeSet::from_iter(searched.chain(self.found_beside(&seen).chain(&self.read).cloned()));
        let is_settled = files.iter().all(|path| {
            let is_older = |file: fs::Metadata| changed(&file).is_some_and(|time| time < since);
            fs::symlink_metadata(path).is_ok_and(is_older) && fs::metadata(path).is_ok_and(is_older)
        });
        is_settled.then_some(state)
    }
}

fn joined(folder: &str, name: &str) -> String {
    Path::new(folder).join(name).to_string_lossy().into_owned()
}

/// The latest time at which the file may have changed. Unlike its time of modification, no program can set it.
pub fn changed(file: &fs::Metadata) -> Option<SystemTime> {
    #[cfg(unix)]
    let time = {
        use std::os::unix::fs::MetadataExt;
        Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec().try_into().ok()?)
    };
    #[cfg(not(unix))]
    let time = file.modified().ok()?.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    // Some file systems count only seconds, or pairs of them.
    Some(SystemTime::UNIX_EPOCH + time + Duration::from_secs(if time.subsec_nanos() == 0 { 2 } else { 0 }))
}

/// Clang takes the headers of the newest GCC, whose folders are `gcc/TARGET/VERSION`.
fn gcc_versions(folder: &Path) -> Option<BTreeSet<std::ffi::OsString>> {
    let target = PathBuf::from_iter(folder.iter().take(folder.iter().position(|it| it == "gcc")? + 2));
    Some(fs::read_dir(target).ok()?.flatten().map(|it| it.file_name()).collect())
}

/// The files after the colon of a Makefile rule.
pub fn prerequisites(rule: &str) -> Option<Vec<String>> {
    let list = rule.split_once(": ")?.1.replace("\\\n", " ").replace("\\ ", "\0");
    let names = list.lines().next()?.split(' ').filter(|name| !name.is_empty());
    Some(names.map(|name| name.replace('\0', " ").replace("\\#", "#").replace("$$", "$")).collect())
}

/// The folders that clang searches, and those that it would search if they were there.
fn search_path<'s>(said: &'s str) -> Option<impl Iterator<Item = &'s str>> {
    let (before, listed) = said.split_once(END_OF_SEARCH)?.0.split_once(" search starts here:\n")?;
    let ignored = |line: &'s str| line.strip_prefix("ignoring ")?.split_once('"')?.1.strip_suffix('"');
    let listed = listed.lines().filter_map(|line| line.strip_prefix(' '));
    Some(
        before
            .lines()
            .filter_map(ignored)
            .chain(listed.map(|it| it.trim_end_matches(" (framework directory)"))),
    )
}

/// The text after each `#`, to the end of its line and of the lines that continue it. Some are no directives.
fn directives(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = &rest[memchr::memchr(b'#', rest)? + 1..];
        let is_last =
            |&end: &usize| !rest[..end].strip_suffix(b"\r").unwrap_or(&rest[..end]).ends_with(b"\\");
        let end = memchr::memchr_iter(b'\n', rest).find(is_last);
        rest.split_off(..end.unwrap_or(rest.len()))
    })
}

/// Whether a directive looks for a file.
fn takes_a_name(directive: &[u8]) -> bool {
    let starts = |word: &str| directive.trim_ascii_start().starts_with(word.as_bytes());
    ["include", "import", "embed"].into_iter().any(starts)
        || memchr::memmem::find(directive, b"__has_include(").is_some()
}

/// Each `"NAME"` and `<NAME>`, and whether it is of the first form.
fn quoted_names(text: &[u8]) -> impl Iterator<Item = (&str, bool)> {
    memchr::memchr2_iter(b'"', b'<', text).filter_map(|at| {
        let (rest, is_local) = (&text[at + 1..], text[at] == b'"');
        let name = str::from_utf8(&rest[..memchr::memchr(if is_local { b'"' } else { b'>' }, rest)?]).ok()?;
        let is_name =
            !name.is_empty() && name.len() < 256 && name.trim() == name && !name.contains(['\n', '\0']);
        is_name.then_some((name, is_local))
    })
}
