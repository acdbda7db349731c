//! The parts of qualified names, as the source spells them.

use crate::program::layout::is_field_char;

/// Splits at each `::` that is in no brackets. Rust's `::<T>` stays with its function.
pub fn parts(name: &str) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    for (at, byte) in name.bytes().enumerate() {
        let is_operator = || name[..at].trim_end_matches(['<', '>', '=', '-']).ends_with("operator");
        match byte {
            b'<' | b'>' if is_operator() || name[..at].ends_with('-') => {}
            b'<' | b'(' | b'[' | b'{' => depth += 1,
            b'>' | b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            b':' if depth == 0 && at >= start && name[at..].starts_with("::") => {
                let is_conversion = name[start..].starts_with("operator ");
                let is_generic = name[at + 2..].starts_with('<') && !name[at + 2..].starts_with("<impl ");
                if !is_conversion && !is_generic {
                    parts.push(&name[start..at]);
                    start = at + 2;
                }
            }
            _ => {}
        }
    }
    parts.push(&name[start..]);
    parts
}

/// The word by which the source refers to a part: `Box` for `~Box<int>`. It is empty for what has no name.
pub fn word(part: &str) -> &str {
    let part = part.trim_start_matches('~');
    &part[..part.find(|c| !is_field_char(c)).unwrap_or(part.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_split_outside_their_brackets() {
        assert_eq!(parts("a::B<c::D>::~B"), ["a", "B<c::D>", "~B"]);
        assert_eq!(parts("a::operator<<(b::C)::{lambda()#1}::operator()").len(), 4);
        assert_eq!(parts("A::operator b::C"), ["A", "operator b::C"]);
        assert_eq!(parts("<a::B as c::D>::f::<u8>"), ["<a::B as c::D>", "f::<u8>"]);
        assert_eq!(["~B<int>", "f.12", "(anonymous namespace)"].map(word), ["B", "f", ""]);
    }
}
