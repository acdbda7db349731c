//! One solved version of the program, with the texts that it was compiled from.

use std::path::{Path, PathBuf};

use pointsto::Solved;
use pointsto::xref::Index;
use rustc_hash::FxHashMap;

use super::text::{Text, real};

pub struct Snapshot {
    pub solved: Solved,
    pub index: Index,
    /// By its real path, a file of the index and its text.
    pub files: FxHashMap<PathBuf, (usize, Text)>,
}

impl Snapshot {
    pub fn new(solved: Solved) -> Self {
        let mut index = solved.analysis().cross_references(false);
        let files = index.files.iter_mut().enumerate();
        let files =
            files.map(|(id, it)| (real(Path::new(&it.path)), (id, Text::new(std::mem::take(&mut it.text)))));
        Self { files: files.collect(), solved, index }
    }

    /// Whether a file of the program has changed on disk since.
    pub fn is_behind(&self, path: &Path) -> bool {
        let texts = self.files.get(path).and_then(|(_, old)| Some((old, Text::read(path)?)));
        texts.is_some_and(|(old, new)| !super::text::changes(old, &new).is_empty())
    }
}
