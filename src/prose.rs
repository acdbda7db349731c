//! Users' names within messages.

use std::borrow::Cow;

/// A list ends after this many items, or with the one that takes it past this many bytes.
const MOST_ITEMS: usize = 8;
const LONGEST_LIST: usize = 200;

/// The text with its control characters escaped, so that it stays one cell on one line.
///
/// Queries accept a name in this form too.
pub fn printable(text: &str) -> Cow<'_, str> {
    // A control character starts with one of these bytes. Looking at them all is faster than stopping early.
    let is_suspect =
        text.bytes().fold(false, |any, byte| any | (byte < 0x20) | (byte == 0x7f) | (byte == 0xc2));
    if !is_suspect || !text.contains(char::is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for c in text.chars() {
        if c.is_control() { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped.into()
}

/// The first few items, with commas between them and a count of the rest.
pub fn some_of(mut items: impl ExactSizeIterator<Item = impl AsRef<str>>) -> String {
    let mut list = String::new();
    for (count, item) in (1..).zip(items.by_ref()) {
        list.extend([if count > 1 { ", " } else { "" }, &printable(item.as_ref())]);
        if count == MOST_ITEMS || list.len() > LONGEST_LIST {
            break;
        }
    }
    if items.len() == 0 { list } else { format!("{list} and {} more", items.len()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_cut_by_its_count_and_by_its_length() {
        assert_eq!(some_of(["a", "b\n"].iter()), "a, b\\n");
        assert_eq!(some_of(["a"; 10].iter()), "a, a, a, a, a, a, a, a and 2 more");
        let long = "x".repeat(150);
        assert_eq!(some_of([&long; 5].iter()), format!("{long}, {long} and 3 more"));
    }
}
