//! How source files are called in names and places.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::program::{FileId, Place, Program};

/// Each file by the shortest end of its path that no other file has: mostly its base name.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub struct Files(TiVec<FileId, String>);

impl Files {
    pub fn new(program: &Program) -> Self {
        let paths = || program.files.iter().map(|path| plain(path));
        let mut sole_path: FxHashMap<&str, Option<&str>> = FxHashMap::default();
        for (path, end) in paths().flat_map(|path| ends(path).map(move |end| (path, end))) {
            let sole = sole_path.entry(end).or_insert(Some(path));
            *sole = sole.filter(|&sole| sole == path);
        }
        let short = |path| ends(path).find(|end| sole_path[end].is_some()).unwrap_or(path);
        Self(paths().map(|path| short(path).to_owned()).collect())
    }

    pub fn name(&self, place: Place) -> Option<&str> {
        Some(&self.0[place.file?])
    }

    /// `FILE:LINE`, or the line alone in a program of one statements file.
    pub fn line(&self, place: Place) -> String {
        match self.name(place) {
            Some(file) => format!("{file}:{}", place.line),
            None => place.line.to_string(),
        }
    }

    /// The same with `:COLUMN`, if that is known.
    pub fn column(&self, place: Place) -> String {
        if place.column == 0 { self.line(place) } else { format!("{}:{}", self.line(place), place.column) }
    }
}

/// Whether the user's `text` may mean the file of this place: one path ends with the other.
pub fn is_in_file(program: &Program, place: Place, text: &str) -> bool {
    let ends =
        |long: &str, short| long.strip_suffix(short).is_some_and(|to| to.is_empty() || to.ends_with('/'));
    place.file.is_some_and(|file| {
        let (path, text) = (plain(&program.files[file]), plain(text));
        ends(path, text) || ends(text, path)
    })
}

fn plain(path: &str) -> &str {
    path.trim_start_matches("./")
}

/// The base name, then that with its folder, and so on up to the whole path.
fn ends(path: &str) -> impl Iterator<Item = &str> {
    path.rmatch_indices(['/', '\\']).map(|(slash, _)| &path[slash + 1..]).chain([path])
}
