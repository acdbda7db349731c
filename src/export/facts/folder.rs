//! Writes a folder of relations, so that no reader ever sees half of it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::relations::Relations;
use crate::error::{Error, ErrorKind, Result};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::{UNFINISHED, relation_files, relation_of};

fn file_name(relation: Relation) -> String {
    format!("{}.facts", relation.name())
}

impl Relations {
    /// One `RELATION.facts` file a relation. It replaces an earlier output, and leaves other files alone.
    pub fn write_folder(&self, folder: &Path) -> Result<()> {
        let written = if folder.is_dir() {
            self.replace(folder, &earlier_output(folder)?)
        } else if folder.symlink_metadata().is_ok() {
            return Err(Error::new(
                ErrorKind::Io,
                format!("cannot write {}: it exists, and is not a folder", folder.display()),
            ));
        } else {
            self.create(folder)
        };
        written.map_err(|cause| Error::io("write", folder, &cause))
    }

    /// Writes the files to a new folder inside a hidden one in `parent`.
    fn stage(&self, parent: &Path) -> io::Result<(tempfile::TempDir, PathBuf, Vec<String>)> {
        let hidden = tempfile::Builder::new().prefix(".pointsto").tempdir_in(parent)?;
        let staged = hidden.path().join("facts");
        fs::create_dir(&staged)?;
        let mut names = Vec::new();
        for (relation, text) in self.files() {
            fs::write(staged.join(file_name(relation)), text)?;
            names.push(file_name(relation));
        }
        Ok((hidden, staged, names))
    }

    fn create(&self, folder: &Path) -> io::Result<()> {
        let parent =
            folder.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(parent)?;
        let (_hidden, staged, _) = self.stage(parent)?;
        fs::rename(staged, folder)
    }

    /// Nothing changes until all is written, and until the last rename the folder is marked as unfinished.
    fn replace(&self, folder: &Path, earlier: &[PathBuf]) -> io::Result<()> {
        let (hidden, staged, names) = self.stage(folder)?;
        let version = file_name(Relation::Version);
        fs::write(hidden.path().join(&version), UNFINISHED)?;
        fs::rename(hidden.path().join(&version), folder.join(&version))?;
        earlier.iter().filter(|path| !path.ends_with(&version)).try_for_each(fs::remove_file)?;
        let others = names.iter().filter(|&name| *name != version);
        others.chain([&version]).try_for_each(|name| fs::rename(staged.join(name), folder.join(name)))
    }
}

/// The relations in a folder, if they may be replaced.
fn earlier_output(folder: &Path) -> Result<Vec<PathBuf>> {
    let files = relation_files(folder)?;
    let has_version = folder.join(file_name(Relation::Version)).is_file();
    let is_ours =
        |path: &Path| has_version && relation_of(path).is_some_and(|it| path.ends_with(file_name(it)));
    let mut taken = Relation::ALL.iter().map(|&relation| folder.join(file_name(relation)));
    let foreign =
        files.iter().find(|path| !is_ours(path)).cloned().or_else(|| taken.find(|path| path.is_dir()));
    match foreign {
        None => Ok(files),
        Some(path) => Err(Error::new(
            ErrorKind::Io,
            format!(
                "cannot write {}: it holds {}, which `pointsto facts` did not write; choose another folder",
                folder.display(),
                path.display()
            ),
        )),
    }
}
