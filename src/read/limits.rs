//! How large an input may be. Past a limit it is refused before any memory is spent on it.

use super::Format;
use crate::error::{Error, Result};

const MIB: usize = 1 << 20;
const LONGEST_LINE: usize = 256 * MIB;
/// What is not a file has to be held in memory, in a buffer that doubles.
pub const LARGEST_STREAM: u64 = 2000 << 20;

/// It looks at one byte or so for each `LONGEST_LINE` of an ordinary file.
pub fn check_lines(name: &str, bytes: &[u8]) -> Result<()> {
    let mut start = 0;
    while let Some(window) = bytes.get(start..=start + LONGEST_LINE) {
        let Some(end) = memchr::memrchr2(b'\n', b'\r', window) else {
            let (line, limit) = (1 + memchr::memchr_iter(b'\n', &bytes[..start]).count(), LONGEST_LINE / MIB);
            let message = format!("{name}:{line}: the line is longer than the limit of {limit} MiB");
            return Err(Error::input(message).at(name, line, 0));
        };
        start += end + 1;
    }
    Ok(())
}

pub fn check_size(name: &str, size: usize, format: Format) -> Result<()> {
    let (limit, what) = match format {
        Format::Statements => (64, "statements, models or rules"),
        Format::Facts => (1024, "facts"),
        _ => (4095, "code"),
    };
    let refusal =
        || Error::input(format!("{name} is larger than the limit of {limit} MiB for a file of {what}"));
    if size > limit * MIB { Err(refusal()) } else { Ok(()) }
}
