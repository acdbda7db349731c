//! Where the shell's lines come from: a line editor on a terminal, or else standard input.

use std::io::{self, BufRead, IsTerminal, Read};
use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Context as _, Result, bail, ensure};
use pointsto::{Program, printable};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Context, Editor, Helper, Highlighter, Hinter, Validator};

use crate::cli::output::say;

const FAILURE: &str = "cannot read a command";
const LONGEST_LINE: u64 = 1 << 20;

pub struct Lines(Option<Editor<Words, DefaultHistory>>);

/// What Tab completes.
#[derive(Helper, Highlighter, Hinter, Validator)]
struct Words {
    commands: Vec<String>,
    names: Vec<String>,
}

impl Words {
    /// Where the word before the cursor starts, and what it may become.
    fn candidates(&self, before: &str) -> (usize, Vec<String>) {
        let start = before.trim_end_matches(|c: char| !c.is_whitespace() && !"*&('\"=,".contains(c)).len();
        let commands = self.commands.iter().filter(|_| before[..start].trim().is_empty());
        (start, commands.chain(&self.names).filter(|it| it.starts_with(&before[start..])).cloned().collect())
    }
}

impl Completer for Words {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.candidates(&line[..cursor]))
    }
}

fn history_file() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("pointsto");
    fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

impl Lines {
    pub fn open(commands: Vec<String>) -> Self {
        let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
        let mut editor = io::stdin().is_terminal().then(|| Editor::with_config(config).ok()).flatten();
        if let Some(editor) = &mut editor {
            editor.set_helper(Some(Words { commands, names: Vec::new() }));
            // There is none on the first run, and the shell works without.
            let _ = history_file().map(|file| editor.load_history(&file));
            say("note", "`help` lists the commands, and Tab completes names");
        }
        Self(editor)
    }

    pub fn is_interactive(&self) -> bool {
        self.0.is_some()
    }

    pub fn complete_names_of(&mut self, program: &Program) {
        let Some(words) = self.0.as_mut().and_then(Editor::helper_mut) else { return };
        let names = program.list_names("");
        let qualified = names.iter().filter(|it| !it.name.contains("::"));
        let qualified = qualified.filter_map(|it| Some(format!("{}::{}", it.scope.as_ref()?, it.name)));
        words.names =
            qualified.chain(names.iter().map(|it| it.name.clone())).map(|it| printable(&it).into()).collect();
        words.names.sort_unstable();
    }

    pub fn next(&mut self) -> Result<Option<String>> {
        self.read("pointsto> ")
    }

    /// The line, and those that it takes to close its braces.
    pub fn with_continuation(&mut self, line: &str) -> Result<String> {
        let opened = |line: &str| line.matches('{').count() as isize - line.matches('}').count() as isize;
        let (mut text, mut depth) = (line.to_owned(), opened(line));
        while depth > 0 {
            let Some(line) = self.read("      ... ")? else { break };
            depth += opened(&line);
            text.extend(["\n", line.trim_end()]);
        }
        Ok(text)
    }

    fn read(&mut self, prompt: &str) -> Result<Option<String>> {
        let Some(editor) = &mut self.0 else {
            let mut line = Vec::new();
            let length =
                io::stdin().lock().take(LONGEST_LINE).read_until(b'\n', &mut line).context(FAILURE)?;
            ensure!((length as u64) < LONGEST_LINE, "{FAILURE}: the line is longer than 1 MiB");
            return Ok((length > 0)
                .then(|| String::from_utf8_lossy(&line).trim_start_matches('\u{FEFF}').to_owned()));
        };
        match editor.readline(prompt) {
            Ok(line) => {
                let _ = history_file().map(|file| editor.append_history(&file));
                Ok(Some(line))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(cause) => bail!("{FAILURE}: {cause}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Words;

    #[test]
    fn commands_complete_only_at_the_start() {
        let words = Words { commands: vec!["may-alias".into()], names: vec!["main::p".into(), "q".into()] };
        assert_eq!(words.candidates("ma"), (0, vec!["may-alias".into(), "main::p".into()]));
        assert_eq!(words.candidates("why *ma"), (5, vec!["main::p".into()]));
    }
}
