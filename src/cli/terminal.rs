//! The last guard before a terminal: no control character is printed but those that lay out text.

use std::io::{self, Write};

/// It writes any other as `\u001b`, which also is right within a string of JSON or of a model.
pub struct Tame<W>(pub W);

/// The first byte of each control character in UTF-8, but for tabs, line feeds and page breaks.
#[inline]
fn may_be_control(byte: u8) -> bool {
    (byte < 0x20) & !matches!(byte, b'\t'..=0x0C) | (byte == 0x7F) | (byte == 0xC2)
}

impl<W: Write> Write for Tame<W> {
    /// Takes whole characters, as formatting and a buffer hand them over.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut start = 0;
        // Without an early end, the search is vectorised.
        if bytes.iter().fold(false, |found, &byte| found | may_be_control(byte)) {
            for at in (0..bytes.len()).filter(|&at| may_be_control(bytes[at])) {
                let (code, length) = match bytes[at..] {
                    [0xC2, code @ 0x80..=0x9F, ..] => (code, 2),
                    [0xC2, ..] | [b'\r', b'\n', ..] => continue,
                    _ => (bytes[at], 1),
                };
                self.0.write_all(&bytes[start..at])?;
                write!(self.0, "\\u{code:04x}")?;
                start = at + length;
            }
        }
        self.0.write_all(&bytes[start..]).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
