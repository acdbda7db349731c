//! Cross-references: what each word of the source text means, and where each call is. The report and the
//! language server are built on them.
//!
//! The text is not parsed. Debug information says on which line each name is declared and at which column each
//! call is, and brackets say how far a declaration reaches.

mod blocks;
mod items;
mod mentions;
mod paths;
mod sites;
mod spelling;
mod tokens;

use std::ops::Range;

use self::items::Tables;
use super::{Analysis, NameKind, Program};
use crate::Place;

/// The items, calls and source files of a solved program. They refer to each other by their indices here.
#[derive(Debug)]
#[non_exhaustive]
pub struct Index {
    /// In name order, and then what stands for code without a function: `<top>`, `<unknown>` and `<library>`.
    pub items: Vec<Item>,
    /// In the program's order.
    pub sites: Vec<Site>,
    /// In name order.
    pub files: Vec<File>,
    program: Program,
    tables: Tables,
}

/// A variable, a function or an allocation site.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// As answers print it. No other item has it.
    pub name: String,
    /// What it is.
    pub kind: NameKind,
    /// What people know it by: a function with its class and without its parameters, or a variable's own name.
    pub title: String,
    /// What the title leaves out: the function or namespace around a variable, or a function's whole signature.
    pub detail: String,
    /// Where it is declared. It has a column if its name was found there.
    pub position: Option<Place>,
    /// The variables of a function.
    pub locals: Vec<usize>,
    /// It is declared in the standard library of C++ or Rust.
    pub is_standard: bool,
}

/// A call.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Site {
    /// The function that it is in.
    pub caller: usize,
    /// The functions that it may reach, in name order.
    pub callees: Vec<usize>,
    /// It goes through a pointer.
    pub is_indirect: bool,
    /// The library function that makes it on the caller's behalf, such as `qsort`.
    pub through: Option<usize>,
    /// Where the word is that stands for it, or else where the compiler places it.
    pub position: Option<Place>,
}

/// A source file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct File {
    /// As answers print it.
    pub name: String,
    /// As a [`Place`] has it.
    pub path: String,
    /// Its lines, joined by `\n`.
    pub text: String,
    /// In the order of the text. They do not overlap.
    pub mentions: Vec<Mention>,
}

/// A word that means something. In a template it has a meaning for each instance.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Mention {
    /// It counts from 1.
    pub line: u32,
    /// Its bytes in that line, counted from 0.
    pub bytes: Range<u32>,
    /// What it names.
    pub items: Vec<usize>,
    /// The calls that it stands for.
    pub sites: Vec<usize>,
    /// For a field, the expressions that end here, as [`Analysis::pointer`] takes them.
    pub expressions: Vec<String>,
    /// For a field, `STRUCT.FIELD`.
    pub field: Option<String>,
}

impl Analysis<'_> {
    /// Cross-references the program's sources. Without `with_standard`, calls are those of
    /// [`CallFilter::without_standard`](crate::CallFilter::without_standard).
    pub fn cross_references(&self, with_standard: bool) -> Index {
        let (items, tables) = Tables::new(self.owner);
        let sites = sites::all(self, &tables, with_standard);
        let mut index = Index { items, sites, files: Vec::new(), program: self.owner.clone(), tables };
        let mut placed = mentions::by_file(&index);
        for (name, path, text) in self.owner.source_files() {
            let found = mentions::find(&index, &path, &text, &placed.remove(&*path).unwrap_or_default());
            for (item, column) in found.declarations {
                index.items[item].position.iter_mut().for_each(|it| it.column = Some(column));
            }
            for mention in &found.mentions {
                for &site in &mention.sites {
                    index.sites[site].position = Place::new(&path, mention.line, mention.bytes.start + 1);
                }
            }
            index.files.push(File { name, path, text, mentions: found.mentions });
        }
        index
    }
}

impl Index {
    /// The item that a pointer or a target of an answer is a part of: `s` for `s.f` and for `s+8`.
    pub fn owner(&self, name: &str) -> Option<usize> {
        let mut ends = [name.len()].into_iter().chain(name.rmatch_indices(['.', '+']).map(|it| it.0));
        ends.find_map(|end| self.tables.by_name.get(&name[..end]).copied())
    }

    /// Cross-references a file that has neither code nor variables, such as a header that defines structs.
    pub fn other_file(&self, path: &str, text: &str) -> File {
        let mentions = mentions::find(self, path, text, &mentions::Placed::default()).mentions;
        File { name: path.to_owned(), path: path.to_owned(), text: text.to_owned(), mentions }
    }
}

/// Whether the block of a local that a line declares has ended before a later line. Without the text it has not.
pub(crate) fn has_ended(
    program: &Program,
    (path, text): (&str, &str),
    (name, declared): (&str, u32),
    line: u32,
) -> bool {
    let tokens = tokens::Tokens::new(text, mentions::syntax_of(program, path));
    let declaration = tokens.on_line(declared).find(|&it| tokens.word(it) == Some(name));
    declaration.is_some_and(|it| tokens.scope_of(it).1 < tokens.on_line(line).start)
}
