//! The public face of rule files.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::inputs::{self, Origins};
use super::model::MemoryModel;
use super::results;
use crate::datalog::{Constant, Database, Differential, NoHost, Plan, RuleFile, Value, Values};
use crate::error::{Error, Result};
use crate::export::Tables;
use crate::progress::Progress;
use crate::query::{Analysis, printable};

/// A rule file that comes with the program.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bundled {
    /// Without `.dl`.
    pub name: &'static str,
    /// The file. Its first line is a comment that says what it does.
    pub text: &'static str,
}

macro_rules! bundled {
    ($($name:literal),*) => {
        &[$(Bundled { name: $name, text: include_str!(concat!("../../rules/", $name, ".dl")) }),*]
    };
}

impl Bundled {
    /// In name order.
    pub const ALL: &[Self] = bundled!("andersen", "escape", "one-level-flow", "taint", "textbook");
}

/// A checked file of rules in Soufflé's syntax, to run as a query. To run it as an analysis, parse its path as a
/// [`Variant`](crate::Variant).
///
/// ```
/// use pointsto::rules::Rules;
/// use pointsto::{Input, Options, Program};
///
/// let input = Input::Text { name: "a.pt".into(), text: "p = &x; q = p; r = &y;".into() };
/// let program = Program::read(&[input], &Options::default(), &())?;
/// let analysis = program.solve(&"andersen".parse()?, &())?;
///
/// let text = ".decl shares(p: symbol, q: symbol)
///     .output shares
///     shares(p, q) :- points_to(p, o), points_to(q, o), p < q.";
/// let rules = Rules::parse("shares.dl", text)?;
/// let relations = rules.run(Some(&analysis), &())?;
/// let rows = relations.rows("shares")?.map(|row| Vec::from_iter(row.iter().map(|it| it.to_string())));
/// assert_eq!(Vec::from_iter(rows), [["p", "q"]]);
/// # Ok::<(), pointsto::Error>(())
/// ```
#[derive(Debug)]
pub struct Rules {
    pub(crate) file: RuleFile,
    /// Where the files of `.input` are looked for, before the rule file's own folder.
    pub folders: Vec<PathBuf>,
    /// Whether a run keeps what [`Relations::explain`] needs. It takes memory.
    pub explains: bool,
    /// The engine, unless it is the embedded one. It gives only the outputs and the counted sizes, and explains nothing.
    pub differential: Option<Differential>,
}

impl Rules {
    /// Reads and checks a file, with those that it includes.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { file: RuleFile::read(path)?, folders: Vec::new(), explains: false, differential: None })
    }

    /// The same for a text. The name shows in messages.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Ok(Self {
            file: RuleFile::parse(name, text)?,
            folders: Vec::new(),
            explains: false,
            differential: None,
        })
    }

    /// The relations with an `.output`, in name order.
    pub fn outputs(&self) -> Vec<&str> {
        crate::graph::sorted(self.file.relations.iter().filter(|it| it.is_output).map(|it| it.name.as_str()))
    }

    /// The same for `.printsize`.
    pub fn counted(&self) -> Vec<&str> {
        crate::graph::sorted(
            self.file.relations.iter().filter(|it| it.prints_size).map(|it| it.name.as_str()),
        )
    }

    /// Makes these relations the only outputs.
    pub fn select(&mut self, names: &[String]) -> Result<()> {
        let ids = names.iter().map(|it| self.file.named(it)).collect::<Result<Vec<_>>>()?;
        for (id, relation) in self.file.relations.iter_mut_enumerated() {
            (relation.is_output, relation.prints_size) = (ids.contains(&id), false);
        }
        Ok(())
    }

    /// Whether it uses a program's facts, memory or analysis, which [`Self::folders`] cannot stand in for.
    pub fn needs_program(&self) -> bool {
        self.file.uses_model() || inputs::needing_program(&self.file, &self.folders).is_some()
    }

    /// Whether this file holds one of its inputs.
    pub fn reads(&self, path: &Path) -> bool {
        let real = path.canonicalize().ok();
        let mut files =
            self.file.relations.keys().filter_map(|id| inputs::find(&self.file, id, &self.folders));
        real.is_some() && files.any(|it| it.canonicalize().ok() == real)
    }

    /// What a user should know about the file.
    pub fn notes(&self) -> Vec<String> {
        self.file.notes()
    }

    /// Derives all rows, from an analysis and its program if one is given.
    pub fn run<'a>(
        &'a self,
        analysis: Option<&Analysis<'a>>,
        progress: &dyn Progress,
    ) -> Result<Relations<'a>> {
        progress.stage("making facts", None);
        let (file, plan, mut origins) = (&self.file, Plan::new(&self.file), Origins::default());
        let mut database = match (analysis, inputs::needing_program(file, &self.folders)) {
            (None, Some(id)) => return Err(inputs::lacking_program(file, id)),
            (None, None) => Database::new(file, plan, Values::default(), Box::new(NoHost), self.explains),
            (Some(analysis), _) => {
                let program = results::program_of(analysis);
                let tables = Tables::new(analysis.owner, &program, &analysis.variant);
                let (model, values) = MemoryModel::new(analysis.clone(), &tables, true);
                let mut database = Database::new(file, plan, values, Box::new(model), self.explains);
                inputs::add_facts(&mut database, &program, &tables, self.explains.then_some(&mut origins));
                results::add_results(&mut database, analysis, &tables);
                database
            }
        };
        inputs::add_stored(&mut database, &self.folders, analysis.is_some())?;
        progress.stage("running rules", None);
        let wanted = file.relations.iter_enumerated().filter(|it| it.1.is_output || it.1.prints_size);
        match &self.differential {
            None => database.evaluate(progress)?,
            Some(_) if self.explains => {
                return Err(Error::variant("only the embedded evaluator explains a row"));
            }
            Some(it) => it.evaluate(
                &mut database,
                &Vec::from_iter(wanted.map(|(id, it)| (id, !it.is_output))),
                progress,
            )?,
        }
        Ok(Relations { database, origins, analysis: analysis.cloned(), explains: self.explains })
    }
}

/// One column of a row. It displays as its number or its text.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Cell {
    /// A `number`.
    Number(i64),
    /// A `symbol`, or a record as `[a, 1]`.
    Text(std::sync::Arc<str>),
}

impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// The relations of a rule file that has run.
pub struct Relations<'a> {
    pub(crate) database: Database<'a>,
    pub(crate) origins: Origins,
    pub(crate) analysis: Option<Analysis<'a>>,
    pub(crate) explains: bool,
}

fn left_behind(relation: &str) -> Error {
    Error::query(format!("`{relation}` is no output, so its rows have stayed in the dataflow"))
}

impl Relations<'_> {
    /// The names of a relation's columns.
    pub fn columns(&self, relation: &str) -> Result<Vec<&str>> {
        let file = self.database.file;
        Ok(file.relations[file.named(relation)?].columns.iter().map(|it| it.0.as_str()).collect())
    }

    /// How many rows a relation has.
    pub fn size(&self, relation: &str) -> Result<u64> {
        self.database.len(self.database.file.named(relation)?).ok_or_else(|| left_behind(relation))
    }

    /// In the order of their columns: numbers by size, and texts bytewise as they are printed.
    pub fn rows(&self, relation: &str) -> Result<impl Iterator<Item = Vec<Cell>> + use<>> {
        let (database, id) = (&self.database, self.database.file.named(relation)?);
        let count =
            database.len(id).filter(|_| database.has_rows_of(id)).ok_or_else(|| left_behind(relation))?;
        let (width, count) = (database.file.relations[id].columns.len(), count as usize);
        let (mut flat, mut numbers, mut cells) =
            (Vec::with_capacity(width * count), FxHashMap::default(), Vec::new());
        for tuple in database.tuples(id) {
            flat.extend(tuple.iter().map(|&value: &Value| {
                *numbers.entry(value).or_insert_with(|| {
                    cells.push(match *database.constant(value) {
                        Constant::Number(number) => Cell::Number(number),
                        _ => Cell::Text(database.text(value).into()),
                    });
                    cells.len() as u32 - 1
                })
            }));
        }
        let printed = |cell: &Cell| {
            if let Cell::Text(text) = cell { Cell::Text(printable(text).into()) } else { cell.clone() }
        };
        let mut sorted = cells.clone();
        sorted.sort_by_cached_key(printed);
        sorted.dedup();
        let ranks = std::collections::BTreeMap::from_iter(sorted.iter().zip(0..));
        let ranks = Vec::from_iter(cells.iter().map(|it| ranks[it]));
        flat.iter_mut().for_each(|it| *it = ranks[*it as usize]);
        let row = |index: u32| &flat[index as usize * width..][..width];
        let mut order = Vec::from_iter(0..count as u32);
        order.sort_unstable_by_key(|&it| row(it));
        order.dedup_by_key(|&mut it| row(it));
        let cells = move |index: u32| {
            flat[index as usize * width..][..width].iter().map(|&it| sorted[it as usize].clone()).collect()
        };
        Ok(order.into_iter().map(cells))
    }
}
