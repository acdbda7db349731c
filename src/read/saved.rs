//! The `.pts` file. Every later release must open it, so its types are its own, and never change within a version.
//!
//! It holds what a program is read from, in the languages that stay readable anyway: IR, statements, facts and
//! models. Beside those are the results of the build that wrote it, under keys that no other build looks for.
//!
//! | Bytes | What |
//! |---|---|
//! | 8 | [`MAGIC`] |
//! | 4 | The version. Numbers are little-endian |
//! | 16 | The [`Digest`] of all that follows |
//! | 8 | The length of the [`Index`] |
//! | | The index, in postcard's encoding, and then the bytes that it points to |

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::bytes::Bytes;
use super::installed::{Installed, Lookup};
use super::opened::{Content, Opened};
use super::{Format, Source};
use crate::error::{Error, Result};
use crate::store::{self, Digest, Entries};

const MAGIC: &[u8; 8] = b"\x89PTS\r\n\x1a\n";
const VERSION: u32 = 1;
/// Where the digest starts, the length of the index, and the index.
const STARTS: [usize; 3] = [12, 28, 36];
/// LZ4 makes nothing smaller by more than this factor.
const BEST_RATIO: u64 = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PartKind {
    Ir,
    Statements,
    Facts,
    /// A folder with a file for each relation.
    Relations,
}

/// One input or module.
pub struct Part<'a> {
    pub name: &'a str,
    pub kind: PartKind,
    pub files: Vec<Source<'a>>,
}

/// All that is said of a program besides its code.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Settings {
    /// The analysis, as `-a` spells it.
    pub analysis: String,
    /// The file of the places that name none.
    pub first_input: String,
    /// The notes on how it was compiled.
    pub notes: Vec<String>,
    /// The name and the text of each of the user's files of models.
    pub models: Vec<(String, String)>,
    pub entries: Vec<String>,
    pub allocators: Vec<String>,
}

/// Some of the bytes after the index.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Span {
    start: u64,
    length: u64,
}

/// A named text, as one block of LZ4.
#[derive(Debug, Serialize, Deserialize)]
struct Text {
    name: String,
    size: u64,
    packed: Span,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Index {
    settings: Settings,
    parts: Vec<(String, PartKind, Vec<Text>)>,
    /// The functions that the program lacks.
    missing: Vec<String>,
    /// If installed libraries define them all: their names, the exports that they define too, and those that they
    /// may be bound to.
    libraries: Option<[Vec<String>; 3]>,
    /// The source files that places refer to.
    sources: Vec<Text>,
    results: BTreeMap<Digest, Span>,
}

#[derive(Default)]
pub struct Saved {
    name: String,
    index: Index,
    bytes: Vec<u8>,
    /// Where in them the spans start.
    base: usize,
}

impl std::fmt::Debug for Saved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Saved").field(&self.name).finish()
    }
}

pub fn has_magic(head: &[u8]) -> bool {
    head.starts_with(&MAGIC[..4])
}

/// The first bytes of a plain file.
fn head(path: &Path, length: u64) -> Option<Vec<u8>> {
    let (file, mut bytes) = (path.is_file().then(|| File::open(path).ok())??, Vec::new());
    file.take(length).read_to_end(&mut bytes).ok().map(|_| bytes)
}

fn end_of_index(bytes: &[u8]) -> Option<usize> {
    let length = u64::from_le_bytes(*bytes.get(STARTS[1]..)?.first_chunk()?);
    usize::try_from(length).ok()?.checked_add(STARTS[2])
}

/// Whether a file is a saved program, or was one before its start was damaged.
pub fn is_saved(path: &Path) -> bool {
    let is_named_so = path.extension().is_some_and(|it| it == "pts");
    // A text may have that extension too.
    let is_text = |head: &[u8]| head.first().is_some_and(|&it| it != MAGIC[0]) && !head.contains(&0);
    head(path, STARTS[2] as u64).is_some_and(|head| has_magic(&head) || (is_named_so && !is_text(&head)))
}

/// The analysis that a file names. Nothing is checked, so the file may yet be refused.
pub fn analysis(path: &Path) -> Option<String> {
    let end = end_of_index(&head(path, STARTS[2] as u64).filter(|it| has_magic(it))?)?;
    store::decode(head(path, end as u64)?.get(STARTS[2]..)?)
}

impl Saved {
    pub fn open(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).map_err(|cause| Error::io("read", path, &cause))?;
        let name = path.display().to_string();
        let version =
            bytes.strip_prefix(MAGIC).and_then(|it| it.first_chunk()).map(|it| u32::from_le_bytes(*it));
        if let Some(version) = version.filter(|&it| it > VERSION) {
            return Err(Error::input(format!(
                "{name} was saved by a newer version of pointsto: its format is {version}, and this version reads \
                 {VERSION}\nupgrade pointsto, or save the program again with this version"
            )));
        }
        let read = || {
            let (stated, checked) = (bytes.get(STARTS[0]..STARTS[1])?, &bytes[STARTS[1]..]);
            let base = end_of_index(&bytes).filter(|_| version == Some(VERSION))?;
            (Digest::of_bytes(checked).0 == stated).then_some(())?;
            Some((store::decode(bytes.get(STARTS[2]..base)?)?, base))
        };
        let (index, base) = read().ok_or_else(|| damaged(&name))?;
        Ok(Self { name, index, bytes, base })
    }

    pub fn new(settings: Settings, parts: &[Part<'_>]) -> Self {
        let mut saved = Self::default();
        let mut texts = saved.pack(&Vec::from_iter(parts.iter().flat_map(|it| it.files.clone()))).into_iter();
        let part =
            |it: &Part<'_>| (it.name.to_owned(), it.kind, texts.by_ref().take(it.files.len()).collect());
        saved.index = Index { settings, parts: parts.iter().map(part).collect(), ..Index::default() };
        saved
    }

    /// The whole file, with what was found by reading and solving the program.
    pub fn finish(
        &self,
        lookup: Option<&Lookup>,
        sources: &[Source<'_>],
        results: BTreeMap<Digest, Vec<u8>>,
    ) -> Vec<u8> {
        let mut rest = Self { bytes: self.bytes.clone(), ..Self::default() };
        let sources = rest.pack(sources);
        let results = BTreeMap::from_iter(results.into_iter().map(|(key, bytes)| (key, rest.add(&bytes))));
        let missing = lookup.map_or(&[][..], |it| &it.missing);
        let libraries =
            lookup.and_then(|it| it.found.as_ref()).map(|it| [&it.names, &it.duplicates, &it.bound]);
        let index =
            store::encode(&(&self.index.settings, &self.index.parts, missing, libraries, sources, results));
        let length = (index.len() as u64).to_le_bytes();
        let mut file = [MAGIC, &VERSION.to_le_bytes()[..], &[0; 16], &length, &index, &rest.bytes].concat();
        let digest = Digest::of_bytes(&file[STARTS[1]..]);
        file[STARTS[0]..STARTS[1]].copy_from_slice(&digest.0);
        file
    }

    fn add(&mut self, bytes: &[u8]) -> Span {
        self.bytes.extend_from_slice(bytes);
        Span { start: (self.bytes.len() - bytes.len()) as u64, length: bytes.len() as u64 }
    }

    fn pack(&mut self, texts: &[Source<'_>]) -> Vec<Text> {
        let blocks: Vec<_> = texts.par_iter().map(|it| lz4_flex::block::compress(it.bytes)).collect();
        let text = |(it, block): (&Source<'_>, Vec<u8>)| Text {
            name: it.name.to_owned(),
            size: it.bytes.len() as u64,
            packed: self.add(&block),
        };
        texts.iter().zip(blocks).map(text).collect()
    }

    fn span(&self, Span { start, length }: Span) -> Option<&[u8]> {
        self.bytes[self.base..].get(start.try_into().ok()?..)?.get(..length.try_into().ok()?)
    }

    fn unpack(&self, text: &Text) -> Option<Vec<u8>> {
        let block = self.span(text.packed).filter(|it| text.size / BEST_RATIO <= it.len() as u64)?;
        lz4_flex::block::decompress(block, text.size.try_into().ok()?).ok()
    }

    pub fn settings(&self) -> &Settings {
        &self.index.settings
    }

    /// It stands for the parts and the notes on them.
    pub fn digest(&self) -> Digest {
        let texts =
            self.index.parts.iter().flat_map(|it| &it.2).map(|it| self.span(it.packed).map(Digest::of_bytes));
        Digest::of(&(&self.index.parts, Vec::from_iter(texts), &self.settings().notes))
    }

    /// What the libraries on the machine that saved it had to do with the program.
    pub fn lookup(&self) -> Lookup {
        let found = self.index.libraries.clone().map(|lists| {
            let [names, duplicates, bound] = lists.map(FromIterator::from_iter);
            Installed { names, duplicates, bound }
        });
        Lookup { missing: self.index.missing.clone(), exports: Default::default(), found }
    }

    pub fn source(&self, name: &str) -> Option<String> {
        String::from_utf8(self.unpack(self.index.sources.iter().find(|it| it.name == name)?)?).ok()
    }

    pub(super) fn opened(&self) -> Result<Vec<Opened<'static>>> {
        let open = |(name, kind, texts): &(String, PartKind, Vec<Text>)| {
            let file = |it: &Text| Some((it.name.clone(), Bytes::Owned(self.unpack(it)?)));
            let mut files: Vec<_> = texts.iter().map(file).collect::<Option<_>>()?;
            let format = match kind {
                PartKind::Ir => Format::LlvmText,
                PartKind::Statements => Format::Statements,
                PartKind::Facts | PartKind::Relations => Format::Facts,
            };
            let content = if *kind == PartKind::Relations {
                Content::Folder(files)
            } else {
                Content::File(files.pop()?.1)
            };
            Some(Opened { name: name.clone(), path: None, format, content })
        };
        self.index.parts.par_iter().map(open).collect::<Option<_>>().ok_or_else(|| damaged(&self.name))
    }
}

impl Entries for Saved {
    fn get(&self, key: Digest) -> Option<&[u8]> {
        self.span(*self.index.results.get(&key)?)
    }
}

fn damaged(name: &str) -> Error {
    Error::input(format!(
        "{name} is damaged or cut short\ncopy it again, or save the program again with `pointsto solve --save`"
    ))
}
