//! Soufflé's `.decl` lines among facts. They say nothing new, unless their columns are in another order.

use super::headings::is_reversed;
use super::schema::Relation;

/// The length of the directive that a text starts with. It ends with the first line that closes its brackets.
pub fn length(text: &str) -> Option<usize> {
    let word = text.strip_prefix('.')?.split([' ', '\n']).next()?;
    let directives = ["decl", "type", "input", "output", "printsize", "symbol_type", "number_type", "pragma"];
    let (mut depth, mut length) = (0, 0);
    for line in directives.contains(&word).then(|| text.split_inclusive('\n'))? {
        let code = line.split("//").next().unwrap_or_default();
        for (at, c) in code.char_indices() {
            depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
            if depth == 0 && code[at..].starts_with("/*") {
                return Some(length + at);
            }
        }
        if depth <= 0 {
            return Some(length + line.trim_end_matches('\n').len());
        }
        length += line.len();
    }
    None
}

/// What is wrong, if a directive declares a statement with its columns in another order than the one that is read.
pub fn misordered(directive: &str) -> Option<String> {
    let (name, columns) = directive.strip_prefix(".decl")?.split_once('(')?;
    let columns = columns.split(')').next()?.split(',');
    let columns = Vec::from_iter(
        columns.map(|it| it.split(':').next().unwrap_or_default().trim().trim_start_matches('?')),
    );
    let relation = Relation::named(name.trim())?.with_columns(columns.len());
    let own = relation.columns().0;
    let is_elsewhere = |wanted: &str, names: &[&str]| {
        let declared = columns.iter().position(|it| names.iter().any(|name| name.eq_ignore_ascii_case(it)));
        declared.zip(own.iter().position(|&it| it == wanted)).is_some_and(|(declared, own)| declared != own)
    };
    let is_wrong = matches!(columns[..], [first, second, ..] if relation.takes_label() && is_reversed(relation, first, second))
        || is_elsewhere("field", &["field", "fld", "f"])
        || is_elsewhere("base", &["base"]);
    is_wrong.then(|| {
        format!(
            "this declaration has the columns in another order than `{}({})`; swap them, or write the rules too and \
             run them with `pointsto query`",
            relation.name(),
            own.join(", ")
        )
    })
}
