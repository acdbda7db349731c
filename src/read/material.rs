//! What a program is made from once the tools have run: statements and facts, or modules of IR.

use rayon::prelude::*;

use super::opened::{Content, Opened};
use super::saved::{Part, PartKind};
use super::tools::Modules;
use super::{Detail, Format, Options, Source, atoms, llvm, text};
use crate::error::{Error, Result};
use crate::program::Program;
use crate::progress::Progress;
use crate::store::Digest;

pub enum Material<'a> {
    Written(Vec<&'a Opened<'a>>),
    Compiled(Box<Modules<'a>>),
}

impl<'a> Material<'a> {
    pub(super) fn new(
        opened: &'a [Opened<'a>],
        options: &Options,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let is_text = |input: &&Opened<'_>| matches!(input.format, Format::Statements | Format::Facts);
        let (written, compiled): (Vec<&Opened<'_>>, Vec<&Opened<'_>>) = opened.iter().partition(is_text);
        match (written.first(), compiled.first()) {
            (None, None) => Err(Error::input("there is no input")),
            (Some(_), None) => Ok(Self::Written(written)),
            (None, Some(_)) => Ok(Self::Compiled(Modules::new(&compiled, options, progress)?.into())),
            (Some(written), Some(compiled)) => Err(Error::input(format!(
                "{} and {} cannot be one program: statements and facts do not link with C, C++ or IR\n\
                 To add to a compiled program, write its facts with `pointsto facts` and pass those instead.",
                written.name, compiled.name
            ))),
        }
    }

    pub fn is_compiled(&self) -> bool {
        matches!(self, Self::Compiled(_))
    }

    /// It stands for all that [`Self::read`] takes from the inputs.
    pub fn digest(&self) -> Digest {
        match self {
            Self::Compiled(modules) => modules.digest(),
            Self::Written(inputs) => Digest::of(&Vec::from_iter(inputs.iter().map(|input| {
                let Part { name, kind, files } = part(input);
                let files: Vec<_> =
                    files.par_iter().map(|it| (it.name, Digest::of_bytes(it.bytes))).collect();
                (name, kind, files, is_passing(input))
            }))),
        }
    }

    /// The notes on how it was made, and its texts.
    pub fn parts(&mut self) -> Result<(Vec<String>, Vec<Part<'_>>)> {
        Ok(match self {
            Self::Written(inputs) => (Vec::new(), inputs.iter().map(|input| part(input)).collect()),
            Self::Compiled(modules) => {
                let (notes, sources) = (modules.notes().to_vec(), modules.sources()?.into_iter());
                (
                    notes,
                    sources.map(|it| Part { name: it.name, kind: PartKind::Ir, files: vec![it] }).collect(),
                )
            }
        })
    }

    /// `is_listed` tells whether an intrinsic has a model of its own.
    pub fn read(
        &mut self,
        options: &Options,
        detail: Detail,
        is_listed: &dyn Fn(&str) -> bool,
        progress: &dyn Progress,
    ) -> Result<Program> {
        let modules = match self {
            Self::Written(inputs) => {
                return read_text(
                    inputs,
                    options.control || options.units || detail == Detail::Named,
                    options.code,
                );
            }
            Self::Compiled(modules) => modules,
        };
        let mut program = Program { notes: modules.notes().to_vec(), ..Program::default() };
        program.control = options.control.then(Default::default);
        program.code = options.code.then(Default::default);
        program.typing = options.types.then(Default::default);
        llvm::read(&modules.sources()?, detail, is_listed, &mut program, progress)?;
        Ok(program)
    }

    pub(super) fn check_unchanged(&self) -> Result<()> {
        if let Self::Compiled(modules) = self { modules.check_unchanged() } else { Ok(()) }
    }
}

fn part<'a>(input: &'a Opened<'a>) -> Part<'a> {
    let (kind, files) = match (&input.content, input.format) {
        (Content::Folder(files), _) => {
            (PartKind::Relations, files.iter().map(|(name, bytes)| Source { name, bytes }).collect())
        }
        (Content::File(_), Format::Facts) => (PartKind::Facts, vec![input.source()]),
        (Content::File(_), _) => (PartKind::Statements, vec![input.source()]),
    };
    Part { name: &input.name, kind, files }
}

/// Whether the input cannot be read again.
fn is_passing(input: &Opened<'_>) -> bool {
    input.path.is_none_or(|path| !path.is_file())
}

fn read_text(inputs: &[&Opened<'_>], control: bool, code: bool) -> Result<Program> {
    let (mut sources, mut facts, mut relations) = (Vec::new(), Vec::new(), Vec::new());
    for input in inputs {
        match (&input.content, input.format) {
            (Content::Folder(files), _) => {
                let files = Vec::from_iter(files.iter().map(|(name, bytes)| Source { name, bytes }));
                facts.push(atoms::parse_relations(&files)?);
            }
            (Content::File(bytes), Format::Facts) if atoms::holds_rows(&input.name, bytes.head()) => {
                relations.push(input.source());
            }
            (_, Format::Facts) => facts.push(atoms::parse_atoms(input.source())?),
            _ => sources.push(input.source()),
        }
    }
    if !relations.is_empty() {
        facts.push(atoms::parse_relations(&relations)?);
    }
    let passing = inputs.iter().filter(|input| is_passing(input));
    let text =
        |input: &&Opened<'_>| (input.name.clone(), String::from_utf8_lossy(input.source().bytes).into());
    Ok(Program { texts: passing.map(text).collect(), ..text::read(&sources, &facts, control, code)? })
}
