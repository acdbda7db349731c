//! The cache's folder. A file gets there whole, by a rename, and is checked when it is read, so there is no lock.

use std::fs::{self, DirBuilder, File, FileTimes};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use super::digest::Digest;
use super::folders::{Locked, files_under};
use crate::error::{Error, Result};

/// How the name of a file starts until it is whole.
const UNFINISHED: &str = ".pointsto-unfinished-";
/// An unfinished file of this age was left by a run that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);

/// A folder that keeps compiled sources and solved programs between runs. Any number of runs may share it.
///
/// It never changes an answer, and a failure to write to it is no error.
#[derive(Clone, Debug)]
pub struct Cache {
    folder: PathBuf,
    limit: u64,
    writers: Arc<Writers>,
}

/// What a [`Cache`] holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// How many compiled sources.
    pub sources: u64,
    /// How many programs that were read.
    pub programs: u64,
    /// How many solutions.
    pub solutions: u64,
    /// The size of all its files.
    pub bytes: u64,
}

/// What an entry holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The IR of one source.
    Ir,
    /// The files that such IR was compiled from.
    Dependencies,
    Program,
    /// A program with the sites that `context=auto` adds.
    Split,
    Names,
    Bounds,
    Prepared,
    Solution,
    /// Which solution an analysis of a program has, and its notes.
    Analysis,
    /// A folder in which cargo builds.
    Build,
}

const EXTENSIONS: [(Kind, &str); 10] = [
    (Kind::Ir, "ll"),
    (Kind::Dependencies, "deps"),
    (Kind::Program, "program"),
    (Kind::Split, "split"),
    (Kind::Names, "names"),
    (Kind::Bounds, "bounds"),
    (Kind::Prepared, "prepared"),
    (Kind::Solution, "solution"),
    (Kind::Analysis, "analysis"),
    (Kind::Build, "build"),
];

impl Kind {
    pub fn extension(self) -> &'static str {
        EXTENSIONS.iter().find(|it| it.0 == self).expect("every kind is listed").1
    }

    fn of_file(name: &str) -> Option<Self> {
        let (key, extension) = name.split_once('.')?;
        let is_key = key.len() == 32 && key.bytes().all(|it| it.is_ascii_hexdigit());
        EXTENSIONS.iter().find(|it| is_key && it.1 == extension).map(|it| it.0)
    }
}

#[derive(Debug, Default)]
struct Writers(Mutex<Vec<JoinHandle<()>>>);

impl Writers {
    fn wait(&self) {
        let writers = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        writers.into_iter().for_each(|it| drop(it.join()));
    }
}

impl Drop for Writers {
    fn drop(&mut self) {
        self.wait();
    }
}

/// One of the cache's own files. The folder may hold others.
struct Listed {
    path: PathBuf,
    /// `None` while it is unfinished.
    kind: Option<Kind>,
    bytes: u64,
    used: SystemTime,
}

impl Listed {
    /// A folder that another run is using stays.
    fn remove(&self) -> io::Result<()> {
        let removed = match self.kind {
            Some(Kind::Build) => Locked::new(&self.path).map_or(Ok(()), |it| fs::remove_dir_all(&it.path)),
            _ => fs::remove_file(&self.path),
        };
        removed.or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
    }
}

impl Cache {
    /// The size that a cache may have, unless it is given another.
    pub const USUAL_LIMIT: u64 = 10 << 30;

    /// The folder is made when there is something to keep. Past `limit` bytes, what was used least recently goes.
    pub fn new(folder: impl Into<PathBuf>, limit: u64) -> Self {
        Self { folder: folder.into(), limit, writers: Arc::default() }
    }

    /// Where it is.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// In bytes.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// Waits for the entries that are still being written. Dropping the last clone does so too.
    pub fn flush(&self) {
        self.writers.wait();
    }

    /// What it holds now.
    pub fn usage(&self) -> Result<Usage> {
        let files = self.files()?;
        let count = |kind| files.iter().filter(|it| it.kind == Some(kind)).count() as u64;
        Ok(Usage {
            sources: count(Kind::Ir),
            programs: count(Kind::Program),
            solutions: count(Kind::Solution),
            bytes: files.iter().map(|it| it.bytes).sum(),
        })
    }

    /// Removes its entries, and no other file of the folder.
    pub fn clear(&self) -> Result<()> {
        self.files()?
            .iter()
            .try_for_each(|file| file.remove().map_err(|cause| Error::io("remove", &file.path, &cause)))
    }

    fn files(&self) -> Result<Vec<Listed>> {
        let listed = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let kind = if name.starts_with(UNFINISHED) { None } else { Some(Kind::of_file(&name)?) };
            if kind == Some(Kind::Build) {
                let files = files_under(&entry.path());
                let used = files.iter().filter_map(|it| it.1.modified().ok()).max()?;
                return Some(Listed {
                    path: entry.path(),
                    kind,
                    bytes: files.iter().map(|it| it.1.len()).sum(),
                    used,
                });
            }
            let file = entry.metadata().ok().filter(|it| !it.is_dir())?;
            let used = file.accessed().ok().max(file.modified().ok())?;
            Some(Listed { path: entry.path(), kind, bytes: file.len(), used })
        };
        match fs::read_dir(&self.folder) {
            Ok(entries) => Ok(entries.flatten().filter_map(listed).collect()),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            Err(cause) => Err(Error::io("read", &self.folder, &cause)),
        }
    }

    pub(crate) fn path(&self, kind: Kind, key: Digest) -> PathBuf {
        self.folder.join(format!("{key}.{}", kind.extension()))
    }

    /// Whether a file of this size can be kept. It makes the folder, for its owner alone, as entries quote sources.
    pub(crate) fn admits(&self, bytes: usize) -> bool {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        (bytes as u64) < self.limit && builder.recursive(true).create(&self.folder).is_ok()
    }

    /// Puts off the removal of an entry. Its time of change must stay, as another run may have mapped it.
    pub(crate) fn mark_used(&self, kind: Kind, key: Digest) {
        let now = FileTimes::new().set_accessed(SystemTime::now());
        let _ = File::open(self.path(kind, key)).and_then(|file| file.set_times(now));
    }

    pub(crate) fn get(&self, kind: Kind, key: Digest) -> Option<Vec<u8>> {
        read_entry(&self.path(kind, key), key).inspect(|_| self.mark_used(kind, key))
    }

    /// Encodes and writes an entry on another thread, while this one goes on to the answer.
    pub(crate) fn put(&self, kind: Kind, key: Digest, encode: impl FnOnce() -> Vec<u8> + Send + 'static) {
        self.later(move |cache| {
            let bytes = encode();
            if cache.admits(bytes.len()) {
                let _ = write_entry(&cache.path(kind, key), &cache.folder, key, &bytes);
            }
        });
    }

    /// Runs some work on another thread, and then brings the cache within its limit.
    pub(crate) fn later(&self, work: impl FnOnce(&Self) + Send + 'static) {
        let cache = Self::new(&self.folder, self.limit);
        let writer = thread::Builder::new().spawn(move || {
            work(&cache);
            cache.trim();
        });
        let mut writers = self.writers.0.lock().unwrap_or_else(PoisonError::into_inner);
        writers.retain(|it| !it.is_finished());
        writers.extend(writer.ok());
    }

    fn trim(&self) {
        let (mut files, mut kept) = (self.files().unwrap_or_default(), 0);
        files.sort_unstable_by_key(|it| std::cmp::Reverse(it.used));
        for file in files {
            kept += file.kind.map_or(0, |_| file.bytes);
            let is_abandoned = || file.used.elapsed().is_ok_and(|age| age > ABANDONED_AFTER);
            if file.kind.map_or_else(is_abandoned, |_| kept > self.limit) {
                let _ = file.remove();
            }
        }
    }
}

/// Writes a file in `scratch`, which is on the same file system, and then moves it to its place.
pub fn write_whole(path: &Path, scratch: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let mut file = tempfile::Builder::new().prefix(UNFINISHED).make_in(scratch, |it| File::create_new(it))?;
    parts.iter().try_for_each(|part| file.as_file_mut().write_all(part))?;
    file.persist(path).map(drop).map_err(|it| it.error)
}

fn checksum(key: Digest, bytes: &[u8]) -> [u8; 16] {
    Digest::of(&(key, Digest::of_bytes(bytes))).0
}

pub fn write_entry(path: &Path, scratch: &Path, key: Digest, bytes: &[u8]) -> io::Result<()> {
    write_whole(path, scratch, &[bytes, &checksum(key, bytes)])
}

/// `None` if the file is missing or damaged, or was written under another key.
pub fn read_entry(path: &Path, key: Digest) -> Option<Vec<u8>> {
    let mut bytes = path.is_file().then(|| fs::read(path).ok())??;
    let stated = bytes.split_off(bytes.len().checked_sub(16)?);
    (stated == checksum(key, &bytes)).then_some(bytes)
}
