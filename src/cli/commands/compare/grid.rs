//! Rows of cells as a table, `tsv`, Markdown or LaTeX.

use clap::ValueEnum;
use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};

use crate::cli::output::{self, tsv_row};
use crate::cli::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Tsv,
    Json,
    Markdown,
    Latex,
}

/// Each heading comes with whether its column holds numbers. LaTeX draws a rule above the row `footer`.
pub fn print(
    format: Format,
    header: &[(&str, bool)],
    rows: impl Iterator<Item = Vec<String>>,
    footer: Option<usize>,
) -> Result<()> {
    let mut rows = std::iter::once(header.iter().map(|it| it.0.to_owned()).collect()).chain(rows);
    match format {
        Format::Tsv => return output::print(|out| rows.try_for_each(|row| tsv_row(out, &row))),
        Format::Latex => return output::print(|out| tabular(out, header, rows, footer)),
        _ => {}
    }
    let escape = |cell: String| {
        if format == Format::Markdown { markdown(&cell) } else { printable(&cell).into_owned() }
    };
    let mut table = Builder::from_iter(rows.map(|row| row.into_iter().map(escape))).build();
    for (column, _) in header.iter().enumerate().filter(|it| it.1.1) {
        table.modify(Columns::one(column), Alignment::right());
    }
    if format == Format::Markdown {
        table.with(Style::markdown())
    } else {
        table.with(Style::psql())
    };
    output::print(|out| table.to_string().lines().try_for_each(|line| writeln!(out, "{}", line.trim_end())))
}

/// It needs no package.
fn tabular(
    out: &mut Out,
    header: &[(&str, bool)],
    rows: impl Iterator<Item = Vec<String>>,
    footer: Option<usize>,
) -> io::Result<()> {
    let alignments = String::from_iter(header.iter().map(|it| if it.1 { 'r' } else { 'l' }));
    writeln!(out, r"\begin{{tabular}}{{{alignments}}}")?;
    for (index, row) in rows.enumerate() {
        if index <= 1 || Some(index - 1) == footer {
            writeln!(out, r"\hline")?;
        }
        writeln!(out, r"{} \\", Vec::from_iter(row.iter().map(|it| latex(it))).join(" & "))?;
    }
    writeln!(out, "\\hline\n\\end{{tabular}}")
}

/// Keeps a name from being read as a command, as an argument of the `\\` before it, or as a ligature.
fn latex(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!(r"\{c}"),
        '[' | ']' | '*' | '`' => format!("{{{c}}}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        _ => c.to_string(),
    };
    String::from_iter(printable(text).chars().map(escape)).replace("--", "-{}-")
}

/// Keeps a name from being read as markup. An underscore inside a word is none.
fn markdown(text: &str) -> String {
    let chars: Vec<char> = printable(text).chars().collect();
    let is_in_word = |at: usize| {
        at > 0 && [at - 1, at + 1].iter().all(|&at| chars.get(at).is_some_and(|c| c.is_alphanumeric()))
    };
    let mut escaped = String::new();
    for (at, &c) in chars.iter().enumerate() {
        if "\\`*[]<>|&~$".contains(c) || (c == '_' && !is_in_word(at)) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}
