//! Facts, as atoms in one file or as a folder of relations.

use std::io::{self, Write};
use std::path::Path;

use crate::error::Result;
use crate::program::Program;

/// A program's facts, in the order in which they are written.
#[derive(Debug)]
pub struct Relations;

/// The facts of a program that models have completed.
pub fn write_facts(_program: &Program) -> Relations {
    Relations
}

impl Relations {
    /// One atom a line: `addr(p, a).`
    pub fn write_atoms(&self, _out: &mut dyn Write) -> io::Result<()> {
        unimplemented!("the writer comes next")
    }

    /// One fact a line: its relation and its columns, between tabs.
    pub fn write_tsv(&self, _out: &mut dyn Write) -> io::Result<()> {
        unimplemented!("the writer comes next")
    }

    /// One `RELATION.facts` file a relation.
    pub fn write_folder(&self, _folder: &Path) -> Result<()> {
        unimplemented!("the writer comes next")
    }

    /// One object a fact: `{"relation": "addr", "arguments": ["p", "a"]}`, and `"label"` if it has one.
    pub fn json_rows(&self) -> impl Iterator<Item = serde_json::Value> + '_ {
        std::iter::empty()
    }
}

pub struct Table<'a>(&'a str);

pub fn looks_like_facts(_head: &str) -> Option<bool> {
    None
}

pub fn parse_atoms(_source: super::Source<'_>) -> Result<Table<'_>> {
    Err(crate::Error::new("facts cannot be read yet"))
}

pub fn parse_folder<'a>(_name: &'a str, _files: &'a [(String, super::bytes::Bytes)]) -> Result<Table<'a>> {
    Err(crate::Error::new("facts cannot be read yet"))
}

pub fn relation_files(_folder: &Path) -> Result<Vec<std::path::PathBuf>> {
    Ok(Vec::new())
}
