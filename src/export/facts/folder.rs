//! Writes a folder of relations, so that no reader ever sees half of it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::error::{Error, ErrorKind, Result};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::{DECLARATIONS, UNFINISHED, relation_files, relation_of};

pub fn file_name(relation: Relation) -> String {
    format!("{}.facts", relation.name())
}

/// The text of each file, by its name.
type Files = BTreeMap<String, String>;

/// One `RELATION.facts` file a relation. It replaces an earlier output, and leaves other files alone.
pub fn write_folder(folder: &Path, files: &Files, is_input: impl Fn(&Path) -> bool) -> Result<()> {
    let refuse =
        |cause: &str| Error::new(ErrorKind::Io, format!("cannot write {}: {cause}", folder.display()));
    let written = if folder.is_dir() {
        let (mut earlier, declarations) = (relation_files(folder)?, folder.join(DECLARATIONS));
        let was_souffle = folder.join(file_name(Relation::Dialect)).is_file();
        let is_in_the_way =
            files.contains_key(DECLARATIONS) && !was_souffle && declarations.symlink_metadata().is_ok();
        if let Some(path) = foreign_file(folder, &earlier).or(is_in_the_way.then(|| declarations.clone())) {
            let cause = "which `pointsto facts` did not write; choose another folder";
            return Err(refuse(&format!("it holds {}, {cause}", path.display())));
        }
        if let Some(path) = earlier.iter().find(|path| is_input(path)) {
            return Err(refuse(&format!("it holds the input {}; choose another folder", path.display())));
        }
        earlier.extend((was_souffle && declarations.is_file()).then_some(declarations));
        replace(folder, files, &earlier)
    } else if folder.symlink_metadata().is_ok() {
        return Err(refuse("it exists, and is not a folder"));
    } else {
        create(folder, files)
    };
    written.map_err(|cause| Error::io("write", folder, &cause))
}

/// Writes the files to a new folder inside a hidden one in `parent`.
fn stage(parent: &Path, files: &Files) -> io::Result<(tempfile::TempDir, PathBuf)> {
    let hidden = tempfile::Builder::new().prefix(".pointsto").tempdir_in(parent)?;
    let staged = hidden.path().join("facts");
    fs::create_dir(&staged)?;
    files.iter().try_for_each(|(name, text)| fs::write(staged.join(name), text))?;
    Ok((hidden, staged))
}

fn create(folder: &Path, files: &Files) -> io::Result<()> {
    let parent = folder.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(parent)?;
    let (_hidden, staged) = stage(parent, files)?;
    fs::rename(staged, folder)
}

/// Nothing changes until all is written, and until the last rename the folder is marked as unfinished.
fn replace(folder: &Path, files: &Files, earlier: &[PathBuf]) -> io::Result<()> {
    let ((hidden, staged), version) = (stage(folder, files)?, file_name(Relation::Version));
    fs::write(hidden.path().join(&version), UNFINISHED)?;
    fs::rename(hidden.path().join(&version), folder.join(&version))?;
    earlier.iter().filter(|path| !path.ends_with(&version)).try_for_each(fs::remove_file)?;
    let others = files.keys().filter(|&it| *it != version);
    others.chain([&version]).try_for_each(|name| fs::rename(staged.join(name), folder.join(name)))
}

/// What is in the way of the relations of a folder, and was not written by us.
fn foreign_file(folder: &Path, files: &[PathBuf]) -> Option<PathBuf> {
    let has_version = folder.join(file_name(Relation::Version)).is_file();
    let is_ours =
        |path: &Path| has_version && relation_of(path).is_some_and(|it| path.ends_with(file_name(it)));
    let mut taken = Relation::ALL.iter().map(|&relation| folder.join(file_name(relation)));
    files.iter().find(|path| !is_ours(path)).cloned().or_else(|| taken.find(|path| path.is_dir()))
}
