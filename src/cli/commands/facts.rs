//! `facts`.

use std::path::PathBuf;

use crate::cli::ending;
use crate::cli::prelude::*;

/// Print the program as facts, which can be read back
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto facts prog.c > prog.facts
  pointsto facts --out relations prog.ll
  pointsto facts --out relations --souffle prog.ll

`pointsto solve --temporaries` gives a result that joins with these facts.")]
pub struct Facts {
    /// Write a RELATION.facts file for each relation into this folder instead
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Write the folder for Soufflé: every relation, one width for each, the names of answers, and relations.dl
    #[arg(long, requires = "out")]
    souffle: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Facts { out, souffle, mut common }: Facts, cache: &Cache) -> Result<()> {
    // Facts serve `andersen`, unless `-a` names another analysis.
    common.ignores_usual = true;
    let mut session = Session::new(common, cache)?;
    session.variants[1] = session.variants[0].clone();
    session.options.control |= session.variants[0].has_contexts();
    let (program, _) = session.read(Detail::Named)?;
    let facts = program.facts();
    if let Some(folder) = out {
        session.monitor.clear();
        let whole = ending::defer_signals();
        if souffle { facts.write_souffle_folder(&folder) } else { facts.write_folder(&folder) }?;
        drop(whole);
        return session.print_path("facts", "folder", &folder);
    }
    session.print(|out, format| match format {
        Format::Table => facts.write_atoms(out),
        Format::Tsv => facts.write_tsv(out),
        Format::Json => session.json(out, "facts").array("facts", facts.json_objects()).close(),
    })
}
