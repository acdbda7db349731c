//! The numbers in front of the lines of a listing, as in `3. p = q`, `3) p = q` or `3 p = q`.

use super::lexer::{Kind, Token};

/// Takes the numbers out of the tokens. The first token of each numbered line keeps its number.
pub fn strip<'a>(tokens: Vec<Token<'a>>) -> Vec<Token<'a>> {
    let mut kept: Vec<Token<'a>> = Vec::with_capacity(tokens.len());
    let (mut is_listing, mut pending, mut open) = (false, None, 0_u32);
    for (at, &token) in tokens.iter().enumerate() {
        let is_first = at == 0 || token.starts_line;
        let has_bracket = open == 0 && tokens.get(at + 1).is_some_and(|it| it.text == ")");
        if is_first
            && is_line_number(kept.last(), token, tokens.get(at + 1 + usize::from(has_bracket)), is_listing)
        {
            (is_listing, pending) = (true, Some(token.text.trim_end_matches('.')));
            continue;
        }
        match token.text {
            ")" if open == 0 && pending.is_some() && !token.starts_line => continue,
            ")" => open = open.saturating_sub(1),
            "(" => open += 1,
            _ => {}
        }
        let starts_line = token.starts_line || (pending.is_some() && !kept.is_empty());
        let number = pending.take().filter(|_| !token.starts_line);
        // No statement starts with `else`, so the number is that of its branch.
        let inherited = kept.last().filter(|it| it.text == "else" && !starts_line).and_then(|it| it.number);
        kept.push(Token { starts_line, number: number.or(inherited), ..token });
    }
    kept
}

/// A number at the start of a line may also go on with the expression of the line before.
fn is_line_number(
    before: Option<&Token<'_>>,
    token: Token<'_>,
    next: Option<&Token<'_>>,
    is_listing: bool,
) -> bool {
    let digits = token.text.strip_suffix('.').unwrap_or(token.text);
    let Some(next) = next.filter(|_| token.kind == Kind::Number) else { return false };
    if !digits.bytes().all(|it| it.is_ascii_digit()) {
        return false;
    }
    let follows_statement = before.is_none_or(|it| match it.kind {
        Kind::Symbol if it.text == "{" => is_listing || digits != token.text,
        Kind::Symbol => matches!(it.text, ";" | "}" | ")" | "]" | "..." | "++" | "--" | ":"),
        _ => !matches!(it.text, "return" | "case" | "goto" | "sizeof"),
    });
    match next.kind {
        _ if next.starts_line => follows_statement && (is_listing || before.is_none()),
        Kind::Word => next.text != "else" || follows_statement,
        _ => follows_statement && matches!(next.text, "*" | "{" | "}" | "(" | "..." | "++" | "--"),
    }
}
