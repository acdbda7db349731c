//! A rule file as an analysis.

use std::path::Path;

use crate::datalog::{Given, RelationId, RuleFile};
use crate::error::{Error, Result};
use crate::read::quoted;

/// The path of a rule file and the keys after it, if that is how an analysis is spelt. The path may have colons.
pub fn split(text: &str) -> Option<(&str, &str)> {
    let end = text
        .match_indices(".dl")
        .map(|it| it.0 + 3)
        .find(|&end| matches!(text[end..].chars().next(), None | Some(':')))?;
    let is_value = text[..end].split(':').skip(1).any(|it| it.contains('='));
    (!is_value).then(|| text.split_at(end))
}

/// Reads the rules, which must define `points_to` from a program's facts alone.
pub fn read(path: &str) -> Result<RuleFile> {
    let file = RuleFile::read(Path::new(path)).map_err(|error| match Path::new(path).exists() {
        true => error,
        false => Error::new(
            error.kind(),
            format!("{error}\n`pointsto rules` lists the bundled files, and prints one to start from."),
        ),
    })?;
    let is_result = |id: RelationId| file.relations[id].given.is_some_and(|it| !matches!(it, Given::Fact(_)));
    let Some(id) =
        file.find(Given::PointsTo.name()).filter(|&id| file.relations[id].is_derived || !is_result(id))
    else {
        let advice = "to ask about the result of an analysis, use `pointsto query`";
        return Err(Error::variant(format!("{path} has no rule for `points_to(pointer, target)`; {advice}")));
    };
    if !file.has_columns_of(id, Given::PointsTo) {
        let advice = "give the relation another name, and derive `points_to` from it";
        return Err(
            file.error_at(id, format!("in an analysis, `points_to` has two columns of symbols; {advice}"))
        );
    }
    let underived = file.inputs().find(|&id| is_result(id) && !file.relations[id].is_derived);
    match underived {
        Some(id) => {
            let name = quoted(&file.relations[id].name);
            Err(file.error_at(
                id,
                format!("{name} is an input only in `pointsto query`; an analysis has to derive it"),
            ))
        }
        None => Ok(file),
    }
}
