//! Shell completions and man pages, both made from the arguments' own help.

use std::fs;
use std::io::Write;
use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::args::Arguments;
use super::output::save;
use super::{Failure, Result};

pub fn completions(shell: Shell, out: &mut dyn Write) -> Result<()> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pointsto", &mut script);
    Ok(out.write_all(&script)?)
}

pub fn pages(folder: Option<&Path>, out: &mut dyn Write) -> Result<()> {
    let mut main = Arguments::command().disable_help_subcommand(true);
    main.build();
    let Some(folder) = folder else { return Ok(Man::new(main).render(out)?) };
    fs::create_dir_all(folder)
        .map_err(|cause| Failure::Message(format!("cannot make the folder {}: {cause}", folder.display())))?;
    for command in main.get_subcommands().chain([&main]) {
        let (page, mut text) = (Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        save(&folder.join(page.get_filename()), &text)?;
    }
    Ok(())
}
