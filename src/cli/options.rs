//! The options that commands share: the inputs, the analysis and the output.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use pointsto::rules::Differential;
use pointsto::{Options, Project, Solved, Variant};

use super::limits::{Limits, duration};

/// What every command takes.
#[derive(Args, Clone)]
pub struct Common {
    #[command(flatten)]
    pub reading: Reading,

    /// The analysis: trivial, address-taken, type, steensgaard, shapiro-horwitz[:k=N], andersen[:context=N|auto],
    /// precise, flow[:context=N|auto][:updates=weak], or your own rules in FILE.dl. Keys for all: types=ignored|checked,
    /// fields=separate|collapsed, heap=site|type|single|k-limited, scope=program|function, calls=matching|any
    ///
    /// [default: precise for C, C++, Rust and IR, and andersen for statements and facts; flow for a question
    /// about a point or about what must hold]
    #[arg(short, long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    analysis: Option<String>,
    #[arg(skip)]
    prefers_flow: bool,
    /// The analysis of the project or of the saved program, in place of the default.
    #[arg(skip)]
    usual: Option<String>,
    /// The one caller that the answer is for.
    #[arg(skip)]
    pub for_caller: Option<String>,
    #[arg(skip)]
    pub ignores_usual: bool,
    /// How the rules are evaluated; it never changes an answer. `differential` is for rule files
    #[arg(long, value_parser = PossibleValuesParser::new(ENGINES.into_iter().chain([DIFFERENTIAL])), default_value = "auto", help_heading = "Analysis")]
    engine: String,
    /// Answer for just before this point: a label, a line, FILE:LINE or exit
    #[arg(long, value_name = "POINT", help_heading = "Analysis")]
    pub at: Option<String>,

    /// The form of the output
    #[arg(long, value_parser = ["table", "tsv", "json"], default_value = "table", help_heading = "Output")]
    pub format: String,
    /// Print stage times, peak memory and the engine to standard error
    #[arg(long, help_heading = "Output")]
    pub stats: bool,

    #[command(flatten)]
    pub limits: Limits,

    /// Be one of several processes of `--engine differential`. The file has one HOST:PORT a line
    #[arg(long, value_name = "FILE", requires = "process", help_heading = "Cluster")]
    hosts: Option<PathBuf>,
    /// Which line of that file this process is, from 0. Process 0 prints the answer
    #[arg(long, value_name = "N", requires = "hosts", help_heading = "Cluster")]
    process: Option<usize>,
    /// Give up on a process that has not come, or has been silent, for this long [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = duration, requires = "hosts", help_heading = "Cluster")]
    patience: Option<Duration>,
}

/// The same for a question about expressions, which may be for one caller.
#[derive(Args)]
pub struct ForCaller {
    /// Answer only for the calls that this function makes, or those at FILE:LINE; the default analysis gets context=1
    #[arg(long, value_name = "CALLER", help_heading = "Analysis")]
    caller: Option<String>,
    #[command(flatten)]
    common: Common,
}

impl From<ForCaller> for Common {
    fn from(ForCaller { caller, common }: ForCaller) -> Self {
        Self { for_caller: caller, ..common }
    }
}

/// The program, and how to read it.
#[derive(Args, Clone)]
pub struct Reading {
    /// The program: .pt, .facts, .ll, .bc, .c, .cpp or .pts files, compile_commands.json, Cargo.toml, a folder of
    /// facts, or - [default: pointsto.toml, here or in a folder above]
    #[arg(value_name = "INPUT")]
    pub inputs: Vec<OsString>,
    /// Flags for clang, or for cargo
    #[arg(last = true, value_name = "CLANG_FLAG")]
    clang_flags: Vec<String>,

    /// Add a file of library models
    #[arg(long, value_name = "FILE", help_heading = "Analysis")]
    models: Vec<PathBuf>,
    /// Assume that outside code calls only the functions given with this option
    #[arg(long, value_name = "F", help_heading = "Analysis")]
    entry: Vec<String>,
    /// Treat each call of F as an allocation site
    #[arg(long, value_name = "F", help_heading = "Analysis")]
    allocator: Vec<String>,

    /// The kind of the inputs, where their content and extension should not decide
    #[arg(long, value_name = "KIND", value_parser = input_formats(), help_heading = "Input")]
    input_format: Option<pointsto::Format>,
    /// Keep compiled IR here, and reuse it while the sources are unchanged
    #[arg(long, value_name = "FOLDER", help_heading = "Input")]
    keep_ir: Option<PathBuf>,
    /// Neither use the cache nor add to it
    #[arg(long, help_heading = "Input")]
    pub no_cache: bool,
    /// Leave this source out of compile_commands.json
    #[arg(long, value_name = "PATH", help_heading = "Input")]
    exclude: Vec<PathBuf>,
}

const DIFFERENTIAL: &str = "differential";
pub const ENGINES: [&str; 4] = ["auto", "crepe", "datafrog", "bitset"];

/// A picture counts as a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Table,
    Tsv,
    Json,
}

/// Parses one of some names, each with its value in the library and its help, into the first two.
pub fn explained<T>(choices: &'static [(&str, T, &str)]) -> impl TypedValueParser<Value = (&'static str, T)>
where
    T: Copy + Send + Sync,
{
    let names = PossibleValuesParser::new(choices.iter().map(|it| PossibleValue::new(it.0).help(it.2)));
    names
        .map(|name| choices.iter().find(|it| it.0 == name).map(|it| (it.0, it.1)).expect("it is one of them"))
}

fn input_formats() -> impl TypedValueParser<Value = pointsto::Format> {
    use pointsto::Format::*;
    // The first name is the one that the help shows.
    const NAMES: [(&[&str], pointsto::Format); 8] = [
        (&["pt", "statements"], Statements),
        (&["facts", "atoms"], Facts),
        (&["ll", "llvm", "ir"], LlvmText),
        (&["bc", "bitcode"], Bitcode),
        (&["c"], C),
        (&["cpp", "cc", "c++"], Cpp),
        (&["compile-commands", "compile_commands", "json"], CompileCommands),
        (&["cargo"], Cargo),
    ];
    PossibleValuesParser::new(NAMES.map(|(names, _)| PossibleValue::new(names[0]).aliases(&names[1..])))
        .map(|name| NAMES.iter().find(|it| it.0.contains(&&*name)).expect("it is one of them").1)
}

pub fn variant(analysis: &str, engine: &str) -> Result<Variant> {
    // The option goes first, so that an `engine=` key overrides it.
    let is_key = |&at: &usize| analysis[at + 1..].split(':').next().is_some_and(|it| it.contains('='));
    let first_key = analysis.match_indices(':').map(|it| it.0).find(is_key);
    let (name, keys) = analysis.split_at(first_key.unwrap_or(analysis.len()));
    Ok(format!("{name}:engine={engine}{keys}").parse()?)
}

impl Common {
    /// Makes `flow` the default analysis, if it `applies`.
    pub fn prefer_flow(mut self, applies: bool) -> Self {
        self.prefers_flow |= applies;
        self
    }

    /// Takes in what a project's file or a saved program says. It gives a note on the first.
    pub fn settle(&mut self) -> Result<Option<String>> {
        let (usual, note) = self.reading.take_project()?.map(|it| (it.analysis, it.note)).unwrap_or_default();
        let saved = || self.reading.inputs.iter().find_map(|it| Solved::saved_variant(it.as_ref()));
        self.usual = usual.or_else(|| saved().map(|it| it.to_string())).filter(|_| !self.ignores_usual);
        Ok(note)
    }

    fn built_in_engine(&self) -> &str {
        if self.engine == DIFFERENTIAL { "auto" } else { &self.engine }
    }

    /// The engine `differential`, if that is asked for. A shell `keeps` its own from one line to the next.
    pub fn differential(&self, keeps: Option<&OnceCell<Differential>>) -> Result<Option<Differential>> {
        if self.engine != DIFFERENTIAL {
            ensure!(self.hosts.is_none(), "--hosts needs `--engine differential`");
            return Ok(None);
        }
        let fresh = Differential::new()?;
        let mut engine = keeps.map_or(&fresh, |it| it.get_or_init(|| fresh.clone())).clone();
        (engine.threads, engine.is_incremental) = (self.limits.threads, keeps.is_some());
        engine.patience = self.patience.unwrap_or(engine.patience);
        let Some((hosts, process)) = self.hosts.as_ref().zip(self.process) else { return Ok(Some(engine)) };
        ensure!(
            keeps.is_none(),
            "the shell is one process, as the others would not see what is typed; leave out --hosts"
        );
        Ok(Some(engine.among(hosts, process)?))
    }

    pub fn variant(&self, is_compiled: bool) -> Result<Variant> {
        let needs_flow = self.prefers_flow || self.at.is_some();
        let default = match (needs_flow, is_compiled) {
            (true, true) => "flow:types=checked",
            (true, false) => "flow",
            (false, true) => "precise",
            (false, false) => "andersen",
        };
        if self.for_caller.is_some() && self.analysis.is_none() {
            let default = if default == "precise" { "andersen:types=checked" } else { default };
            return variant(&format!("{default}:context=1"), self.built_in_engine());
        }
        let usual = self
            .usual
            .as_deref()
            .filter(|_| self.analysis.is_none())
            .map(|it| variant(it, self.built_in_engine()));
        match usual.transpose()? {
            Some(usual) if usual.is_flow_sensitive() || !needs_flow => Ok(usual),
            _ => variant(self.analysis.as_deref().unwrap_or(default), self.built_in_engine()),
        }
    }
}

impl Reading {
    /// Replaces a project's file among the inputs, or the lack of any input, by what that file says. The command line's
    /// own options come after the project's.
    pub fn take_project(&mut self) -> Result<Option<Project>> {
        if self.inputs.is_empty() {
            self.inputs.extend(Project::find().map(OsString::from));
        }
        let is_project = |input: &OsString| Project::is_file(input.as_ref());
        let Some(at) = self.inputs.iter().position(is_project) else { return Ok(None) };
        let path = PathBuf::from(self.inputs.remove(at));
        ensure!(!self.inputs.iter().any(is_project), "there can be only one {}", Project::FILE);
        let mut project = Project::read(&path)?;
        // Otherwise an input could be taken for a manifest.
        ensure!(
            project.inputs.is_empty() || self.input_format != Some(pointsto::Format::Cargo),
            "the inputs of {} cannot be for cargo",
            path.display()
        );
        self.inputs.splice(at..at, project.inputs.drain(..).map(OsString::from));
        ensure!(!self.inputs.is_empty(), "{} has no `inputs`", path.display());
        self.clang_flags.splice(..0, project.flags.drain(..));
        self.exclude.splice(..0, project.exclude.drain(..));
        self.models.splice(..0, project.models.drain(..));
        self.entry.splice(..0, project.entries.drain(..));
        self.allocator.splice(..0, project.allocators.drain(..));
        Ok(Some(project))
    }

    pub fn require_inputs(&self) -> Result<()> {
        ensure!(
            !self.inputs.is_empty(),
            "a required argument is missing: <INPUT>\nend the command with the program's files, or list them as `inputs` in a {}",
            Project::FILE
        );
        Ok(())
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.format = self.input_format;
        options.clang_flags.clone_from(&self.clang_flags);
        options.keep_ir.clone_from(&self.keep_ir);
        options.exclude.clone_from(&self.exclude);
        options.models.clone_from(&self.models);
        options.entries.clone_from(&self.entry);
        options.allocators.clone_from(&self.allocator);
        options
    }
}
