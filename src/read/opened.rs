//! An input whose bytes are at hand, and whose kind is known.

use std::path::Path;

use super::bytes::Bytes;
use super::{Format, Source};
use crate::error::Result;

/// An opened input.
#[derive(Debug)]
pub struct Opened<'a> {
    pub name: String,
    /// `None` for standard input and for text in memory.
    pub path: Option<&'a Path>,
    pub format: Format,
    pub content: Content,
}

#[derive(Debug)]
pub enum Content {
    File(Bytes),
    /// The path and the text of each relation's file.
    Folder(Vec<(String, Bytes)>),
}

impl Opened<'_> {
    pub fn check_unchanged(&self) -> Result<()> {
        match &self.content {
            Content::File(bytes) => bytes.check_unchanged(),
            Content::Folder(files) => files.iter().try_for_each(|(_, bytes)| bytes.check_unchanged()),
        }
    }

    pub fn source(&self) -> Source<'_> {
        let bytes = match &self.content {
            Content::File(bytes) => bytes,
            Content::Folder(_) => &[][..],
        };
        Source { name: &self.name, bytes }
    }
}
