//! `names`.

use std::ffi::OsString;
use std::path::Path;

use pointsto::Name;

use crate::cli::json::position;
use crate::cli::prelude::*;

/// List the variables, functions and allocation sites that can be asked about
#[derive(Args)]
#[command(
    override_usage = "pointsto names [OPTIONS] [PATTERN] [INPUT]... [-- <CLANG_FLAG>...]",
    after_help = "PATTERN is a part of a name, or a whole name with the wildcards * and ?.

Examples:
  pointsto names prog.c
  pointsto names main:: prog.c
  pointsto names 'lua?_*' lua.ll"
)]
pub struct Names {
    /// The pattern, for one that looks like an input
    #[arg(long)]
    pattern: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub fn run(Names { pattern, mut common }: Names, cache: &Cache) -> Result<()> {
    let pattern = &pattern.or_else(|| take_pattern(&mut common.reading.inputs)).unwrap_or_default();
    let session = Session::new(common, cache)?;
    let (program, _) = session.read(Detail::Named)?;
    let names = program.for_variant(session.variant(&program)).list_names(pattern);
    let is_miss = names.is_empty() && !pattern.is_empty();
    session.notes(is_miss.then(|| format!("no name matches `{}`", printable(pattern))));
    let object = |it: &Name| json!({"name": it.name, "kind": it.kind.as_str(), "scope": it.scope, "place": it.place, "position": position(it.position.as_ref())});
    session.print(|out, format| match format {
        Format::Table => {
            let rows = names.iter().map(|it| {
                let [scope, place] = [&it.scope, &it.place].map(|cell| cell.as_deref().unwrap_or_default());
                [&it.name, it.kind.as_str(), scope, place]
            });
            table(out, ["name", "kind", "scope", "place"], rows)
        }
        Format::Tsv => tsv(out, names.iter().map(|it| [&it.name])),
        Format::Json => session.json(out, "names").array("names", names.iter().map(object)).close(),
    })
}

/// Takes the pattern off the inputs. A stray file called `main` must not hide it.
fn take_pattern(inputs: &mut Vec<OsString>) -> Option<String> {
    const EXTENSIONS: [&str; 11] =
        ["toml", "pts", "pt", "facts", "ll", "bc", "c", "cc", "cpp", "cxx", "json"];
    let has_extension = |path: &Path, known: &[&str]| {
        path.extension().and_then(|extension| extension.to_str()).is_some_and(|it| known.contains(&it))
    };
    let first = inputs.first().filter(|_| inputs.len() > 1 || pointsto::Project::find().is_some())?;
    let path = Path::new(first);
    let is_input = first == "-"
        || (inputs.len() == 1 && path.is_file() && path.extension().is_some())
        || has_extension(path, &EXTENSIONS)
        || (path.components().count() > 1 && path.exists())
        || path
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .any(|file| has_extension(&file.path(), &["facts"]));
    (!is_input).then(|| inputs.remove(0).to_string_lossy().into_owned())
}
