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
    fn lines(&mut self, file: Option<FileId>) -> &[String] {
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

impl Program {
    /// The source files that have code or variables and can be read: each name as places print it, and the text.
    pub fn sources(&self) -> Vec<(String, String)> {
        let (program, mut sources) = (&self.inner, Sources::new(self));
        let points = program.control.iter().flat_map(|control| &control.points).map(|point| point.place);
        let declared =
            program.symbols.iter().map(|it| it.place).chain(program.objects.iter().map(|it| it.place));
        let mut files = Vec::from_iter(points.chain(declared).flatten().map(|place| place.file));
        files.sort_unstable();
        files.dedup();
        let mut named = Vec::from_iter(files.into_iter().map(|file| {
            let name = sources.files.name(Place { file, line: 0, column: 0 }).unwrap_or(&self.first_input);
            (name.to_owned(), sources.lines(file).join("\n"))
        }));
        named.retain(|(_, text)| !text.is_empty());
        named.sort_unstable();
        named
    }
}
