//! An input's bytes: read or mapped, and decoded as if the file had been saved cleanly.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use memmap2::Mmap;

use super::limits::LARGEST_STREAM;
use crate::error::{Error, Result};

/// A file of this size or more is mapped.
const MAPPED_FROM: u64 = 1 << 18;
/// How much of an input decides its encoding and its kind.
const HEAD: usize = 1 << 14;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Debug)]
pub enum Bytes {
    Owned(Vec<u8>),
    Mapped(Mmap),
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        let all: &[u8] = match self {
            Self::Owned(bytes) => bytes,
            Self::Mapped(map) => map,
        };
        all.strip_prefix(UTF8_MARK).unwrap_or(all)
    }
}

impl Bytes {
    pub fn of_file(path: &Path) -> Result<Self> {
        Self::open(path).map_err(|cause| Error::io("read", path, &cause))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        // SAFETY: the map is only read. Like a compiler or a linker, we take it that nothing rewrites
        // an input during the run. Reading instead copies every page: 30 ms for 64 MB of IR.
        if metadata.is_file()
            && metadata.len() >= MAPPED_FROM
            && let Ok(map) = unsafe { Mmap::map(&file) }
        {
            return Ok(Self::Mapped(map));
        }
        Self::of_stream(file)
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
        let bytes = from_utf16(&self).map_or(self, |text| Self::Owned(text.into_bytes()));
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
        Self::Owned(text.replace("\r\n", "\n").replace('\r', "\n").into_bytes())
    }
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
