//! Hover, definition and references.

use pointsto::questions::Action;
use pointsto::xref::{Index, Mention, Site};
use pointsto::{Analysis, NameKind, Place};

use super::client::{self, Level};
use super::view::{View, distinct};
use crate::cli::findings::would_drown;
use crate::cli::output::readable;
use crate::cli::prelude::*;

/// A hover counts the other targets.
const MOST_SHOWN: usize = 20;

/// An expression that a word stands for. In a template there is one for each instance.
pub struct Pointer {
    pub expression: String,
    /// A hover shows only the first few: `<unknown>`, allocation sites, and then what else the source declares.
    pub targets: Vec<String>,
    note: Option<String>,
}

fn variables<'a>(index: &'a Index, mention: &'a Mention) -> impl Iterator<Item = &'a String> {
    let items = mention.items.iter().map(|&it| &index.items[it]);
    items.filter(|it| it.kind == NameKind::Variable).map(|it| &it.name)
}

pub fn pointers(analysis: &Analysis<'_>, index: &Index, mention: &Mention) -> Vec<Pointer> {
    let resolve = |expression: &String| {
        let expression =
            analysis.element_of(expression).ok().filter(|it| analysis.is_number(it) == Ok(false))?;
        let pointer = analysis.pointer(&expression).ok()?;
        let mut targets = pointer.targets();
        targets.sort_by_cached_key(|name| {
            let own = index
                .owner(name)
                .map(|it| &index.items[it])
                .filter(|it| it.position.is_some() && !it.is_standard);
            (name != "<unknown>", own.is_none(), own.is_none_or(|it| it.kind != NameKind::Heap))
        });
        Some(Pointer { note: pointer.note(), expression, targets })
    };
    variables(index, mention).chain(&mention.expressions).filter_map(resolve).collect()
}

pub fn sites<'a>(index: &'a Index, mention: &'a Mention) -> impl Iterator<Item = &'a Site> + Clone {
    mention.sites.iter().map(|&it| &index.sites[it])
}

/// A heading, and a line for each of the first few rows: a name and its place.
fn section<'a>(heading: &str, rows: impl ExactSizeIterator<Item = (String, Option<&'a Place>)>) -> String {
    let count = rows.len();
    let mut text = if count == 0 { format!("{heading} nothing") } else { format!("{heading} ({count})") };
    for (name, place) in rows.take(MOST_SHOWN) {
        let file = |it: &'a Place| it.file.rsplit(['/', '\\']).next().unwrap_or_default();
        let place = place.filter(|_| !name.contains('@')).map(|it| format!("  {}:{}", file(it), it.line));
        text += &format!("\n  {}", printable(&(name + &place.unwrap_or_default())));
    }
    if count > MOST_SHOWN { format!("{text}\n  and {} more", count - MOST_SHOWN) } else { text }
}

pub fn hover(view: &View, params: &Value) -> Result<Value> {
    let Some((range, mention)) = view.mention(params)? else { return Ok(Value::Null) };
    let (index, mut sections) = (view.index(), Vec::new());
    for (through, is_indirect) in distinct(sites(index, &mention).map(|it| (it.through, it.is_indirect))) {
        let same = sites(index, &mention).filter(|it| (it.through, it.is_indirect) == (through, is_indirect));
        let callees = distinct(same.flat_map(|it| &it.callees)).into_iter().map(|&it| &index.items[it]);
        let heading = match through {
            Some(library) => format!("{} may call back", printable(&index.items[library].title)),
            None if is_indirect => "this indirect call may reach".to_owned(),
            None => "this call reaches".to_owned(),
        };
        sections.push(section(&heading, callees.map(|it| (it.title.clone(), it.position.as_ref()))));
    }
    // The pointer that is called has the callees as its targets.
    let is_called = sites(index, &mention).any(|it| it.is_indirect && it.through.is_none());
    let pointers =
        if is_called { Vec::new() } else { pointers(&view.snapshot.solved.analysis(), index, &mention) };
    if let Some(first) = pointers.first() {
        let targets = distinct(pointers.iter().flat_map(|it| &it.targets)).into_iter();
        let rows = targets
            .map(|it| (readable(it), index.owner(it).and_then(|it| index.items[it].position.as_ref())));
        let name = printable(&readable(&first.expression)).into_owned();
        sections.push(match (&first.note, pointers.len()) {
            (Some(note), 1) if first.targets.is_empty() => printable(note).into_owned(),
            (_, 1) => section(&format!("{name} may point to"), rows),
            (_, count) => {
                section(&format!("{name} and {} more with this source may point to", count - 1), rows)
            }
        });
    }
    if sections.is_empty() {
        return Ok(Value::Null);
    }
    sections.extend(view.caveat.map(str::to_owned));
    let text = sections.join("\n\n");
    // In a block, no character of a name is markup. Only a longer fence than any in it ends the block.
    let fence = "`".repeat(3 + text.matches('`').count());
    let contents = match view.has_markdown {
        true => json!({"kind": "markdown", "value": format!("{fence}text\n{text}\n{fence}")}),
        false => json!({"kind": "plaintext", "value": text}),
    };
    Ok(json!({"contents": contents, "range": range}))
}

/// The callees of an indirect call, or else where a pointer's targets are made, or else the callee of a direct call.
pub fn definition(view: &View, params: &Value) -> Result<Value> {
    let Some((_, mention)) = view.mention(params)? else { return Ok(Value::Null) };
    let index = view.index();
    let callees = |is_indirect| {
        let sites = sites(index, &mention).filter(|it| it.is_indirect == is_indirect);
        Vec::from_iter(sites.flat_map(|it| &it.callees).copied())
    };
    let mut items = callees(true);
    if items.is_empty() {
        let pointers = pointers(&view.snapshot.solved.analysis(), index, &mention);
        items.extend(pointers.iter().flat_map(|it| &it.targets).filter_map(|it| index.owner(it)));
    }
    if items.is_empty() {
        items = callees(false);
    }
    Ok(json!(view.locations(distinct(items).into_iter().filter_map(|it| index.items[it].position.as_ref()))))
}

/// The lines that write a field, of any object of its struct, or a variable.
pub fn writers(view: &View, params: &Value) -> Result<Value> {
    let Some((_, mention)) = view.mention(params)? else { return Ok(Value::Null) };
    let (analysis, mut rows) = (view.snapshot.solved.analysis(), Vec::new());
    let unnamed = mention.expressions.iter().filter(|_| mention.field.is_none());
    for target in mention.field.iter().chain(unnamed).chain(variables(view.index(), &mention)) {
        let answer = analysis.accesses(Action::Write, target, false)?;
        answer.notes.iter().for_each(|it| client::show(Level::Info, it));
        let (certain, possible): (Vec<_>, Vec<_>) = answer.rows.into_iter().partition(|it| it.is_certain);
        let is_cut = would_drown(certain.len(), possible.len());
        if is_cut {
            let (count, target) = (possible.len(), printable(target));
            let text = format!(
                "{count} more lines may write {target} through other pointers; `pointsto writers` lists them"
            );
            client::show(Level::Info, &text);
        }
        rows.extend(certain.into_iter().chain(possible.into_iter().filter(|_| !is_cut)));
    }
    Ok(json!(view.locations(rows.iter().filter_map(|it| it.line.position.as_ref()))))
}
