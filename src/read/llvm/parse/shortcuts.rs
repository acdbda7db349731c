//! The endings of lines as compilers spell them, matched as bytes. They are a third of all tokens.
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
}
