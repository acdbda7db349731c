//! A snapshot as it is seen from the editor's present texts, which may have been edited since.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use imara_diff::Hunk;
use pointsto::Place;
use pointsto::xref::{Index, Mention};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::finding::is_header;
use super::snapshot::Snapshot;
use super::text::{Position, Span, Text, changes, moved, path_of, real, uri_of};
use crate::cli::prelude::*;

/// A file that is open in the editor.
#[derive(Clone)]
pub struct Document {
    pub uri: String,
    pub text: Arc<Text>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Location {
    pub uri: String,
    pub range: Span,
}

/// A file as it is now, and how that differs from the snapshot.
struct Present {
    path: PathBuf,
    document: Document,
    hunks: Vec<Hunk>,
}

pub struct View {
    pub snapshot: Arc<Snapshot>,
    /// Why the snapshot may be out of date.
    pub caveat: Option<&'static str>,
    pub has_markdown: bool,
    open: FxHashMap<PathBuf, Document>,
    /// By any path of theirs, the files that were wanted so far.
    files: Mutex<FxHashMap<PathBuf, Option<Arc<Present>>>>,
}

impl View {
    pub fn new(
        snapshot: Arc<Snapshot>,
        open: FxHashMap<PathBuf, Document>,
        caveat: Option<&'static str>,
        has_markdown: bool,
    ) -> Self {
        Self { snapshot, caveat, has_markdown, open, files: Mutex::default() }
    }

    pub fn index(&self) -> &Index {
        &self.snapshot.index
    }

    fn present(&self, path: &Path) -> Option<Arc<Present>> {
        let read = || {
            let path = real(path);
            let on_disk = || Some(Document { uri: uri_of(&path), text: Text::read(&path)?.into() });
            let document = self.open.get(&path).cloned().or_else(on_disk)?;
            let hunks = self.snapshot.files.get(&path).map(|(_, old)| changes(old, &document.text));
            Some(Arc::new(Present { path, document, hunks: hunks.unwrap_or_default() }))
        };
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        files.entry(path.to_owned()).or_insert_with(read).clone()
    }

    /// The word at a request's position, and what it meant when the program was solved.
    pub fn mention(&self, params: &Value) -> Result<Option<(Span, Mention)>> {
        let uri = String::deserialize(&params["textDocument"]["uri"])?;
        let position = Position::deserialize(params.get("position").unwrap_or(&params["range"]["start"]))?;
        Ok(path_of(&uri).and_then(|path| self.mention_at(&*self.present(&path)?, position)))
    }

    fn mention_at(
        &self,
        Present { path, document, hunks }: &Present,
        at: Position,
    ) -> Option<(Span, Mention)> {
        let (new, header) = (&*document.text, std::cell::OnceCell::new());
        let (file, old) = match self.snapshot.files.get(path) {
            Some((file, old)) => (&self.index().files[*file], old),
            // A header may have only types and prototypes.
            None if is_header(path) => {
                (header.get_or_init(|| self.index().other_file(&path.to_string_lossy(), new.as_str())), new)
            }
            None => return None,
        };
        let word = new.word(at);
        let was = moved(&word, [new, old], hunks.iter().map(Hunk::invert)).ok()?;
        let line = &file.mentions[file.mentions.partition_point(|it| it.line - 1 < was.line)..];
        let mut line = line.iter().take_while(|it| it.line - 1 == was.line);
        Some((new.span(&word), line.find(|it| it.bytes.contains(&(was.bytes.start as u32)))?.clone()))
    }

    /// Where a place of the snapshot is now, if its file can be read.
    pub fn location(&self, place: &Place) -> Option<Location> {
        let Present { path, document, hunks } = &*self.present(Path::new(&*place.file))?;
        let new = &*document.text;
        let (old, line) = (self.snapshot.files.get(path).map_or(new, |it| &it.1), place.line - 1);
        let word = place.column.map_or_else(|| old.start_of(line), |it| old.word_at(line, it as usize - 1));
        let word = moved(&word, [old, new], hunks.iter().cloned()).unwrap_or_else(|line| new.start_of(line));
        Some(Location { uri: document.uri.clone(), range: new.span(&word) })
    }

    /// The same for many, without repeats.
    pub fn locations<'a>(&self, places: impl IntoIterator<Item = &'a Place>) -> Vec<Location> {
        distinct(places.into_iter().filter_map(|it| self.location(it)))
    }
}

pub fn distinct<T: Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    indexmap::IndexSet::<T, rustc_hash::FxBuildHasher>::from_iter(items).into_iter().collect()
}
