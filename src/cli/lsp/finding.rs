//! Which program a file belongs to, where the command line names none.
//!
//! Opening a folder must run none of its code, so a `Cargo.toml` is never picked.

use std::path::{Path, PathBuf};

use pointsto::Project;

/// Where clangd looks too.
const DATABASES: [&str; 2] = ["compile_commands.json", "build/compile_commands.json"];
/// A file of these kinds can be a program by itself.
const PROGRAMS: [&str; 6] = ["c", "cc", "cpp", "cxx", "pt", "facts"];
const HEADERS: [&str; 4] = ["h", "hh", "hpp", "hxx"];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|it| own.eq_ignore_ascii_case(it)))
}

pub fn is_header(path: &Path) -> bool {
    has_extension(path, &HEADERS)
}

/// The nearest project's file above the file or the root, or else the nearest database, or else the file itself.
pub fn input(root: Option<&Path>, file: Option<&Path>) -> Option<PathBuf> {
    let folders = || file.and_then(Path::parent).into_iter().chain(root).flat_map(Path::ancestors);
    let projects = folders().map(|it| it.join(Project::FILE));
    let databases = folders().flat_map(|folder| DATABASES.map(|it| folder.join(it)));
    let alone = file.filter(|it| has_extension(it, &PROGRAMS)).map(Path::to_owned);
    // Statements and facts are in no compilation database.
    let is_compiled = !file.is_some_and(|it| has_extension(it, &["pt", "facts"]));
    projects.chain(databases.filter(|_| is_compiled)).chain(alone).find(|it| it.is_file())
}

/// The files whose change outside the editor may change an answer.
pub fn watched() -> [String; 2] {
    let sources = [&PROGRAMS[..], &HEADERS, &["rs", "ll", "bc", "models", "dl"]].concat().join(",");
    [format!("**/{{{},{}}}", Project::FILE, DATABASES[0]), format!("**/*.{{{sources}}}")]
}
