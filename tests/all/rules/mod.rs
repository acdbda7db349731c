//! Rule files: their language, their use as analyses and as queries, and other tools' facts.

mod analyses;
mod language;
mod other_tools;
mod queries;

use crate::support::Folder;

/// A folder with these files, and with each bundled rule file under its name.
fn with_bundled(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with(files);
    pointsto::rules::Bundled::ALL.iter().for_each(|it| folder.write(&format!("{}.dl", it.name), it.text));
    folder
}

/// The `tsv` rows of a command, with commas for tabs and spaces between them.
#[track_caller]
fn rows(folder: &Folder, arguments: &str) -> String {
    folder.run(&format!("{arguments} --format tsv")).lines().join(" ").replace('\t', ",")
}
