//! Rows as tables and as tab-separated lines, which stream and escape control characters; and whole files.

use std::fs;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::Path;

use anyhow::{Context, Result};
use pointsto::printable;
use tabled::builder::Builder;
use tabled::grid::util::string::get_line_width;
use tabled::settings::Style;

use super::ending;
use super::terminal::Tame;

pub type Out = BufWriter<Tame<StdoutLock<'static>>>;

/// A table takes its column widths from this many rows. Later rows are only padded to them.
const MEASURED_ROWS: usize = 1000;

/// Writes to standard output through a buffer.
pub fn print(write: impl FnOnce(&mut Out) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, Tame(io::stdout().lock()));
    write(&mut out)?;
    Ok(out.flush()?)
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn say(kind: &str, message: &str) {
    let lines = message.split('\n').map(|line| Vec::from_iter(line.split('\t').map(printable)).join("\t"));
    let _ = writeln!(io::stderr(), "{kind}: {}", Vec::from_iter(lines).join("\n"));
}

/// Whether it is a failure to write the output. Any other [`io::Error`] has a context around it.
pub fn is_of_output(error: &anyhow::Error) -> bool {
    error.chain().next().is_some_and(|it| it.is::<io::Error>())
}

/// A reader such as `head` has seen all that it wants, which is no fault.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    is_of_output(error)
        && error.downcast_ref().is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe)
}

pub fn tsv<const N: usize>(
    out: &mut Out,
    rows: impl IntoIterator<Item = [impl AsRef<str>; N]>,
) -> io::Result<()> {
    rows.into_iter().try_for_each(|row| tsv_row(out, &row))
}

pub fn tsv_row(out: &mut Out, row: &[impl AsRef<str>]) -> io::Result<()> {
    for (column, cell) in row.iter().enumerate() {
        out.write_all(printable(cell.as_ref()).as_bytes())?;
        out.write_all(if column + 1 < row.len() { b"\t" } else { b"\n" })?;
    }
    Ok(())
}

pub fn table<const N: usize>(
    out: &mut Out,
    header: [&str; N],
    rows: impl IntoIterator<Item = [impl AsRef<str>; N]>,
) -> io::Result<()> {
    grid(out, &header, rows)
}

/// The same for any number of columns.
pub fn grid<Cell: AsRef<str>>(
    out: &mut Out,
    header: &[&str],
    rows: impl IntoIterator<Item = impl AsRef<[Cell]>>,
) -> io::Result<()> {
    fn printed(row: &[impl AsRef<str>]) -> Vec<String> {
        row.iter().map(|cell| printable(cell.as_ref()).into_owned()).collect()
    }
    let (mut rows, mut measured) = (rows.into_iter().fuse(), vec![printed(header)]);
    measured.extend(rows.by_ref().take(MEASURED_ROWS).map(|row| printed(row.as_ref())));
    let width = |column: usize| measured.iter().map(|row| get_line_width(&row[column])).max().unwrap_or(0);
    let widths = Vec::from_iter((0..header.len()).map(width));
    for line in Builder::from_iter(measured).build().with(Style::psql()).to_string().lines() {
        writeln!(out, "{}", line.trim_end())?;
    }
    for row in rows {
        for (column, cell) in row.as_ref().iter().enumerate() {
            let cell = printable(cell.as_ref());
            if column + 1 < header.len() {
                write!(out, " {cell}{:1$} |", "", widths[column].saturating_sub(get_line_width(&cell)))?;
            } else {
                writeln!(out, " {cell}")?;
            }
        }
    }
    Ok(())
}

/// A table of one column, whose heading is the start of a sentence.
pub fn list(out: &mut Out, heading: &str, items: &[String]) -> io::Result<()> {
    if items.is_empty() {
        return writeln!(out, "{} nothing", printable(heading));
    }
    table(out, [heading], items.iter().map(|item| [item]))
}

/// Joins the items with commas, into lines that fit a terminal.
pub fn wrapped<'a>(items: impl Iterator<Item = &'a str>) -> impl Iterator<Item = String> {
    const WIDTH: usize = 72;
    let mut items = items.peekable();
    std::iter::from_fn(move || {
        let mut line = String::with_capacity(WIDTH);
        line.push_str(items.next()?);
        while let Some(item) = items.next_if(|item| line.len() + 2 + item.len() <= WIDTH) {
            line.extend([", ", item]);
        }
        Some(line)
    })
}

/// The width of the terminal. A pipe has that of `COLUMNS`, or a usual one.
pub fn width() -> usize {
    const USUAL: usize = 120;
    let terminal = terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into());
    terminal.or_else(|| std::env::var("COLUMNS").ok()?.parse().ok()).unwrap_or(USUAL)
}

/// The text, with dots in place of its end if it has more characters than this.
pub fn cut(text: &str, width: usize) -> String {
    if text.chars().nth(width).is_none() {
        return text.to_owned();
    }
    text.chars().take(width.saturating_sub(3)).chain("...".chars()).collect()
}

/// A fact in lines of this width. It breaks at its arrow, and a name that is still too long loses its start.
pub fn fitted(fact: &str, width: usize) -> Vec<String> {
    let end = |text: &str, width: usize| match text.chars().count().checked_sub(width) {
        None | Some(0) => text.to_owned(),
        Some(excess) => "...".chars().chain(text.chars().skip(excess + 3)).collect(),
    };
    let parts = [" -> ", " calls "].into_iter().find_map(|link| Some((fact.split_once(link)?, link)));
    match parts.filter(|_| fact.chars().nth(width).is_some()) {
        Some(((from, to), link)) => {
            vec![end(from, width), format!("{link}{}", end(to, width.saturating_sub(link.len())))]
        }
        None => vec![end(fact, width)],
    }
}

/// Writes a file whole or not at all: what was there stays until the new text is complete.
pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|it| !it.is_file()) {
            // A device or a pipe cannot be replaced.
            return Tame(fs::File::create(path)?).write_all(bytes);
        }
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let _whole = ending::defer_signals();
        let open = |name: &Path| fs::File::create_new(name);
        let mut file = tempfile::Builder::new().make_in(path.parent().unwrap_or(&path), open)?;
        file.as_file_mut().write_all(bytes)?;
        old.map_or(Ok(()), |old| file.as_file().set_permissions(old.permissions()))?;
        file.persist(&path).map(drop).map_err(|it| it.error)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// A text with its symbols demangled and its long template arguments folded.
pub fn readable(text: &str) -> String {
    let is_part = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$';
    let pieces = text.split_inclusive(|c| !is_part(c)).flat_map(|piece| {
        let (word, end) = piece.split_at(piece.trim_end_matches(|c| !is_part(c)).len());
        [pointsto::demangle(word), end.into()]
    });
    pointsto::shorten(&String::from_iter(pieces))
}

/// The bytes of a path that a URI does not keep as they are.
pub const ESCAPED_IN_PATHS: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');
