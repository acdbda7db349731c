//! Users' text in output: escaping, ordering, and patterns.

use std::borrow::Cow;

use crate::program::source_name_with_parameters;
pub use crate::prose::printable;
pub(crate) use crate::prose::some_of;

/// A C++ or Rust symbol in source spelling. Any other name stays as it is.
pub fn demangle(symbol: &str) -> Cow<'_, str> {
    source_name_with_parameters(symbol).map_or(symbol.into(), Cow::Owned)
}

/// Sorts bytewise by the printed name.
pub(crate) fn sort_by_name<T>(items: &mut [T], name: impl Fn(&T) -> &str) {
    items.sort_by_cached_key(|item| printable(name(item)).into_owned());
}

pub(crate) fn first_chars(text: &str, count: usize) -> &str {
    &text[..text.char_indices().nth(count).map_or(text.len(), |(at, _)| at)]
}

/// Whether the text holds the pattern. With `*` or `?` the pattern may instead spell all of it.
pub(crate) fn matches_pattern(pattern: &str, text: &str) -> bool {
    text.contains(pattern) || (pattern.contains(['*', '?']) && matches_wildcards(pattern, text))
}

fn matches_wildcards(pattern: &str, text: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    // `reached[n]`: the pattern so far matches the first `n` characters.
    let mut reached = vec![false; text.len() + 1];
    reached[0] = true;
    for wanted in pattern.chars() {
        if wanted == '*' {
            let first = reached.iter().position(|&is| is).unwrap_or(reached.len());
            reached[first..].fill(true);
        } else {
            for (n, &c) in text.iter().enumerate().rev() {
                reached[n + 1] = reached[n] && (wanted == '?' || wanted == c);
            }
            reached[0] = false;
        }
    }
    reached[text.len()]
}
