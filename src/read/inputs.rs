//! Opens the inputs, tells their kinds, and hands them to the front ends.

use std::path::Path;

use super::bytes::Bytes;
use super::opened::{Content, Opened};
use super::saved::{self, Saved};
use super::{Format, Input, Material, Options, atoms, detect, limits};
use crate::error::{Error, Result};

use crate::progress::Progress;

/// Opens inputs that together are one program, after those of a saved one, and runs the tools that they need.
pub fn with_material<T>(
    saved: Option<&Saved>,
    inputs: &[Input],
    options: &Options,
    progress: &dyn Progress,
    work: impl FnOnce(&mut Material<'_>) -> Result<T>,
) -> Result<T> {
    progress.stage("reading", None);
    let mut opened = saved.map_or(Ok(Vec::new()), Saved::opened)?;
    for input in inputs {
        opened.push(open(input, options.format, progress)?);
    }
    let result = Material::new(&opened, options, progress).and_then(|mut material| {
        let result = work(&mut material);
        material.check_unchanged().and(result)
    });
    // Whatever was made of a file that changed meanwhile is wrong, an error too.
    opened.iter().try_for_each(Opened::check_unchanged).and(result)
}

/// The text of a file that people write, such as models, however it was saved.
pub fn written_text(path: &Path) -> Result<String> {
    text_of(path, Format::Statements)
}

/// The same for the rows of a relation, which may be many more.
pub fn table_text(path: &Path) -> Result<String> {
    text_of(path, Format::Facts)
}

fn text_of(path: &Path, limited_as: Format) -> Result<String> {
    let name = path.display().to_string();
    limits::check_size(&name, path.metadata().map_or(0, |it| it.len() as usize), limited_as)?;
    let bytes = Bytes::of_file(path)?;
    limits::check_size(&name, bytes.len(), limited_as)?;
    let bytes = bytes.decoded();
    if detect::is_binary(bytes.head()) {
        return Err(Error::input(format!("{name} is a binary file, where text is expected")));
    }
    Ok(String::from_utf8_lossy(&bytes.into_text()).into_owned())
}

/// The text of a source file, for quoting. `None` unless it is a plain file of a sane size.
pub fn source_text(path: &Path) -> Option<String> {
    path.is_file().then(|| written_text(path).ok())?
}

fn open<'a>(input: &'a Input, format: Option<Format>, progress: &dyn Progress) -> Result<Opened<'a>> {
    let (name, path, bytes) = match input {
        Input::Text { name, text } => (name.clone(), None, Bytes::Owned(text.clone().into_bytes())),
        Input::Path(path) if path.as_os_str() == "-" => {
            let bytes = Bytes::of_stream(std::io::stdin().lock());
            let bytes = bytes.map_err(|cause| Error::io("read", Path::new("standard input"), &cause))?;
            ("<stdin>".to_owned(), None, bytes)
        }
        Input::Path(path) if path.is_dir() => return open_folder(path, format, progress),
        Input::Path(path) => {
            (path.display().to_string(), Some(path.as_path()), Bytes::of_input(path, progress)?)
        }
    };
    let (format, bytes) = classify(&name, bytes, format)?;
    Ok(Opened { name, path, format, content: Content::File(bytes) })
}

fn classify(name: &str, bytes: Bytes, given: Option<Format>) -> Result<(Format, Bytes)> {
    if detect::is_bitcode(bytes.head()) && given.is_none_or(|format| format == Format::Bitcode) {
        return Ok((Format::Bitcode, bytes));
    }
    if saved::has_magic(bytes.head()) {
        return Err(Error::input(format!(
            "{name} is a saved program, which cannot come through a pipe; pass its file"
        )));
    }
    limits::check_lines(name, &bytes)?;
    let bytes = bytes.decoded();
    let refuse = |cause: &str| Err(Error::input(format!("{name} {cause}")));
    if bytes.iter().all(u8::is_ascii_whitespace) && !atoms::holds_rows(name, &[]) {
        return refuse("is empty");
    }
    if detect::is_binary(bytes.head()) {
        return match given {
            Some(_) if detect::is_bitcode(bytes.head()) => {
                refuse("is LLVM bitcode; leave out --input-format")
            }
            _ => refuse(
                "is a binary file, but not LLVM bitcode; pass source code, LLVM IR, statements or facts",
            ),
        };
    }
    let format = given.unwrap_or_else(|| detect::format(name, bytes.head()));
    limits::check_size(name, bytes.len(), format)?;
    match format {
        Format::Bitcode => refuse("is not LLVM bitcode; name its kind with --input-format"),
        Format::Statements if given.is_none() && name.ends_with(".rs") => {
            refuse("is Rust source; pass its Cargo.toml, or the IR from `rustc -g --emit=llvm-ir`, instead")
        }
        Format::LlvmText => Ok((Format::LlvmText, bytes)),
        format => Ok((format, bytes.into_text())),
    }
}

fn open_folder<'a>(path: &'a Path, format: Option<Format>, progress: &dyn Progress) -> Result<Opened<'a>> {
    let name = path.display().to_string();
    if format.is_some_and(|format| format != Format::Facts) {
        return Err(Error::input(format!("{name} is a folder, which can hold only facts")));
    }
    let mut files = Vec::new();
    for file in atoms::relation_files(path)? {
        let (name, bytes) = (file.display().to_string(), Bytes::of_input(&file, progress)?);
        limits::check_lines(&name, &bytes)?;
        limits::check_size(&name, bytes.len(), Format::Facts)?;
        let bytes = bytes.decoded();
        if bytes.head().starts_with(b"PK\x03\x04") {
            return Err(Error::input(format!("{name} is a spreadsheet or an archive; save it as .csv")));
        }
        files.push((name, bytes.into_text()));
    }
    if files.is_empty() {
        let project = ["compile_commands.json", "Cargo.toml"]
            .map(|it| path.join(it))
            .into_iter()
            .find(|it| it.exists());
        let hint = project.map(|it| format!("; did you mean {}?", it.display())).unwrap_or_default();
        return Err(Error::input(format!(
            "the folder {name} has no relation files, such as addr.facts{hint}"
        )));
    }
    Ok(Opened { name, path: Some(path), format: Format::Facts, content: Content::Folder(files) })
}
