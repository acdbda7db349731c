//! One spelling for each hand-written name, however it was typeset.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// The name with its accents composed, its ligatures, mathematical and full-width letters plain, and without
/// invisible characters. Other letters that Unicode calls compatible, such as `²` and `2`, stay apart.
pub fn canonical(name: &str) -> Cow<'_, str> {
    if name.is_ascii() {
        return name.into();
    }
    let mut plain = String::new();
    for c in name.chars() {
        match c {
            '\u{FB00}'..='\u{FB06}'
            | '\u{1D400}'..='\u{1D7FF}'
            | 'ℎ'
            | 'Ĳ'
            | 'ĳ'
            | '０'..='９'
            | 'Ａ'..='Ｚ'
            | 'ａ'..='ｚ' => plain.extend(c.nfkc()),
            '\u{AD}'
            | '\u{34F}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{2069}'
            | '\u{FE00}'..='\u{FE0F}'
            | '\u{FEFF}' => {}
            _ => plain.push(c),
        }
    }
    let plain = String::from_iter(plain.nfc());
    if plain == name || plain.is_empty() { name.into() } else { plain.into() }
}
