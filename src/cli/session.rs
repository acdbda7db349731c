//! The steps that commands share: reading, solving, notes, and the start and end of the output.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use pointsto::{Analysis, Detail, Input, Program, Progress, Question, Variant, printable};

use super::args::{Common, Format};
use super::json::Document;
use super::monitor::Monitor;
use super::output::{Out, save};
use super::{Result, resident, say};

pub struct Session {
    common: Common,
    variant: Variant,
    question: Question,
    monitor: Monitor,
    engine: Option<&'static str>,
    needs_control: bool,
    needs_code: bool,
}

impl Session {
    pub fn new(common: Common) -> Result<Self> {
        Self::asking(common, false, &[])
    }

    /// A session for questions about these expressions alone, and about what `must` hold if that is set.
    pub fn asking(common: Common, must: bool, expressions: &[&str]) -> Result<Self> {
        let mut question = Question::default();
        (question.must, question.expressions) = (must, expressions.iter().map(|&it| it.to_owned()).collect());
        if resident::is_kept() {
            question.expressions.clear();
        }
        let variant = common.variant(must)?;
        let monitor = Monitor::start().watched_by(common.limits.apply(&variant)?);
        let needs_control = variant.needs_control() || common.at.is_some();
        Ok(Self { variant, question, common, monitor, engine: None, needs_control, needs_code: false })
    }

    /// Reads control flow for any analysis, as it has the place of each statement.
    pub fn with_control(self) -> Self {
        Self { needs_control: true, ..self }
    }

    /// Reads what the data-flow clients need.
    pub fn with_code(self) -> Self {
        Self { needs_code: true, ..self }
    }

    pub fn is_must(&self) -> bool {
        self.question.must
    }

    pub fn format(&self) -> Format {
        self.common.format
    }

    fn inputs(&self) -> Vec<Input> {
        self.monitor.stage("reading", None);
        self.common.reading.inputs.iter().map(|path| Input::Path(path.into())).collect()
    }

    /// Programs and analyses are leaked: the process ends soon, and freeing them only delays that.
    pub fn read(&self, detail: Detail) -> Result<&'static Program> {
        let mut options = self.common.reading.options(detail);
        (options.control, options.code) = (self.needs_control, self.needs_code);
        options.types = self.variant.needs_types();
        if resident::is_kept() {
            (options.detail, options.control) = (Detail::Named, true);
        }
        let inputs = self.inputs();
        resident::program(format!("{inputs:?} {options:?}"), || {
            let program = Program::read(&inputs, &options, &self.monitor)?;
            self.notes(program.notes());
            Ok(Box::leak(Box::new(program)))
        })
    }

    pub fn solve(&mut self, detail: Detail) -> Result<&'static Analysis<'static>> {
        let detail =
            if self.variant.needs_names() || self.common.at.is_some() { Detail::Named } else { detail };
        let program = self.read(detail)?;
        let key = format!("{program:p} {:?} {:?}", self.variant, self.question);
        let mut analysis = resident::analysis(key, || {
            let analysis = program.solve_for(&self.variant, &self.question, &self.monitor)?;
            self.notes(analysis.notes());
            Ok(analysis)
        })?;
        self.monitor.stage("querying", None);
        self.engine = Some(analysis.engine());
        if let Some(point) = &self.common.at {
            analysis = analysis.at(point)?;
            self.notes(
                (!analysis.is_reachable())
                    .then(|| format!("`{}` is unreachable, so nothing holds there", printable(point))),
            );
        }
        self.notes(self.mismatch());
        Ok(Box::leak(Box::new(analysis)))
    }

    /// Why the answer may say less than the user hopes.
    fn mismatch(&self) -> Option<String> {
        let variant = &self.variant;
        match (variant.is_flow_sensitive(), self.question.must, &self.common.at) {
            (false, true, _) => Some(format!("`{variant}` cannot prove what must hold; `-a flow` can")),
            (false, _, Some(_)) => Some(format!("`{variant}` has the same answer at every point")),
            (true, true, None) => Some("without --at, a claim has to hold at every point".to_owned()),
            _ => None,
        }
    }

    pub fn summarise(&self) -> Result<String> {
        let (models, notes) =
            Program::summarise(&self.inputs(), &self.common.reading.options(Detail::Named), &self.monitor)?;
        self.notes(notes);
        Ok(models)
    }

    pub fn notes(&self, notes: impl IntoIterator<Item = impl AsRef<str>>) {
        for note in notes {
            self.monitor.suspend(|| say("note", note.as_ref()));
        }
    }

    /// From here on the run writes its result, which no limit may cut short.
    pub fn lift_limits(&self) {
        self.monitor.clear();
    }

    /// Prints the result, and then the statistics.
    pub fn print(&self, write: impl FnOnce(&mut Out) -> io::Result<()>) -> io::Result<()> {
        self.monitor.clear();
        self.monitor.stage("printing", None);
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        write(&mut out)?;
        out.flush()?;
        if self.common.stats {
            self.monitor.print_stats(self.engine);
        }
        Ok(())
    }

    /// Writes the result to a file. Under `--format json` the answer names that.
    pub fn save(&self, command: &str, path: &Path, text: &str) -> Result<()> {
        self.monitor.clear();
        save(path, text.as_bytes())?;
        Ok(self.print(|out| match self.format() {
            Format::Table | Format::Tsv => Ok(()),
            Format::Json => self.json(out, command)?.field("file", path.to_string_lossy())?.close(),
        })?)
    }

    /// Starts a command's JSON object.
    pub fn json<'o>(&self, out: &'o mut Out, command: &str) -> io::Result<Document<'o>> {
        let document = Document::open(out, command)?;
        if self.engine.is_none() {
            return Ok(document);
        }
        let mut document = document.field("analysis", self.variant.to_string())?;
        if let Some(point) = &self.common.at {
            document = document.field("at", point.as_str())?;
        }
        if self.question.must { document.field("must", true) } else { Ok(document) }
    }
}
