//! `summarise`.

use crate::cli::prelude::*;

/// Print a library's functions as a file for --models
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto summarise list.c > list.models
  pointsto points-to p --models list.models main.c")]
pub struct Summarise {
    #[command(flatten)]
    common: Common,
}

pub fn run(Summarise { common }: Summarise, cache: &Cache) -> Result<()> {
    let session = Session::new(common, cache)?;
    let mut options = session.common.reading.options();
    options.cache.clone_from(&session.options.cache);
    let (models, notes) = pointsto::Program::summarise(&session.inputs()?, &options, &session.monitor)?;
    session.notes(notes);
    session.print_text("summarise", "models", &models)
}
