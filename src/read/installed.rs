//! Finds the shared libraries on this machine that define a program's missing functions.

use std::collections::BTreeSet;
use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use object::read::elf::{FileHeader, NativeElfFile, SectionHeader, VersionTable};
use object::{NativeEndian, Object, ReadCache, ReadRef, elf};
use serde::{Deserialize, Serialize};

#[cfg(target_pointer_width = "64")]
type NativeHeader = elf::FileHeader64<NativeEndian>;
#[cfg(not(target_pointer_width = "64"))]
type NativeHeader = elf::FileHeader32<NativeEndian>;

/// What some installed libraries, and all that they depend on, have to do with a program's exports.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Installed {
    /// The files that define the missing functions.
    pub names: BTreeSet<String>,
    /// The exports that those files define too.
    pub duplicates: BTreeSet<String>,
    /// The exports that any of the libraries imports or defines, which the loader may bind to the program's.
    pub bound: BTreeSet<String>,
}

/// A question to the libraries, and its answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lookup {
    pub missing: Vec<String>,
    pub exports: BTreeSet<String>,
    pub found: Option<Installed>,
}

/// The libraries of this machine, or of the one on which a program was saved.
#[derive(Clone, Debug, Default)]
pub struct Libraries {
    saved: Option<Lookup>,
    asked: OnceLock<Lookup>,
}

impl Libraries {
    pub fn as_in(saved: Lookup) -> Self {
        Self { saved: Some(saved), asked: OnceLock::new() }
    }

    /// `None` unless each missing function is in a library that `-l` could name, and all its dependencies can be read.
    pub fn find(&self, missing: Vec<String>, exports: BTreeSet<String>) -> Option<Installed> {
        let found = self.answer(&missing, &exports);
        let _ = self.asked.set(Lookup { missing, exports, found: found.clone() });
        found
    }

    /// Whether an earlier answer still holds. If so, it counts as asked.
    pub fn confirm(&self, earlier: &Lookup) -> bool {
        let holds = self.answer(&earlier.missing, &earlier.exports) == earlier.found;
        if holds {
            let _ = self.asked.set(earlier.clone());
        }
        holds
    }

    /// The first question, which is the one about the program.
    pub fn asked(&self) -> Option<&Lookup> {
        self.asked.get()
    }

    fn answer(&self, missing: &[String], exports: &BTreeSet<String>) -> Option<Installed> {
        match &self.saved {
            Some(saved) => {
                let known = BTreeSet::from_iter(&saved.missing);
                saved.found.clone().filter(|_| missing.iter().all(|it| known.contains(it)))
            }
            None => installed(&Vec::from_iter(missing.iter().map(String::as_str)), exports),
        }
    }
}

fn installed(missing: &[&str], exports: &BTreeSet<String>) -> Option<Installed> {
    let files = shared_files();
    let (mut found, mut provided, mut pending) = (Installed::default(), BTreeSet::new(), Vec::new());
    for (name, path) in files
        .iter()
        .filter(|(name, path)| is_linkable(name, &files) && may_define(path, missing) == Some(true))
    {
        let defined = Library::with(path, |library| library.defined(missing.iter().copied()));
        if let Some(defined) = defined.filter(|it| !it.is_empty()) {
            provided.extend(defined);
            found.names.insert(name.clone());
            pending.push(name.clone());
        }
    }
    if !missing.iter().all(|name| provided.contains(name)) {
        return None;
    }
    let mut seen = found.names.clone();
    while let Some(name) = pending.pop() {
        Library::with(&files.iter().find(|file| file.0 == name)?.1, |library| {
            let defined = Vec::from_iter(
                library.defined(exports.iter().map(String::as_str))?.into_iter().map(str::to_owned),
            );
            found.duplicates.extend(defined.iter().filter(|_| found.names.contains(&name)).cloned());
            found.bound.extend(defined);
            for import in library.file.imports().ok()? {
                let object::NameOrOrdinal::Name(symbol) = import.ok()?.name() else { continue };
                found.bound.extend(exports.get(&*String::from_utf8_lossy(symbol)).cloned());
            }
            for needed in library.file.import_libraries().ok()? {
                let needed = String::from_utf8_lossy(needed.ok()?.name()).into_owned();
                pending.extend(seen.insert(needed.clone()).then_some(needed));
            }
            Some(())
        })?;
    }
    Some(found)
}

/// The name and path of each file such as `libz.so.1`, in the order in which the linker searches.
fn shared_files() -> Vec<(String, PathBuf)> {
    let multiarch = format!("/usr/lib/{}-linux-gnu", env::consts::ARCH);
    let system = ["/usr/local/lib", &multiarch, "/usr/lib64", "/usr/lib"].map(PathBuf::from);
    let stated = env::var_os("LIBRARY_PATH").unwrap_or_default();
    let entries = env::split_paths(&stated).chain(system).flat_map(fs::read_dir).flatten().flatten();
    let named = entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())));
    let mut files: Vec<_> = named.filter(|(name, _)| name.contains(".so")).collect();
    files.sort_by(|a, b| a.0.cmp(&b.0));
    files.dedup_by(|later, first| later.0 == first.0);
    files
}

/// `-lz` names `libz.so`, which may be a linker script. So the library is taken to be `libz.so.1`, if there is such a file.
fn is_linkable(name: &str, files: &[(String, PathBuf)]) -> bool {
    let from =
        |name: &str| files.get(files.partition_point(|file| *file.0 < *name)).map_or("", |file| &file.0);
    match name.split_once(".so.") {
        Some((stem, version)) => {
            !version.contains('.') && from(&format!("{stem}.so")) == format!("{stem}.so")
        }
        None => name.ends_with(".so") && !from(&format!("{name}.")).starts_with(&format!("{name}.")),
    }
}

/// Asks a library's Bloom filter alone. Reading the symbols of every library adds 20 ms to a run.
fn may_define(path: &Path, symbols: &[&str]) -> Option<bool> {
    const BITS: u32 = usize::BITS;
    let (file, endian) = (&ReadCache::new(File::open(path).ok()?), NativeEndian);
    let sections = NativeHeader::parse(file).ok()?.section_headers(endian, file).ok()?;
    let (mut at, _) =
        sections.iter().find(|it| it.sh_type(endian) == elf::SHT_GNU_HASH)?.file_range(endian)?;
    let header: &elf::GnuHashHeader<NativeEndian> = file.read(&mut at).ok()?;
    let filter =
        file.read_bytes_at(at, u64::from(header.bloom_count.get(endian)) * u64::from(BITS / 8)).ok()?;
    let (words, _) = filter.as_chunks();
    let passes = |symbol: &&str| {
        let hash = elf::gnu_hash(symbol.as_bytes());
        let word = usize::from_ne_bytes(words[((hash / BITS) as usize).checked_rem(words.len())?]);
        let bits = [hash, hash.checked_shr(header.bloom_shift.get(endian))?];
        bits.iter().all(|bit| word >> (bit % BITS) & 1 == 1).then_some(())
    };
    Some(symbols.iter().any(|symbol| passes(symbol).is_some()))
}

struct Library<'a> {
    file: NativeElfFile<'a, &'a ReadCache<File>>,
}

impl Library<'_> {
    /// Only the parts of the file that `read` asks for are read.
    fn with<T>(path: &Path, read: impl FnOnce(&Library<'_>) -> Option<T>) -> Option<T> {
        let cache = ReadCache::new(File::open(path).ok()?);
        read(&Library { file: NativeElfFile::parse(&cache).ok()? })
    }

    /// Those of these symbols that it defines.
    fn defined<'s>(&self, symbols: impl Iterator<Item = &'s str>) -> Option<Vec<&'s str>> {
        let (endian, own) = (self.file.endian(), self.file.elf_dynamic_symbol_table());
        let (table, _) = self.file.elf_section_table().gnu_hash(endian, self.file.data()).ok()??;
        let defines = |symbol: &&str| {
            let (symbol, any_version) = (symbol.as_bytes(), VersionTable::default());
            table.find(endian, symbol, elf::gnu_hash(symbol), None, own, &any_version).is_some()
        };
        Some(symbols.filter(defines).collect())
    }
}
