//! `completions` and `man`, both made from the arguments' own help.

use std::path::PathBuf;

use crate::cli::output::save;
use crate::cli::prelude::*;

/// Print a script that completes commands and options
#[derive(Args)]
#[command(after_help = "Example:
  pointsto completions bash > ~/.local/share/bash-completion/completions/pointsto")]
pub struct Completions {
    /// The shell that will read it
    shell: clap_complete::Shell,
}

/// Print the man page
#[derive(Args)]
#[command(after_help = "Example:
  pointsto man --out ~/.local/share/man/man1")]
pub struct Man {
    /// Write it into this folder instead, with a page for each command
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

pub fn completions(
    Completions { shell }: Completions,
    mut main: clap::Command,
    out: &mut dyn Write,
) -> Result<()> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut main, "pointsto", &mut script);
    Ok(out.write_all(&script)?)
}

pub fn pages(Man { out: folder }: Man, main: clap::Command, out: &mut dyn Write) -> Result<()> {
    let mut main = main.disable_help_subcommand(true);
    main.build();
    let Some(folder) = folder else { return Ok(clap_mangen::Man::new(main).render(out)?) };
    std::fs::create_dir_all(&folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    for command in main.get_subcommands().chain([&main]) {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        save(&folder.join(page.get_filename()), &text)?;
    }
    Ok(())
}
