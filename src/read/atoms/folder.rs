//! Folders of relations on disk.

use std::fs;
use std::path::{Path, PathBuf};

use super::rows::{is_relation_file, relation_of};
use super::schema::Relation;
use crate::error::{Error, Result};

/// The version of a folder while its files are being replaced. The reader refuses it.
pub const UNFINISHED: &str = "unfinished";

/// The files that are read from a folder: the version, and then the others in name order.
pub fn relation_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder).and_then(|files| files.map(|file| Ok(file?.path())).collect());
    let mut paths: Vec<PathBuf> = paths.map_err(|cause| Error::io("read", folder, &cause))?;
    paths.retain(|path| is_relation_file(path) && !path.is_dir());
    paths.sort_by_cached_key(|path| (relation_of(path) != Some(Relation::Version), path.clone()));
    Ok(paths)
}
