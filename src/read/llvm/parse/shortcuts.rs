//! Metadata nodes and the endings of instructions as compilers spell them, matched as bytes. They are most of all tokens.
//!
//! Any other spelling fails to match, and takes the usual way through the lexer.

/// What is left of the text after a match.
type Rest<'a> = &'a [u8];

fn number(text: &[u8]) -> Option<(u32, Rest<'_>)> {
    let (mut value, mut digits) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(digits).filter(|_| digits < 9) {
        (value, digits) = (value * 10 + u32::from(digit - b'0'), digits + 1);
    }
    (digits > 0).then(|| (value, &text[digits..]))
}

/// `, align 8, !dbg !12` or either half, up to the end of the line. Gives the location.
pub fn instruction_end(mut text: &[u8]) -> Option<(Option<u32>, Rest<'_>)> {
    if let Some(rest) = text.strip_prefix(b", align ") {
        text = number(rest)?.1;
    }
    let location = text
        .strip_prefix(b", !dbg !")
        .map_or(Some((None, text)), |rest| number(rest).map(|(id, rest)| (Some(id), rest)));
    location.filter(|(_, rest)| rest.starts_with(b"\n"))
}

/// `, !12, !DIExpression(), !34)`. Gives the variable and the location.
pub fn record_end(text: &[u8]) -> Option<([u32; 2], Rest<'_>)> {
    let (variable, rest) = number(text.strip_prefix(b", !")?)?;
    let (location, rest) = number(rest.strip_prefix(b", !DIExpression(), !")?)?;
    Some(([variable, location], rest.strip_prefix(b")")?))
}

/// The number of the type on the line of a variable's node, where it comes after every string.
pub fn type_of_variable(text: &[u8]) -> Option<u32> {
    const KEY: &[u8] = b"ype: !";
    let line = &text[..memchr::memchr(b'\n', text)?];
    let key = memchr::memrchr_iter(b'y', line)
        .find(|&at| line[at..].starts_with(KEY) && line[..at].ends_with(b" t"))?;
    let (id, rest) = number(&line[key + KEY.len()..])?;
    (matches!(rest, [b',' | b')', ..]) && !rest.contains(&b'"')).then_some(id)
}

/// One operand of a metadata node.
#[derive(Debug, PartialEq)]
pub enum Operand<'a> {
    Node(u32),
    Int(u32),
    /// A string without its quotes, a keyword, or flags with `|` between them.
    Text(&'a [u8]),
    Null,
}

fn word(text: &[u8]) -> (&[u8], Rest<'_>) {
    const IS_IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0_u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    text.split_at(text.iter().position(|&it| !IS_IN_WORD[usize::from(it)]).unwrap_or(text.len()))
}

fn operand(text: &[u8]) -> Option<(Operand<'_>, Rest<'_>)> {
    match text {
        [b'!', id @ ..] => number(id).map(|(id, rest)| (Operand::Node(id), rest)),
        [b'0'..=b'9', ..] => number(text).map(|(value, rest)| (Operand::Int(value), rest)),
        [b'"', string @ ..] => {
            let end = memchr::memchr(b'"', string)?;
            Some((Operand::Text(&string[..end]), &string[end + 1..]))
        }
        _ => {
            let mut rest = word(text).1;
            while let Some(further) = rest.strip_prefix(b" | ") {
                rest = word(further).1;
            }
            match &text[..text.len() - rest.len()] {
                b"" => None,
                b"null" => Some((Operand::Null, rest)),
                words => Some((Operand::Text(words), rest)),
            }
        }
    }
}

/// ` = !DIKind(key: operand, ...)` or ` = !{operand, ...}`. Gives the kind, and each key and operand to `add`.
pub fn node<'a>(text: &'a [u8], mut add: impl FnMut(&'a [u8], Operand<'a>)) -> Option<&'a [u8]> {
    let text = text.strip_prefix(b" = ")?;
    let (kind, rest) = word(text.strip_prefix(b"distinct ").unwrap_or(text).strip_prefix(b"!")?);
    let [open, close] = if kind.is_empty() { *b"{}" } else { *b"()" };
    let (mut key, mut rest) = (&b""[..], rest.strip_prefix(&[open])?);
    loop {
        if !kind.is_empty() {
            (key, rest) = word(rest);
            rest = rest.strip_prefix(b": ")?;
        }
        let (operand, after) = operand(rest)?;
        add(key, operand);
        match after {
            [b',', b' ', next @ ..] => rest = next,
            _ => return (after.first() == Some(&close)).then_some(kind),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_spellings_match() {
        assert_eq!(instruction_end(b", align 8, !dbg !12\n x"), Some((Some(12), &b"\n x"[..])));
        assert_eq!(instruction_end(b", align 16\n"), Some((None, &b"\n"[..])));
        for other in [", !dbg !12, !tbaa !3\n", ", label %3\n", ", !dbg !1234567890\n", ", align 8"] {
            assert_eq!(instruction_end(other.as_bytes()), None, "{other}");
        }
        assert_eq!(record_end(b", !1, !DIExpression(), !20)\n"), Some(([1, 20], &b"\n"[..])));
        assert_eq!(record_end(b", !1, !DIExpression(DW_OP_deref), !20)"), None);
        assert_eq!(type_of_variable(b"(name: \"y\", line: 3, type: !7, flags: DIFlagY)\n"), Some(7));
        assert_eq!(type_of_variable(b"(name: \", type: !7)\", line: 3)\n"), None);
    }

    #[test]
    fn a_node_matches_whole_or_not_at_all() {
        let mut fields = Vec::new();
        let text = b" = distinct !DIKind(name: \"a, b)\", line: 3, type: !7, scope: null, flags: A | B)\n";
        assert_eq!(node(text, |key, operand| fields.push((key, operand))), Some(&b"DIKind"[..]));
        let (keys, operands): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
        assert_eq!(keys.join(&b' '), b"name line type scope flags");
        use Operand::{Int, Node, Null, Text};
        assert_eq!(operands, [Text(b"a, b)"), Int(3), Node(7), Null, Text(b"A | B")]);
        for other in ["!{i32 1}", "!{!\"a\"}", "!A(size: 12345678901)", "!A(low: -1)", "!A(b: !B())", "!{!1"]
        {
            assert_eq!(node(format!(" = {other}").as_bytes(), |_, _| ()), None, "{other}");
        }
    }
}
