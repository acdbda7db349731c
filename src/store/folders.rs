//! Entries that are folders, in which another tool builds. They cannot be replaced whole, so they have a lock.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const LOCK: &str = ".lock";

/// A folder that no other run uses or removes meanwhile.
pub struct Locked {
    pub path: PathBuf,
    _lock: File,
}

impl Locked {
    /// It makes the folder, and fails if another run has it.
    pub fn new(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path)?;
        let lock = File::create(path.join(LOCK))?;
        lock.try_lock()?;
        lock.set_modified(SystemTime::now())?;
        Ok(Self { path: path.to_owned(), _lock: lock })
    }
}

/// Every file under a folder, in order. Links are not followed.
pub fn files_under(folder: &Path) -> Vec<(PathBuf, Metadata)> {
    let (mut files, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            match entry.metadata() {
                Ok(file) if file.is_dir() => pending.push(entry.path()),
                file => files.extend(file.ok().map(|file| (entry.path(), file))),
            }
        }
    }
    files.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    files
}
