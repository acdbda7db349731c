//! `query`: a user's own relations over a program and the result of an analysis, or over any folder of facts.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use pointsto::Progress;
use pointsto::rules::{Cell, Relations, Rules};

use crate::cli::output::{grid, save, tsv_row};
use crate::cli::prelude::*;

/// Run your own Datalog rules over the facts and the points-to sets
#[derive(Args)]
#[command(
    after_help = "The rules are in Soufflé's syntax. They can read the program's facts, such as addr(p, o) and copy(p, q),
and the result of the analysis: points_to(pointer, target) and calls(caller, callee).

Examples:
  pointsto query unshared.dl prog.c
  pointsto query unshared.dl -a steensgaard --format tsv prog.pt
  pointsto query unshared.dl --why 'reached(\"heap@prog.c:7\")' prog.c
  pointsto query souffle-program.dl its-facts/"
)]
pub struct Query {
    /// The rule file
    #[arg(value_name = "FILE.dl")]
    file: PathBuf,
    /// Print this relation in place of those with an .output; repeat it for more
    #[arg(long, value_name = "NAME", conflicts_with = "why")]
    relation: Vec<String>,
    /// Show how a row is derived, such as 'reached("h1")'; a column may be _
    #[arg(long, value_name = "ROW")]
    why: Option<String>,
    /// A further folder with the files of .input relations
    #[arg(short = 'F', long, value_name = "FOLDER")]
    facts: Vec<PathBuf>,
    /// Write a RELATION.csv file for each output into this folder instead, as Soufflé does
    #[arg(short = 'D', long, value_name = "FOLDER", conflicts_with = "why")]
    out: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

pub fn run(Query { file, relation, why, facts, out, common }: Query, cache: &Cache) -> Result<()> {
    let mut session = Session::new(common, cache)?;
    let inputs = Vec::from_iter(session.common.reading.inputs.iter().map(PathBuf::from));
    let is_rules = |path: &Path| path.extension().is_some_and(|it| it == "dl");
    ensure!(
        is_rules(&file) || !(inputs.is_empty() || inputs.iter().any(|it| is_rules(it))),
        "the rule file comes first, and then the inputs: `query FILE.dl INPUT...`"
    );
    let mut rules = Rules::read(&file)?;
    if !relation.is_empty() {
        rules.select(&relation)?;
    }
    let has_output = why.is_some() || !rules.outputs().is_empty() || !rules.counted().is_empty();
    ensure!(has_output, "{} has no `.output`; add one, or name a relation with --relation", file.display());
    if let Some(missing) = facts.iter().find(|it| !it.is_dir()) {
        bail!("cannot read {}: it is not a folder", missing.display());
    }
    // Every process needs all of the analysis, so only the query is spread.
    (rules.explains, rules.differential) = (why.is_some(), session.question.differential.take());
    rules.folders = facts.into_iter().chain(inputs.iter().filter(|it| it.is_dir()).cloned()).collect();
    if inputs.is_empty() && rules.folders.is_empty() {
        rules.folders.push(".".into());
    }
    session.notes(rules.notes());
    let has_program = inputs.iter().any(|it| !it.is_dir()) || (!inputs.is_empty() && rules.needs_program());
    let analysis = has_program.then(|| session.solve(Detail::Named)).transpose()?;
    session.monitor.excuse_analysis();
    let mut relations = rules.run(analysis.as_ref(), &session.monitor)?;
    session.monitor.stage("querying", None);
    match (why, out) {
        (Some(row), _) => {
            super::why::print(&session, "query", &relations.explain(&row, &session.monitor)?, false)
        }
        (None, Some(folder)) => write_folder(&session, &rules, &relations, &folder),
        (None, None) => print(&session, &rules, &relations),
    }
}

fn texts(row: Vec<Cell>) -> Vec<String> {
    row.iter().map(Cell::to_string).collect()
}

struct Output<'a, R> {
    name: &'a str,
    columns: Vec<&'a str>,
    rows: RefCell<R>,
}

/// As a JSON object. It streams its rows, so it displays them only once.
impl<R: Iterator<Item = Vec<Cell>>> Display for Output<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, r#"{{"name":{},"columns":{},"rows":["#, json!(self.name), json!(self.columns))?;
        for (index, row) in self.rows.borrow_mut().by_ref().enumerate() {
            let cells = row
                .iter()
                .map(|it| if let Cell::Number(it) = it { json!(it) } else { json!(it.to_string()) });
            write!(f, "{}{}", if index == 0 { "" } else { "," }, Value::from_iter(cells))?;
        }
        f.write_str("]}")
    }
}

fn print(session: &Session<'_>, rules: &Rules, relations: &Relations<'_>) -> Result<()> {
    let output = |name| {
        Ok(Output { name, columns: relations.columns(name)?, rows: relations.rows(name)?.peekable().into() })
    };
    let outputs = rules.outputs().into_iter().map(output).collect::<Result<Vec<_>>>()?;
    let sizes = rules
        .counted()
        .into_iter()
        .map(|name| Ok((name, relations.size(name)?)))
        .collect::<Result<Vec<_>>>()?;
    let size_rows = sizes.iter().map(|&(name, size)| [name.to_owned(), size.to_string()]);
    session.print(|out, format| match format {
        Format::Table => {
            for (index, Output { name, columns, rows }) in outputs.into_iter().enumerate() {
                let (mut rows, gap) = (rows.into_inner(), if index == 0 { "" } else { "\n" });
                match (rows.peek().is_some(), columns.is_empty()) {
                    (false, _) => writeln!(out, "{gap}{name} has no rows")?,
                    (true, true) => writeln!(out, "{gap}{name} holds")?,
                    (true, false) => {
                        writeln!(out, "{gap}{name}").and_then(|()| grid(out, &columns, rows.map(texts)))?
                    }
                }
            }
            if sizes.is_empty() { Ok(()) } else { table(out, ["relation", "rows"], size_rows) }
        }
        Format::Tsv => {
            for Output { name, rows, .. } in outputs {
                rows.into_inner()
                    .try_for_each(|row| tsv_row(out, &[vec![name.to_owned()], texts(row)].concat()))?;
            }
            tsv(out, size_rows)
        }
        Format::Json => {
            let sizes = (!sizes.is_empty()).then(|| Value::from_iter(sizes.iter().copied()));
            session.json(out, "query").array("relations", outputs).optional("sizes", sizes).close()
        }
    })
}

fn write_folder(
    session: &Session<'_>,
    rules: &Rules,
    relations: &Relations<'_>,
    folder: &Path,
) -> Result<()> {
    let mut files = Vec::new();
    for name in rules.outputs() {
        let line = |row: Vec<Cell>| match row[..] {
            [] => "()\n".to_owned(),
            _ => Vec::from_iter(texts(row).iter().map(|it| printable(it))).join("\t") + "\n",
        };
        let path = folder.join(format!("{name}.csv"));
        ensure!(
            !rules.reads(&path),
            "cannot write {}: it is an input; choose another folder",
            path.display()
        );
        files.push((path, String::from_iter(relations.rows(name)?.map(line))));
    }
    session.monitor.clear();
    std::fs::create_dir_all(folder).with_context(|| format!("cannot write {}", folder.display()))?;
    files.iter().try_for_each(|(path, text)| save(path, text.as_bytes()))?;
    session.print_path("query", "folder", folder)
}
