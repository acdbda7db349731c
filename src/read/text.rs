//! Statement and fact files to one `Program`, in which they share global names and fields.

use super::atoms::Order;
use super::globals::Globals;
use super::layout::{FieldUses, Layout};
use super::statements::{self, Records, Survey};
use super::{Source, atoms};
use crate::error::Result;
use crate::program::{Code, FileId, Program};

/// Facts get control flow only if `control` asks for it.
pub fn read<'a>(
    sources: &[Source<'a>],
    facts: &'a [atoms::Table<'a>],
    control: bool,
    code: bool,
) -> Result<Program> {
    let mut program = Program { language: crate::program::Language::HandWritten, ..Program::default() };
    if sources.is_empty() && facts.iter().all(|table| table.len() == 0) {
        program.notes.push("the input has no facts".to_owned());
    }

    let mut ast = statements::parse(sources)?;
    program.notes.append(&mut ast.notes);
    let is_alone = sources.len() + facts.len() == 1 && !facts.iter().any(|table| table.is_unordered);
    let mut file = |name: &str| (!is_alone).then(|| program.files.push_and_get_key(name.to_owned()));
    let files: Vec<Option<FileId>> = sources.iter().map(|source| file(source.name)).collect();

    // Every struct and every field must be known before any offset is.
    let mut uses = FieldUses::default();
    let survey = Survey::of(&ast, &mut uses);
    let records = Records::lay_out(&ast, &mut program)?;
    let declared = atoms::Declared::of(facts, is_alone, &mut uses, &mut program)?;
    let layout = Layout::complete(&mut program, &uses, declared.has_offsets);

    // Growing a table of a million names would hash them all again, each from a cold line of the input.
    let mut globals = Globals::with_capacity_and_hasher(
        facts.iter().map(atoms::Table::len).sum::<usize>() / 2,
        Default::default(),
    );
    statements::declare_functions(&ast, &mut globals, &mut program)?;
    let order = match (control, sources) {
        (false, _) => Order::Ignored,
        (true, []) => Order::EdgesOrLines,
        (true, _) => Order::Edges,
    };
    declared.build(&layout, &mut globals, |name| survey.is_variable(&ast, name), order, &mut program)?;
    if code {
        let texts =
            files.iter().zip(sources).map(|(&file, it)| (file, String::from_utf8_lossy(it.bytes).into()));
        program.code = Some(Code { texts: texts.collect(), ..atoms::code(&program) });
    }
    statements::lower((&ast, &survey, records), &layout, &files, globals, &mut program)?;
    Ok(program)
}
