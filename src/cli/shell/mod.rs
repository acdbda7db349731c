//! `shell`: each line is a command, which runs as it would alone but on what is already solved.

mod editor;
mod settings;
mod typed;

use std::process::{self, ExitCode, Stdio};

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches};
use pointsto::Program;

use self::editor::Lines;
use self::settings::Settings;
use self::typed::Typed;
use super::commands::{Arguments, Command, compare, manual};
use super::json::Document;
use super::output::{is_of_output, print};
use super::prelude::*;

const OWN_COMMANDS: [&str; 6] = ["analysis", "at", "undo", "help", "quit", "exit"];
const HELP: &str = "Type any command without its inputs, such as `points-to p` or `why p x`, or else:
  a statement or a fact   add it to the program: `q = &x;`, `copy(r, q)`
  undo                    take back the last one
  analysis [NAME]         switch the analysis, or go back to the default
  at [POINT]              ask at a point from now on, or at none
  help [COMMAND]          this text, or a command's options
  quit                    leave";

struct Shell {
    parser: clap::Command,
    settings: Settings,
    typed: Typed,
    cache: Cache,
}

pub fn run(common: &Common) -> Result<ExitCode> {
    let has_stdin = common.reading.inputs.iter().any(|input| input == "-");
    ensure!(!has_stdin, "the shell reads its commands from standard input, so `-` cannot be an input");
    let parser = Arguments::command().args_override_self(true);
    let (settings, typed) = (Settings::of_this_run(&parser), Typed::new()?);
    let mut shell = Shell { settings, parser, typed, cache: Cache::of_shell() };
    let program = shell.load()?;
    let commands = shell.parser.get_subcommands().map(|it| it.get_name().to_owned());
    let mut lines = Lines::open(commands.chain(OWN_COMMANDS.map(str::to_owned)).collect());
    lines.complete_names_of(&program);
    drop(program);
    let mut status = ExitCode::SUCCESS;
    while let Some(line) = lines.next()? {
        let outcome = match line.trim() {
            "quit" | "exit" => break,
            line if line.is_empty() || line.starts_with('#') || line.starts_with("//") => continue,
            line => shell.answer(line, &mut lines),
        };
        match outcome {
            Ok(code) if status == ExitCode::SUCCESS => status = code,
            Ok(_) => {}
            Err(error) if is_of_output(&error) => return Err(error),
            Err(error) => {
                match shell.typed.without_folder(&format!("{error:#}")) {
                    message if shell.settings.is_json() => reply("error", "error", &message)?,
                    message => say("error", &message),
                }
                status = ExitCode::from(2);
            }
        }
    }
    // The process ends next, and freeing the analyses would only delay that.
    std::mem::forget(shell.cache);
    Ok(if lines.is_interactive() { ExitCode::SUCCESS } else { status })
}

impl Shell {
    fn answer(&mut self, line: &str, lines: &mut Lines) -> Result<ExitCode> {
        let (first, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let is_name = OWN_COMMANDS.contains(&first) || self.parser.find_subcommand(first).is_some();
        if (!is_name || rest.trim_start().starts_with('=')) && typed::is_code(line) {
            self.typed.add(lines.with_continuation(line)?, &self.load()?)?;
            return self.reload("add", lines);
        }
        let words = shlex::split(line).context("a quote is not closed")?;
        match Vec::from_iter(words.iter().map(String::as_str))[..] {
            ["help"] => {
                let names = Vec::from_iter(self.parser.get_subcommands().map(clap::Command::get_name));
                self.tell("help", &format!("{HELP}\nCommands: {}", names.join(", ")))
            }
            ["help", command] => self.command(&[command, "--help"]),
            ["undo"] if self.typed.undo()? => self.reload("undo", lines),
            ["undo"] => bail!("there is nothing to undo"),
            [option @ ("analysis" | "at")] => self.switch(option, None),
            [option @ ("analysis" | "at"), value] => self.switch(option, Some(value)),
            ["shell", ..] => bail!("this is the shell already"),
            ref words => self.command(words),
        }
    }

    fn parse(&self, words: &[&str]) -> Result<Command, clap::Error> {
        let matches = self.parser.clone().try_get_matches_from(self.settings.arguments(
            &self.parser,
            words,
            &self.typed,
        ))?;
        Ok(Arguments::from_arg_matches(&matches)?.command)
    }

    fn command(&self, words: &[&str]) -> Result<ExitCode> {
        // An input must not stand in for an operand, so the line has to do with a single one.
        let alone =
            self.parser.clone().try_get_matches_from(["pointsto"].iter().chain(words).chain(&["INPUT"]));
        let fault = match &alone {
            Err(error) if error.kind() == ErrorKind::MissingRequiredArgument => {
                error.to_string().contains(":\n  <").then_some("an operand is missing")
            }
            Err(_) => None,
            Ok(matches) => matches.subcommand().and_then(|(name, matches)| {
                // The pattern of `names` is parsed as an input.
                let Some(inputs) = matches.try_get_raw("inputs").ok()?.map(Iterator::count) else {
                    return matches
                        .try_contains_id("no_cache")
                        .is_ok_and(|it| it)
                        .then_some("an operand is missing");
                };
                (inputs > 1 + usize::from(name == "names")).then_some("there are too many operands")
            }),
        };
        if let Some(fault) = fault {
            bail!("{fault}; `help {}` shows them", words[0]);
        }
        match self.parse(words) {
            Ok(Command::Compare(_)) => self.compare(words),
            Ok(Command::Completions(it)) => {
                self.relay("completions", |out| manual::completions(it, Arguments::command(), out))
            }
            Ok(Command::Man(it)) => self.relay("man", |out| manual::pages(it, Arguments::command(), out)),
            Ok(command) => command.run(&self.cache),
            Err(help) if !help.use_stderr() => self.tell("help", help.to_string().trim_end()),
            Err(error) => Err(usage(&error)),
        }
    }

    /// For the commands that have no `--format`.
    fn relay(&self, command: &str, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<ExitCode> {
        let mut text = Vec::new();
        write(&mut text)?;
        self.tell(command, String::from_utf8_lossy(&text).trim_end())
    }

    /// `compare` measures processes of its own, and finds their arguments in its own.
    fn compare(&self, words: &[&str]) -> Result<ExitCode> {
        let arguments = self.settings.arguments(&self.parser, &[words, &["--link"]].concat(), &self.typed);
        let mut command = process::Command::new(std::env::current_exe()?);
        let output = super::ending::run_self(command.args(&arguments[1..]).stdin(Stdio::null()))?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "{}", compare::error_in(&said));
        io::stderr().write_all(said.as_bytes())?;
        let text = self.typed.without_folder(&String::from_utf8_lossy(&output.stdout));
        match serde_json::from_str::<Value>(&text) {
            Ok(object) => print(|out| writeln!(out, "{object}"))?,
            Err(_) => write!(io::stdout(), "{text}")?,
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Reads and solves the program as it now is, unless that was done.
    fn load(&self) -> Result<Program> {
        let Command::Shell { common } = self.parse(&["shell"]).map_err(|error| usage(&error))? else {
            unreachable!("the command was named `shell`");
        };
        Ok(Session::new(common, &self.cache)?.solve(Detail::Named)?.program().clone())
    }

    /// Takes in a change of the typed lines, or takes it back if the program cannot be read with it.
    fn reload(&mut self, command: &str, lines: &mut Lines) -> Result<ExitCode> {
        self.cache.clear();
        match self.load() {
            Ok(program) => lines.complete_names_of(&program),
            Err(failure) => return self.typed.undo().and(Err(failure)),
        }
        self.tell(command, "")
    }

    fn switch(&mut self, option: &str, value: Option<&str>) -> Result<ExitCode> {
        let before = self.settings.clone();
        self.settings.set(option, value);
        self.load().inspect_err(|_| self.settings = before)?;
        if value.is_none() {
            say("note", &format!("`{option}` is back at its default"));
        }
        self.tell(option, "")
    }

    /// Under `--format json` every line has one line in answer, even where there is nothing to say.
    fn tell(&self, command: &str, text: &str) -> Result<ExitCode> {
        if self.settings.is_json() {
            reply(command, "text", text)?;
        } else if !text.is_empty() {
            print(|out| writeln!(out, "{text}"))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn reply(command: &str, key: &str, text: &str) -> Result<()> {
    print(|out| Document::open(out, command, true).field(key, text).close())
}

/// What clap has to say, without the usage, which shows inputs that the shell supplies.
fn usage(error: &clap::Error) -> anyhow::Error {
    let text = error.to_string();
    let cause =
        text.split("\nUsage:").next().unwrap_or_default().split("\nFor more").next().unwrap_or_default();
    let cause = cause.trim().trim_start_matches("error: ").replace("\n\n", "\n");
    anyhow::anyhow!("{cause}\n`help` lists the commands.")
}
