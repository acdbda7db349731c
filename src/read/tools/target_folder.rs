//! Cargo's target folder, in the cache.
//!
//! Cargo decides what to build again, but it trusts its own files and the times of the sources. So the folder is
//! sealed after each build, and emptied before the next if that trust would be misplaced.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::headers::{changed, prerequisites};
use crate::store::{self, Cache, Digest, Kind, Locked, files_under};

pub struct TargetFolder {
    entry: Locked,
    key: Digest,
    cache: Cache,
    started: SystemTime,
}

impl TargetFolder {
    /// `None` if the cache cannot be written, or another run is using the folder.
    pub fn open(cache: &Cache, manifest: &Path) -> Option<Self> {
        let key = Digest::key(&manifest.as_os_str());
        let entry = cache.admits(0).then(|| Locked::new(&cache.path(Kind::Build, key)).ok())??;
        let folder = Self { entry, key, cache: cache.clone(), started: SystemTime::now() };
        let is_usable = folder.is_trusted(manifest).is_some() || !folder.path().exists();
        (is_usable || fs::remove_dir_all(folder.path()).is_ok()).then_some(folder)
    }

    pub fn path(&self) -> PathBuf {
        self.entry.path.join("target")
    }

    fn seal_file(&self) -> PathBuf {
        self.entry.path.join("seal")
    }

    /// Call it when cargo has ended, with or without success.
    pub fn seal(&self) {
        let seal = store::encode(&(state(&files_under(&self.path())), self.started));
        let _ = store::write_entry(&self.seal_file(), &self.entry.path, self.key, &seal);
    }

    fn is_trusted(&self, manifest: &Path) -> Option<()> {
        let (sealed, built): (Digest, SystemTime) =
            store::decode(&store::read_entry(&self.seal_file(), self.key)?)?;
        let files = files_under(&self.path());
        let rules = files.iter().filter(|it| it.0.extension().is_some_and(|it| it == "d"));
        let mut sources = rules.filter_map(|it| prerequisites(&fs::read_to_string(&it.0).ok()?)).flatten();
        // The paths start at the root of the workspace, which is one of these folders.
        let found =
            |source: String| Vec::from_iter(manifest.ancestors().flat_map(|it| it.join(&source).metadata()));
        let is_backdated =
            |file: &fs::Metadata| changed(file) > Some(built) && file.modified().is_ok_and(|it| it < built);
        (state(&files) == sealed && !sources.any(|it| found(it).iter().any(is_backdated))).then_some(())
    }
}

impl Drop for TargetFolder {
    fn drop(&mut self) {
        self.cache.later(|_| ());
    }
}

fn state(files: &[(PathBuf, fs::Metadata)]) -> Digest {
    Digest::of(&Vec::from_iter(
        files.iter().map(|(path, file)| (path.as_os_str(), file.len(), changed(file))),
    ))
}
