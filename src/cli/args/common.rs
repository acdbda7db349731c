//! The options that commands share: the inputs, the analysis and the output.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use pointsto::{Detail, Options, Variant};

use crate::cli::Result;

/// What every command takes.
#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    pub reading: Reading,

    /// The analysis: trivial, address-taken, type, steensgaard, shapiro-horwitz[:k=N], andersen[:context=N]
    /// or flow[:context=N][:updates=weak]. Keys for all: fields=separate|collapsed,
    /// heap=site|type|single|k-limited, scope=program|function, calls=matching|any
    ///
    /// [default: andersen; flow for a question about a point or about what must hold]
    #[arg(short, long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    analysis: Option<String>,
    /// How the rules are evaluated; it never changes an answer
    #[arg(long, value_parser = ["auto", "crepe", "datafrog", "bitset"], default_value = "auto", help_heading = "Analysis")]
    engine: String,
    /// Answer for just before this point: a label, a line, FILE:LINE or exit
    #[arg(long, value_name = "POINT", help_heading = "Analysis")]
    pub at: Option<String>,

    /// The form of the output
    #[arg(long, default_value = "table", help_heading = "Output")]
    pub format: Format,
    /// Print stage times, peak memory and the engine to standard error
    #[arg(long, help_heading = "Output")]
    pub stats: bool,

    #[command(flatten)]
    pub limits: crate::cli::limits::Limits,
}

/// The program, and how to read it.
#[derive(Args)]
pub struct Reading {
    /// The program: .pt, .facts, .ll, .bc, .c or .cpp files, compile_commands.json, a folder of facts, or -
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<OsString>,
    /// Flags for clang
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
    #[arg(long, value_name = "KIND", help_heading = "Input")]
    input_format: Option<InputFormat>,
    /// Keep compiled IR here, and reuse it while the sources are unchanged
    #[arg(long, value_name = "FOLDER", help_heading = "Input")]
    keep_ir: Option<PathBuf>,
    /// Leave this source out of compile_commands.json
    #[arg(long, value_name = "PATH", help_heading = "Input")]
    exclude: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Tsv,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum InputFormat {
    #[value(alias = "statements")]
    Pt,
    #[value(alias = "atoms")]
    Facts,
    #[value(aliases = ["llvm", "ir"])]
    Ll,
    #[value(alias = "bitcode")]
    Bc,
    C,
    #[value(aliases = ["cc", "c++"])]
    Cpp,
    #[value(aliases = ["compile_commands", "json"])]
    CompileCommands,
}

pub fn variant(analysis: &str, engine: &str) -> Result<Variant> {
    // The option goes first, so that an `engine=` key overrides it.
    let (name, keys) = analysis.split_at(analysis.find(':').unwrap_or(analysis.len()));
    Ok(format!("{name}:engine={engine}{keys}").parse()?)
}

impl Common {
    /// Chooses the analysis, unless the user did.
    pub fn prefer(&mut self, analysis: &str) {
        self.analysis.get_or_insert_with(|| analysis.to_owned());
    }

    /// `is_ordered` makes `flow` the default, as `--at` does.
    pub fn variant(&self, is_ordered: bool) -> Result<Variant> {
        let default = if is_ordered || self.at.is_some() { "flow" } else { "andersen" };
        variant(self.analysis.as_deref().unwrap_or(default), &self.engine)
    }
}

impl Reading {
    pub fn options(&self, detail: Detail) -> Options {
        let mut options = Options::default();
        options.detail = detail;
        options.format = self.input_format.map(|format| match format {
            InputFormat::Pt => pointsto::Format::Statements,
            InputFormat::Facts => pointsto::Format::Facts,
            InputFormat::Ll => pointsto::Format::LlvmText,
            InputFormat::Bc => pointsto::Format::Bitcode,
            InputFormat::C => pointsto::Format::C,
            InputFormat::Cpp => pointsto::Format::Cpp,
            InputFormat::CompileCommands => pointsto::Format::CompileCommands,
        });
        options.clang_flags.clone_from(&self.clang_flags);
        options.keep_ir.clone_from(&self.keep_ir);
        options.exclude.clone_from(&self.exclude);
        options.models.clone_from(&self.models);
        options.entries.clone_from(&self.entry);
        options.allocators.clone_from(&self.allocator);
        options
    }

    /// Takes the pattern of `names` off the inputs. A stray file called `main` must not hide it.
    pub fn take_pattern(&mut self) -> Option<String> {
        const EXTENSIONS: [&str; 9] = ["pt", "facts", "ll", "bc", "c", "cc", "cpp", "cxx", "json"];
        let has_extension = |path: &Path, known: &[&str]| {
            path.extension().and_then(|extension| extension.to_str()).is_some_and(|it| known.contains(&it))
        };
        let [first, _, ..] = &self.inputs[..] else { return None };
        let path = Path::new(first);
        let is_input = first == "-"
            || has_extension(path, &EXTENSIONS)
            || (path.components().count() > 1 && path.exists())
            || path
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .any(|file| has_extension(&file.path(), &["facts"]));
        (!is_input).then(|| self.inputs.remove(0).to_string_lossy().into_owned())
    }
}
