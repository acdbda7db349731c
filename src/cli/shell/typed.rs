//! The statements and facts that were typed. They are files, so that every command can take them as inputs.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};

use pointsto::{Format, Program};
use tempfile::TempDir;

use crate::cli::{Failure, Result};

const FILES: [&str; 2] = ["typed.pt", "typed.facts"];
/// A compiled program links with neither, but its facts do.
const COMPILED: &str = "program.facts";

pub struct Typed {
    folder: TempDir,
    /// Each with its file.
    entries: Vec<(&'static str, String)>,
    is_compiled: bool,
}

fn is_fact(text: &str) -> bool {
    !text.contains(['=', ';', '{']) && Format::of_text(text) == Format::Facts
}

/// A line of bare words would be a declaration, but is more likely a misspelt command.
pub fn is_code(line: &str) -> bool {
    line.contains(['=', ';', '(', '{']) || is_fact(line)
}

fn failure(cause: io::Error) -> Failure {
    Failure::Message(format!("cannot keep typed lines in a temporary folder: {cause}"))
}

impl Typed {
    pub fn new() -> Result<Self> {
        Ok(Self { folder: TempDir::new().map_err(failure)?, entries: Vec::new(), is_compiled: false })
    }

    pub fn add(&mut self, text: String, program: &Program) -> Result<()> {
        if program.is_compiled() && !self.is_compiled {
            let mut out = BufWriter::new(File::create(self.folder.path().join(COMPILED)).map_err(failure)?);
            program.facts().write_atoms(&mut out).and_then(|()| out.flush()).map_err(failure)?;
            self.is_compiled = true;
        }
        self.entries.push((FILES[usize::from(is_fact(&text))], text));
        self.save()
    }

    /// Tells whether there was anything to take back.
    pub fn undo(&mut self) -> Result<bool> {
        let had_any = self.entries.pop().is_some();
        self.save().map(|()| had_any)
    }

    fn save(&self) -> Result<()> {
        FILES.into_iter().try_for_each(|file| {
            let lines = self.entries.iter().filter(|it| it.0 == file).flat_map(|it| [&it.1, "\n"]);
            fs::write(self.folder.path().join(file), String::from_iter(lines)).map_err(failure)
        })
    }

    /// Whether [`Self::files`] are the whole program.
    pub fn stands_for_inputs(&self) -> bool {
        self.is_compiled && !self.entries.is_empty()
    }

    pub fn files(&self) -> impl Iterator<Item = OsString> {
        let typed = FILES.into_iter().filter(|&file| self.entries.iter().any(|it| it.0 == file));
        let files = self.stands_for_inputs().then_some(COMPILED).into_iter().chain(typed);
        files.map(|file| self.folder.path().join(file).into())
    }

    pub fn without_folder(&self, text: &str) -> String {
        text.replace(&*self.folder.path().join("").to_string_lossy(), "")
    }
}
