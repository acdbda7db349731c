//! The steps that commands share: reading, solving, notes, and the start and end of the output.

use std::io::{self, BufWriter, Write};

use pointsto::{Analysis, Detail, Input, Program, Progress, Variant};

use super::args::{Common, Format};
use super::json::Document;
use super::monitor::Monitor;
use super::output::Out;
use super::{Result, say};

pub struct Session {
    common: Common,
    variant: Variant,
    monitor: Monitor,
    engine: Option<&'static str>,
}

impl Session {
    pub fn new(common: Common) -> Result<Self> {
        Ok(Self { variant: common.variant()?, common, monitor: Monitor::start(), engine: None })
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
        options.control = self.variant.needs_control();
        let program = Program::read(&self.inputs(), &options, &self.monitor)?;
        self.notes(program.notes());
        Ok(Box::leak(Box::new(program)))
    }

    pub fn solve(&mut self, detail: Detail) -> Result<&'static Analysis<'static>> {
        let detail = if self.variant.needs_names() { Detail::Named } else { detail };
        let analysis = self.read(detail)?.solve(&self.variant, &self.monitor)?;
        self.monitor.stage("querying", None);
        self.engine = Some(analysis.engine());
        self.notes(analysis.notes());
        Ok(Box::leak(Box::new(analysis)))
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

    /// Starts a command's JSON object.
    pub fn json<'o>(&self, out: &'o mut Out, command: &str) -> io::Result<Document<'o>> {
        let document = Document::open(out, command)?;
        match self.engine {
            Some(_) => document.field("analysis", self.variant.to_string()),
            None => Ok(document),
        }
    }
}
