//! The text of the source files that places refer to.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::names::Files;
use super::program::Program;
use super::text::first_chars;
use crate::program::{FileId, Place, source_name};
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
            let text = program.source_text(path);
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
    /// The text of a file that a place names. An input can name any file, so only another input or source code
    /// is read. Empty if it is neither, or is gone.
    pub(crate) fn source_text(&self, path: &str) -> String {
        let name = if path == "-" { "<stdin>" } else { path };
        let kept = self.inner.texts.iter().find(|it| it.0 == name).map(|it| it.1.clone());
        let read = || {
            let real = Path::new(path).canonicalize().ok()?;
            // The files of this machine are not those of a saved program.
            let is_source = self.saved.is_none() && read::is_source_code(&real);
            (is_source || self.is_input(&real)).then(|| read::source_text(&real))?
        };
        kept.or_else(|| self.saved.as_ref()?.source(path)).or_else(read).unwrap_or_default()
    }

    /// Whether the program was read from this file, by whatever name.
    pub(crate) fn is_input(&self, path: &Path) -> bool {
        let Ok(real) = path.canonicalize() else { return false };
        let files = self.inputs.iter().flat_map(|input| match input {
            _ if input.as_os_str() == "-" => vec!["/dev/stdin".into()],
            _ if input.is_dir() => read::atoms::relation_files(input).unwrap_or_default(),
            _ => vec![input.clone()],
        });
        files.flat_map(|file| file.canonicalize()).any(|file| file == real)
    }

    /// Whether an output would destroy something at this path: an input, a file that the program's places
    /// refer to, or any file that is named as source code and inputs are.
    pub fn is_source(&self, path: &Path) -> bool {
        let Some(real) = path.canonicalize().ok().filter(|it| it.is_file()) else { return false };
        let files = self.inner.files.iter().chain([&self.first_input]);
        [path, &real].into_iter().any(read::is_source_or_input)
            || self.is_input(&real)
            || files.flat_map(std::fs::canonicalize).any(|file| file == real)
    }

    /// Facts and IR may name any file as their source. It is taken to be so if some name is where they place it.
    fn is_own(&self, file: Option<FileId>, lines: &[String]) -> bool {
        let program = &self.inner;
        let path = Path::new(file.map_or(&self.first_input, |file| &program.files[file]));
        let symbols = program.symbols.iter().map(|it| (&*it.name, it.place));
        let named = symbols.chain(program.objects.iter().map(|it| (&*it.label, it.place)));
        let mut named = named
            .filter_map(|(name, place)| {
                Some((name, place.filter(|it| it.file == file && !name.is_empty())?.line))
            })
            .peekable();
        let is_there = |(name, line): (&str, u32)| {
            let name = source_name(name).unwrap_or_else(|| name.to_owned());
            let line = line.checked_sub(1).and_then(|line| lines.get(line as usize));
            line.is_some_and(|line| words(line).any(|word| words(&name).any(|part| part == word)))
        };
        // A file that is included within a function may declare nothing.
        let has_only_code = self.is_compiled() && named.peek().is_none();
        has_only_code || !path.is_file() || self.is_input(path) || named.any(is_there)
    }

    /// The source files that have code or variables and can be read: each name as places print it, and the text.
    pub fn sources(&self) -> Vec<(String, String)> {
        self.source_files().into_iter().map(|(name, _, text)| (name, text)).collect()
    }

    /// The same, with the whole path after the name.
    pub(crate) fn source_files(&self) -> Vec<(String, String, String)> {
        let (program, mut sources) = (&self.inner, Sources::new(self));
        let points = program.control.iter().flat_map(|control| &control.points).map(|point| point.place);
        let declared =
            program.symbols.iter().map(|it| it.place).chain(program.objects.iter().map(|it| it.place));
        // What the compiler made up has no line, and may have the IR as its file.
        let places = points.chain(declared).flatten().filter(|place| place.line > 0);
        let mut files = Vec::from_iter(places.map(|place| place.file));
        files.sort_unstable();
        files.dedup();
        let mut named = Vec::from_iter(files.into_iter().map(|file| {
            let name = sources.files.name(Place { file, line: 0, column: 0 }).unwrap_or(&self.first_input);
            let (name, lines) = (name.to_owned(), sources.lines(file));
            let path = file.map_or(&self.first_input, |file| &program.files[file]).clone();
            (name, path, if self.is_own(file, lines) { lines.join("\n") } else { String::new() })
        }));
        named.retain(|(.., text)| !text.is_empty());
        named.sort_unstable();
        named
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
