//! An input's bytes: read or mapped, and decoded as if the file had been saved cleanly.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use memmap2::Mmap;

use super::Format;
use super::limits::{LARGEST_STREAM, check_size};
use crate::error::{Error, ErrorKind, Result};
use crate::progress::Progress;

/// A file of this size or more is mapped.
const MAPPED_FROM: u64 = 1 << 18;
/// How much of an input decides its encoding and its kind.
const HEAD: usize = 1 << 14;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Debug)]
pub enum Bytes {
    Owned(Vec<u8>),
    /// With the file as it was then, if another process can reach it.
    Mapped(Mmap, Option<Box<(PathBuf, Metadata)>>),
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        let all: &[u8] = match self {
            Self::Owned(bytes) => bytes,
            Self::Mapped(map, _) => map,
        };
        all.strip_prefix(UTF8_MARK).unwrap_or(all)
    }
}

impl Bytes {
    /// Reads a file, which must not change meanwhile.
    pub fn of_file(path: &Path) -> Result<Self> {
        Self::of_input(path, &())
    }

    /// The same, but it maps a large file if the caller allows that. Then [`Self::check_unchanged`] must follow
    /// the last use of the bytes.
    pub fn of_input(path: &Path, progress: &dyn Progress) -> Result<Self> {
        let failed = |cause: io::Error| Error::io("read", path, &cause);
        let file = File::open(path).map_err(failed)?;
        let before = file.metadata().map_err(failed)?;
        if !before.is_file() {
            return Self::of_stream(file).map_err(failed);
        }
        check_size(&path.display().to_string(), before.len() as usize, Format::LlvmText)?;
        // SAFETY: the map is only read, and the caller deals with a change to the file. Reading instead copies
        // every page: 17 ms for 29 MB of IR.
        if before.len() >= MAPPED_FROM
            && progress.may_map(path)
            && let Ok(map) = unsafe { Mmap::map(&file) }
        {
            return Ok(Self::Mapped(map, Some(Box::new((path.to_owned(), before)))));
        }
        let mut bytes = Vec::new();
        (&file).read_to_end(&mut bytes).map_err(failed)?;
        check_unchanged(path, &before).map(|()| Self::Owned(bytes))
    }

    /// What a tool has written to a file without a name.
    pub fn of_unnamed(mut file: File) -> io::Result<Self> {
        if file.metadata()?.len() < MAPPED_FROM {
            return file.rewind().and_then(|()| Self::of_stream(file));
        }
        // SAFETY: its one writer has ended, and nothing else can open it. The gain is as in `of_input`.
        unsafe { Mmap::map(&file) }.map(|map| Self::Mapped(map, None))
    }

    pub fn check_unchanged(&self) -> Result<()> {
        match self {
            Self::Mapped(_, Some(file)) => check_unchanged(&file.0, &file.1),
            _ => Ok(()),
        }
    }

    pub fn of_stream(stream: impl Read) -> io::Result<Self> {
        let mut bytes = Vec::new();
        if stream.take(LARGEST_STREAM).read_to_end(&mut bytes)? as u64 == LARGEST_STREAM {
            return Err(io::Error::other("it does not end within the limit for a pipe; pass a file"));
        }
        Ok(Self::Owned(bytes))
    }

    pub fn head(&self) -> &[u8] {
        &self[..self.len().min(HEAD)]
    }

    /// Undoes UTF-16 and lone `\r` line ends. Of a clean input it looks only at the head.
    pub fn decoded(self) -> Self {
        let bytes = match from_utf16(&self) {
            Some(text) => self.converted(text),
            None => self,
        };
        let head = bytes.head();
        if head.contains(&b'\r') && !head.contains(&b'\n') && !head.contains(&0) {
            bytes.into_text()
        } else {
            bytes
        }
    }

    /// Valid UTF-8 with `\n` line ends. What is not UTF-8 is taken as Windows-1252.
    pub fn into_text(self) -> Self {
        if str::from_utf8(&self).is_ok() && !self.contains(&b'\r') {
            return self;
        }
        let mut text = String::with_capacity(self.len());
        for chunk in self.utf8_chunks() {
            text += chunk.valid();
            text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
        }
        self.converted(text.replace("\r\n", "\n").replace('\r', "\n"))
    }

    /// The text that was made from these bytes. If their file has changed, they stay, for the check to find.
    fn converted(self, text: String) -> Self {
        if self.check_unchanged().is_ok() { Self::Owned(text.into_bytes()) } else { self }
    }
}

/// A file that was removed, or replaced by another, still has the bytes that were opened.
fn check_unchanged(path: &Path, before: &Metadata) -> Result<()> {
    let Ok(now) = path.metadata() else { return Ok(()) };
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::ino(&now) != std::os::unix::fs::MetadataExt::ino(before) {
        return Ok(());
    }
    if (now.len(), now.modified().ok()) == (before.len(), before.modified().ok()) {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Io,
        format!("{} changed while it was read; run the command again", path.display()),
    ))
}

/// Without a byte-order mark, UTF-16 shows in the zeros of its first two characters.
fn from_utf16(bytes: &[u8]) -> Option<String> {
    let (encoding, body) = match bytes {
        [0xFF, 0xFE, body @ ..] | body @ [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, body),
        [0xFE, 0xFF, body @ ..] | body @ [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, body),
        _ => return None,
    };
    encoding.decode_without_bom_handling_and_without_replacement(body).map(Into::into)
}
