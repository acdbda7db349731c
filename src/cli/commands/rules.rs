//! `rules`: the rule files that come with the program.

use pointsto::rules::Bundled;

use crate::cli::json::Document;
use crate::cli::output::print;
use crate::cli::prelude::*;

/// List the bundled rule files, or print one to start from
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto rules
  pointsto rules textbook > mine.dl && pointsto compare -a mine.dl -a andersen prog.c
  pointsto rules escape > escape.dl && pointsto query escape.dl prog.c")]
pub struct Rules {
    /// The file to print
    name: Option<String>,
    /// The form of the output
    #[arg(long, value_parser = ["table", "tsv", "json"], default_value = "table")]
    format: String,
}

fn summary(file: &Bundled) -> &'static str {
    file.text.lines().next().unwrap_or_default().trim_start_matches("// ")
}

pub fn run(Rules { name, format }: Rules, cache: &Cache) -> Result<()> {
    let rows = Bundled::ALL.iter().map(|it| [it.name, summary(it)]);
    let Some(name) = name else {
        let objects = rows.clone().map(|[name, summary]| json!({"name": name, "summary": summary}));
        return print(|out| match format.as_str() {
            "table" => table(out, ["name", "what it is"], rows),
            "tsv" => tsv(out, rows),
            _ => Document::open(out, "rules", cache.is_shell).array("files", objects).close(),
        });
    };
    let file = Bundled::ALL.iter().find(|it| it.name == name.trim_end_matches(".dl")).with_context(|| {
        let names = Vec::from_iter(rows.map(|it| it[0])).join(", ");
        format!("there is no bundled rule file `{}`\nthe files: {names}", printable(&name))
    })?;
    print(|out| match format.as_str() {
        "json" => Document::open(out, "rules", cache.is_shell)
            .field("name", file.name)
            .field("text", file.text)
            .close(),
        _ => out.write_all(file.text.as_bytes()),
    })
}
