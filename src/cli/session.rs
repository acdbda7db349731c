//! The steps that commands share: reading, solving, notes, and the start and end of the output.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use std::io;
use std::path::Path;

use anyhow::{Result, ensure};
use pointsto::rules::Differential;
use pointsto::{Analysis, Detail, Input, Options, Program, Progress, Question, Solved, Variant, printable};

use super::json::Document;
use super::monitor::Monitor;
use super::options::{Common, Format};
use super::output::{self, Out};

type Memo<T> = RefCell<BTreeMap<String, T>>;

/// What was read and solved, each under a description of all that it was made from.
#[derive(Default)]
pub struct Cache {
    /// The shell asks many questions, so it reads and solves enough for any of them.
    pub is_shell: bool,
    programs: Memo<Program>,
    analyses: Memo<Solved>,
    /// It has the shell's dataflows.
    differential: OnceCell<Differential>,
}

impl Cache {
    pub fn of_shell() -> Self {
        Self { is_shell: true, ..Self::default() }
    }

    /// Forgets all that was made from a program that has changed.
    pub fn clear(&mut self) {
        (self.programs, self.analyses) = Default::default();
    }
}

fn cached<T: Clone>(all: &Memo<T>, key: &str, make: impl FnOnce() -> pointsto::Result<T>) -> Result<T> {
    let known = all.borrow().get(key).cloned();
    Ok(known.map_or_else(|| make().inspect(|it| _ = all.borrow_mut().insert(key.into(), it.clone())), Ok)?)
}

fn refuse_source(program: &Program, path: &Path) -> Result<()> {
    ensure!(
        !program.is_source(path),
        "cannot write {}: it is an input or a source file; choose another name",
        path.display()
    );
    Ok(())
}

/// One run of one command, which may change the options and the question before it reads or solves.
pub struct Session<'c> {
    pub common: Common,
    /// The analysis of statements and facts, and that of compiled programs. They differ only by default.
    pub variants: [Variant; 2],
    pub options: Options,
    pub question: Question,
    /// The answer has a row for each point.
    pub is_by_point: bool,
    pub monitor: Monitor,
    cache: &'c Cache,
    solved: OnceCell<Solved>,
}

impl<'c> Session<'c> {
    pub fn new(mut common: Common, cache: &'c Cache) -> Result<Self> {
        let note = common.settle()?;
        let variants = [common.variant(false)?, common.variant(true)?];
        let mut options = common.reading.options().for_variant(&variants[0]);
        options.cache = if common.reading.no_cache { None } else { pointsto::Cache::of_user()? };
        options.control |= common.at.is_some() || cache.is_shell;
        // The shell reads its program once, for any analysis.
        if cache.is_shell {
            options = options.for_variant(&"precise".parse()?);
        }
        common.limits.apply()?;
        let (monitor, mut question) =
            (Monitor::start(common.limits, variants[0].clone())?, Question::default());
        question.differential = common.differential(cache.is_shell.then_some(&cache.differential))?;
        note.filter(|_| !cache.is_shell || cache.programs.borrow().is_empty()).inspect(|it| monitor.note(it));
        Ok(Self {
            common,
            variants,
            options,
            question,
            is_by_point: false,
            monitor,
            cache,
            solved: OnceCell::new(),
        })
    }

    /// A session for questions about these expressions alone, and about what `must` hold if that is set.
    pub fn asking(common: Common, cache: &'c Cache, must: bool, expressions: &[&str]) -> Result<Self> {
        let mut session = Self::new(common.prefer_flow(must), cache)?;
        let asked = expressions.iter().filter(|_| !cache.is_shell).map(|&it| it.to_owned());
        (session.question.must, session.question.expressions) = (must, asked.collect());
        Ok(session)
    }

    pub fn variant(&self, program: &Program) -> &Variant {
        &self.variants[usize::from(program.is_compiled())]
    }

    pub fn is_in_shell(&self) -> bool {
        self.cache.is_shell
    }

    pub fn format(&self) -> Format {
        match self.common.format.as_str() {
            "tsv" => Format::Tsv,
            "json" => Format::Json,
            _ => Format::Table,
        }
    }

    pub fn inputs(&self) -> Result<Vec<Input>> {
        self.common.reading.require_inputs()?;
        self.monitor.stage("reading", None);
        Ok(self.common.reading.inputs.iter().map(|path| Input::Path(path.into())).collect())
    }

    /// The program and its key in the shell's cache. The shell and `--at` need names, whatever `detail` says.
    pub fn read(&self, detail: Detail) -> Result<(Program, String)> {
        let (inputs, mut options) = (self.inputs()?, self.options.clone());
        options.detail = if self.cache.is_shell || self.common.at.is_some() { Detail::Named } else { detail };
        let options = options.for_variant(&self.variants[1]);
        let mut described = options.clone();
        described.cache = None;
        let key = format!("{inputs:?} {described:?}");
        let read = || Program::read(&inputs, &options, &self.monitor).inspect(|it| self.notes(it.notes()));
        Ok((cached(&self.cache.programs, &key, read)?, key))
    }

    pub fn solve(&self, detail: Detail) -> Result<Analysis<'_>> {
        let (program, key) = self.read(detail)?;
        let (variant, mut question) = (self.variant(&program), self.question.clone());
        // A shell may want the engine for its queries alone.
        question.differential.take_if(|_| self.cache.is_shell && !variant.is_rule_file());
        let solved = cached(&self.cache.analyses, &format!("{key} {variant:?} {question:?}"), || {
            let analysis = program.solve_for(variant, &question, &self.monitor)?;
            self.notes(analysis.notes());
            Ok(analysis.to_solved())
        })?;
        self.monitor.stage("querying", None);
        let mut analysis = self.solved.get_or_init(|| solved).analysis();
        if let Some(caller) = &self.common.for_caller {
            analysis = analysis.called_from(caller)?;
        }
        if let Some(point) = &self.common.at {
            analysis = analysis.at(point)?;
            let note = || format!("`{}` is unreachable, so nothing holds there", printable(point));
            self.notes((!analysis.is_reachable()).then(note));
        }
        self.notes(self.mismatch(variant));
        Ok(analysis)
    }

    /// Solves the program, and writes a file that stands for it.
    pub fn solve_and_save(&self, path: &Path, with_notes: bool) -> Result<()> {
        ensure!(!path.exists() || path.is_file(), "cannot write {}: it is not a plain file", path.display());
        ensure!(self.question.differential.is_none(), "--save takes another engine than `differential`");
        let choose = |is_compiled| self.variants[usize::from(is_compiled)].clone();

        let (solved, bytes) = Solved::save(&self.inputs()?, &self.options, choose, &self.monitor)?;
        self.notes(solved.program().notes().iter().chain(&solved.analysis().notes()).filter(|_| with_notes));
        refuse_source(solved.program(), path)?;
        self.monitor.clear();
        output::save(path, &bytes)
    }

    /// Why the answer may say less than the user hopes.
    fn mismatch(&self, variant: &Variant) -> Option<String> {
        match (variant.is_flow_sensitive(), self.question.must, &self.common.at) {
            (false, true, _) => Some(format!("`{variant}` cannot prove what must hold; `-a flow` can")),
            (false, _, Some(_)) => Some(format!("`{variant}` has the same answer at every point")),
            (true, true, None) if !self.is_by_point => {
                Some("without --at, a claim has to hold at every point".to_owned())
            }
            _ => None,
        }
    }

    pub fn notes(&self, notes: impl IntoIterator<Item = impl AsRef<str>>) {
        notes.into_iter().for_each(|note| self.monitor.note(note.as_ref()));
    }

    /// Prints the result in the format that was asked for, and then the statistics.
    pub fn print(&self, write: impl FnOnce(&mut Out, Format) -> io::Result<()>) -> Result<()> {
        self.monitor.clear();
        self.monitor.stage("printing", None);
        output::print(|out| write(out, self.format()))?;
        if self.common.stats {
            self.monitor.print_stats(self.solved.get().map(|it| it.analysis().engine()));
        }
        Ok(())
    }

    /// Prints a text as it is, or as this field of a command's JSON object.
    pub fn print_text(&self, command: &str, key: &str, text: &str) -> Result<()> {
        self.print(|out, format| match format {
            Format::Table | Format::Tsv => io::Write::write_all(out, text.as_bytes()),
            Format::Json => self.json(out, command).field(key, text).close(),
        })
    }

    /// Ends a command that wrote to a path. Only JSON names that.
    pub fn print_path(&self, command: &str, key: &str, path: &Path) -> Result<()> {
        let text = if self.format() == Format::Json { path.to_string_lossy() } else { "".into() };
        self.print_text(command, key, &text)
    }

    /// Writes the result to a file that is none of the program's.
    pub fn save(&self, command: &str, path: &Path, text: &str) -> Result<()> {
        self.monitor.clear();
        self.solved.get().map_or(Ok(()), |it| refuse_source(it.program(), path))?;
        output::save(path, text.as_bytes())?;
        self.print_path(command, "file", path)
    }

    /// Starts a command's JSON object.
    pub fn json<'o>(&self, out: &'o mut Out, command: &str) -> Document<'o> {
        Document::open(out, command, self.cache.is_shell)
            .optional(
                "analysis",
                self.solved.get().map(|it| self.variant(it.analysis().program()).to_string()),
            )
            .optional("at", self.solved.get().and(self.common.at.as_deref()))
            .optional("caller", self.common.for_caller.as_deref())
            .optional("must", (self.question.must && !self.is_by_point).then_some(true))
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.options.cache.iter().for_each(pointsto::Cache::flush);
    }
}
