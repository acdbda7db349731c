//! The text of the source files that places refer to.

use rustc_hash::FxHashMap;

use super::names::Files;
use super::program::Program;
use super::text::first_chars;
use crate::program::{FileId, Place};
use crate::read;

/// A quoted line is cut after this many characters.
const LONGEST_LINE: usize = 160;

/// Reads each file once, when it is first wanted.
pub struct Sources<'p> {
    program: &'p Program,
    files: Files,
    lines: FxHashMap<Option<FileId>, Vec<String>>,
}

impl<'p> Sources<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, files: Files::new(&program.inner), lines: FxHashMap::default() }
    }

    /// `FILE:LINE`, or `LINE`.
    pub fn name(&self, place: Place) -> String {
        self.files.line(place)
    }

    /// No lines if the file is gone.
    pub fn lines(&mut self, file: Option<FileId>) -> &[String] {
        let program = self.program;
        self.lines.entry(file).or_insert_with(|| {
            let path = file.map_or(&program.first_input, |file| &program.inner.files[file]);
            let name = if path == "-" { "<stdin>" } else { path };
            let kept = program.inner.texts.iter().find(|it| it.0 == name).map(|it| it.1.clone());
            let text = kept.or_else(|| read::source_text(path.as_ref())).unwrap_or_default();
            text.lines().map(str::to_owned).collect()
        })
    }

    pub fn line(&mut self, place: Place) -> Option<String> {
        let line = self.lines(place.file).get(place.line.checked_sub(1)? as usize)?.trim().replace('\t', " ");
        let shown = first_chars(&line, LONGEST_LINE);
        Some(if shown.len() < line.len() { format!("{shown}...") } else { line })
    }
}
