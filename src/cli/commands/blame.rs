//! `blame`.

use pointsto::Loss;

use crate::cli::json::position;
use crate::cli::prelude::*;

/// A table has this many rows.
const MOST_SHOWN: usize = 20;

/// Rank the lines at which precision is lost, each with its remedy
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto blame prog.c
  pointsto blame --format tsv -a andersen:types=checked lua.ll")]
pub struct Blame {
    #[command(flatten)]
    common: Common,
}

pub fn run(Blame { common }: Blame, cache: &Cache) -> Result<()> {
    ensure!(common.at.is_none(), "blame is about the whole program, so it takes no --at");
    let mut session = Session::new(common, cache)?;
    session.options.control = true;
    let losses = session.solve(Detail::Named)?.blame()?;
    let row = |it: &Loss| [it.place.clone(), it.cause.to_string(), it.pointers.to_string()];
    session.print(|out, format| match format {
        Format::Table => {
            let explained = |it: &Loss| {
                let [place, cause, pointers] = row(it);
                [place, cause, pointers, it.remedy.clone()]
            };
            table(out, ["place", "cause", "pointers", "remedy"], losses.iter().take(MOST_SHOWN).map(explained))?;
            match losses.len().saturating_sub(MOST_SHOWN) {
                0 => Ok(()),
                hidden => writeln!(out, "\n{hidden} more lines lose less; --format tsv lists them."),
            }
        }
        Format::Tsv => tsv(out, losses.iter().map(row)),
        Format::Json => {
            let record = |it: &Loss| json!({"place": it.place, "position": position(it.position.as_ref()), "cause": it.cause.to_string(), "pointers": it.pointers, "remedy": it.remedy});
            session.json(out, "blame").array("losses", losses.iter().map(record)).close()
        }
    })
}
