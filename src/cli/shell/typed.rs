//! The statements and facts that were typed. They are files, so that every command can take them as inputs.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use anyhow::{Context, Result, bail};
use pointsto::{Format, Name, NameKind, Program};
use tempfile::TempDir;

use crate::cli::ending;

const FAILURE: &str = "cannot keep typed lines in a temporary folder";
const FILES: [&str; 2] = ["typed.pt", "typed.facts"];
/// A compiled program links with neither, but its facts do. They also name locals, and keep `main` the entry.
const PROGRAM: &str = "program.facts";

pub struct Typed {
    folder: TempDir,
    /// Each with its file.
    entries: Vec<(&'static str, String)>,
    /// Whether the program was written to [`PROGRAM`], and how many entries it had by then.
    has_facts: bool,
    absorbed: usize,
}

fn is_fact(text: &str) -> bool {
    !text.contains(['=', ';', '{']) && Format::of_text(text) == Format::Facts
}

/// A line of bare words would be a declaration, but is more likely a misspelt command.
pub fn is_code(line: &str) -> bool {
    line.contains(['=', ';', '(', '{', '←']) || line.contains("<-") || is_fact(line)
}

/// Refuses a name that would make a new global beside a local. Tells whether a fact names a local in full.
fn check_locals(text: &str, is_fact: bool, names: &[Name], is_compiled: bool) -> Result<bool> {
    // A function has locals of its own, and a fact starts with its relation.
    let code = if text.contains('{') { String::new() } else { text.replace("->", ".") };
    let words = code.split(|c: char| !c.is_alphanumeric() && !"_:.".contains(c)).filter(|it| !it.is_empty());
    let mut found = false;
    for word in words.skip(usize::from(is_fact)).filter_map(|word| word.split('.').next()) {
        let full = |it: &Name| Some(format!("{}::{}", it.scope.as_ref()?, it.name.rsplit("::").next()?));
        let mut locals =
            names.iter().filter(|it| it.name.ends_with(word.rsplit("::").next().unwrap_or(word)));
        let Some(full) = locals.find_map(|it| full(it).filter(|full| it.name == word || full == word)) else {
            continue;
        };
        if is_compiled || !is_fact || word != full {
            let hint = if is_compiled { String::new() } else { format!("; a fact can name it as {full}") };
            bail!("`{word}` is a local, and this line sees only globals{hint}");
        }
        found = true;
    }
    Ok(found)
}

impl Typed {
    pub fn new() -> Result<Self> {
        let folder = ending::folder().context(FAILURE)?;
        Ok(Self { folder, entries: Vec::new(), has_facts: false, absorbed: 0 })
    }

    pub fn add(&mut self, text: String, program: &Program) -> Result<()> {
        let names = program.list_names("");
        let is_call =
            Format::misspelt_relation(&text).is_some_and(|word| names.iter().any(|it| it.name == word));
        let is_fact = is_fact(&text) && !is_call;
        let names_a_local = check_locals(&text, is_fact, &names, program.is_compiled())?;
        let has_main = names.iter().any(|it| it.kind == NameKind::Function && it.name == "main");
        if (program.is_compiled() || names_a_local || has_main) && !self.has_facts {
            self.absorbed = self.entries.len();
            let mut out = BufWriter::new(File::create(self.folder.path().join(PROGRAM)).context(FAILURE)?);
            program.facts().write_atoms(&mut out).and_then(|()| out.flush()).context(FAILURE)?;
            self.has_facts = true;
        }
        self.entries.push((FILES[usize::from(is_fact)], text));
        self.save()
    }

    /// Tells whether there was anything to take back.
    pub fn undo(&mut self) -> Result<bool> {
        let had_any = self.entries.pop().is_some();
        if self.entries.len() <= self.absorbed && self.absorbed > 0 {
            (self.has_facts, self.absorbed) = (false, 0);
        }
        self.save().map(|()| had_any)
    }

    fn save(&self) -> Result<()> {
        FILES.into_iter().try_for_each(|file| {
            let lines =
                self.entries[self.absorbed..].iter().filter(|it| it.0 == file).flat_map(|it| [&it.1, "\n"]);
            fs::write(self.folder.path().join(file), String::from_iter(lines)).context(FAILURE)
        })
    }

    /// Whether [`Self::files`] are the whole program.
    pub fn stands_for_inputs(&self) -> bool {
        self.has_facts && !self.entries.is_empty()
    }

    pub fn files(&self) -> impl Iterator<Item = OsString> {
        let typed =
            FILES.into_iter().filter(|&file| self.entries[self.absorbed..].iter().any(|it| it.0 == file));
        let files = self.stands_for_inputs().then_some(PROGRAM).into_iter().chain(typed);
        files.map(|file| self.folder.path().join(file).into())
    }

    pub fn without_folder(&self, text: &str) -> String {
        text.replace(&*self.folder.path().join("").to_string_lossy(), "")
    }
}
