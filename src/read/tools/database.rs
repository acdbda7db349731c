//! The entries of a `compile_commands.json`.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::words::Quoting;
use crate::error::{Error, Result};
use crate::read::opened::Opened;
use crate::read::{Source, quoted};

#[derive(Debug)]
pub struct Entry {
    pub directory: PathBuf,
    /// Absolute.
    pub file: PathBuf,
    pub command: Vec<String>,
}

impl Entry {
    /// Whether a word of the command names the entry's file.
    pub fn is_source(&self, word: &str) -> bool {
        let path = self.directory.join(word.replace('\\', "/"));
        path.file_name() == self.file.file_name() && absolute(&path) == self.file
    }
}

/// A relative `directory` starts at the database's own folder.
pub fn entries(database: &Opened<'_>) -> Result<Vec<Entry>> {
    let source = database.source();
    let refuse = |cause: &str| Error::input(format!("{} {cause}", source.name));
    let Some(items) = items(source)? else {
        return Err(refuse("is not a compilation database, which is a JSON array of commands"));
    };
    if items.is_empty() {
        return Err(refuse("has no entries; if bear wrote it, run it again on a clean build"));
    }
    let base = absolute(database.path.and_then(Path::parent).unwrap_or(Path::new("")));
    let entry =
        |(number, item)| entry(item, &base).map_err(|cause| refuse(&format!("entry {number} {cause}")));
    (1..).zip(&items).map(entry).collect()
}

/// The items of the array. `clang -MJ` ends each with a comma, and leaves the brackets to the user.
fn items(source: Source<'_>) -> Result<Option<Vec<Value>>> {
    let offset = |rest: &[u8]| source.bytes.len() - rest.len();
    let expected = |what: &str, rest| {
        source.error(offset(rest)..offset(rest) + 1, format!("this is not JSON: expected {what}"))
    };
    let text = source.bytes.trim_ascii_start();
    let (is_enclosed, mut rest) = text.strip_prefix(b"[").map_or((false, text), |rest| (true, rest));
    let mut items = Vec::new();
    loop {
        rest = rest.trim_ascii_start();
        match rest {
            [] if !is_enclosed => return Ok(Some(items)),
            [] => return Err(expected("`]`", rest)),
            [b']', after @ ..] if is_enclosed => {
                let after = after.trim_ascii_start();
                return if after.is_empty() { Ok(Some(items)) } else { Err(expected("nothing more", after)) };
            }
            _ => {}
        }
        let mut values = serde_json::Deserializer::from_slice(rest).into_iter::<Value>();
        let item = values.next().transpose().map_err(|fault| syntax_error(source, offset(rest), &fault))?;
        let Some(item) = item.filter(|it| is_enclosed || !items.is_empty() || it.get("file").is_some())
        else {
            return Ok(None);
        };
        items.push(item);
        rest = match rest[values.byte_offset()..].trim_ascii_start() {
            [b',', after @ ..] | after @ ([] | [b']', ..]) => after,
            after => return Err(expected("`,` or `]`", after)),
        };
    }
}

fn entry(item: &Value, base: &Path) -> std::result::Result<Entry, String> {
    let file = item["file"].as_str().ok_or("needs a string called `file`")?;
    let directory = match &item["directory"] {
        Value::Null => base.to_owned(),
        directory => base.join(directory.as_str().ok_or("needs a string as its `directory`")?),
    };
    let command = match (&item["arguments"], &item["command"]) {
        (Value::Array(words), _) => words.iter().map(|word| word.as_str().map(str::to_owned)).collect(),
        (_, Value::String(line)) => Some(
            Quoting::of(line).split(line).ok_or_else(|| format!("has an open quote in {}", quoted(line)))?,
        ),
        _ => None,
    };
    let command =
        command.ok_or("needs a string called `command`, or an array of strings called `arguments`")?;
    Ok(Entry { file: absolute(&directory.join(file)), directory, command })
}

/// One spelling for each file, as far as the file exists.
pub fn absolute(path: &Path) -> PathBuf {
    let path = Path::new(".").join(path);
    // A link keeps its own name and folder, on which its language and its includes depend.
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    let real = if path.is_dir() { path.canonicalize().ok() } else { in_real_folder() };
    real.or_else(|| std::path::absolute(&path).ok()).unwrap_or(path)
}

/// The fault is in the value at the offset `start`.
fn syntax_error(source: Source<'_>, start: usize, fault: &serde_json::Error) -> Error {
    let lines =
        source.bytes[start..].split_inclusive(|&byte| byte == b'\n').take(fault.line().saturating_sub(1));
    let at = start + lines.map(<[u8]>::len).sum::<usize>() + fault.column().saturating_sub(1);
    let cause = fault.to_string();
    source.error(
        at..at + 1,
        format!("this is not JSON: {}", cause.split(" at line ").next().unwrap_or_default()),
    )
}
