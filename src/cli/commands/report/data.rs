//! What the report's script reads. Things refer to each other by number, and what repeats is stored once.
//! `script/program.js` gives the columns their names.

use pointsto::xref::{File, Index, Mention};
use pointsto::{Analysis, Derivations, NameKind, Place};
use rustc_hash::FxHashMap;

use crate::cli::json::Numbers;
use crate::cli::output::readable;
use crate::cli::prelude::*;

/// A pointer's other targets are only counted.
const MOST_TARGETS: usize = 1000;

#[derive(Default)]
struct Tables {
    strings: Numbers<String>,
    /// The files that have a text come first.
    paths: Numbers<String>,
}

impl Tables {
    fn string(&mut self, text: &str) -> usize {
        self.strings.of(text.to_owned())
    }

    fn place(&mut self, place: &Option<Place>) -> Option<(usize, u32)> {
        place.as_ref().map(|it| (self.paths.of(it.file.to_string()), it.line))
    }
}

pub fn of(analysis: &Analysis<'_>, derived: usize, with_standard: bool) -> Result<Value> {
    let (index, mut tables) = (analysis.cross_references(with_standard), Tables::default());
    index.files.iter().for_each(|it| _ = tables.paths.of(it.path.clone()));
    let derivations = analysis.derivations(derived)?;
    let (steps, step_numbers) = steps(&derivations, &mut tables);
    let mut roots = FxHashMap::<&str, Vec<(&str, usize)>>::default();
    for (pointer, target, step) in &derivations.facts {
        roots.entry(pointer).or_default().push((target, step_numbers[*step]));
    }

    let listing = analysis.listing();
    let (mut targets, mut lists, mut known) = (Numbers::default(), Numbers::default(), FxHashMap::default());
    let mut cells = vec![Vec::new(); index.items.len()];
    for ((pointer, all), (_, shared, count)) in listing.iter().zip(listing.by_targets()) {
        let Some(owner) = index.owner(pointer) else { continue };
        let list = *known.entry(shared).or_insert_with(|| {
            // What the source names comes before what the compiler or the standard library made.
            let mut all = Vec::from_iter(all);
            all.sort_by_cached_key(|&it| {
                index.owner(it).map_or(2, |it| u8::from(index.items[it].is_standard))
            });
            lists.of(Vec::from_iter(all.into_iter().take(MOST_TARGETS).map(|it| targets.of(it))))
        });
        let roots = roots.remove(pointer).unwrap_or_default();
        let roots = Vec::from_iter(roots.into_iter().flat_map(|(target, step)| [targets.of(target), step]));
        cells[owner].push(json!([
            tables.string(&pointer[index.items[owner].name.len()..]),
            list,
            count,
            roots
        ]));
    }

    let is_shown = |item: usize| index.items[item].kind == NameKind::Function || !cells[item].is_empty();
    let mut meanings = Numbers::default();
    let files = Vec::from_iter(index.files.iter().map(|it| file(it, &is_shown, &mut meanings)));
    let targets = Value::from_iter(targets.into_list().map(|it| target(&index, it, &mut tables)));
    let items = Value::from_iter(index.items.iter().zip(cells).map(|(it, cells)| {
        let [name, kind, title, detail] =
            [&it.name, it.kind.as_str(), &it.title, &it.detail].map(|it| tables.string(it));
        json!([
            name,
            kind,
            title,
            detail,
            tables.place(&it.position),
            u8::from(it.is_standard),
            it.locals,
            cells
        ])
    }));
    let sites = Value::from_iter(index.sites.iter().map(|it| {
        json!([
            it.caller,
            lists.of(it.callees.clone()),
            u8::from(it.is_indirect),
            it.through,
            tables.place(&it.position)
        ])
    }));
    Ok(json!({
        "strings": Value::from_iter(tables.strings.into_list()),
        "paths": Value::from_iter(tables.paths.into_list()),
        "lists": Value::from_iter(lists.into_list()),
        "meanings": Vec::from_iter(meanings.into_list()),
        "files": files, "items": items, "sites": sites, "targets": targets, "steps": steps,
    }))
}

/// The distinct steps, and the number of each of the given ones among them.
fn steps(derivations: &Derivations, tables: &mut Tables) -> (Value, Vec<usize>) {
    let (mut distinct, mut numbers, mut halves) = (Numbers::default(), Vec::new(), FxHashMap::default());
    for step in &derivations.steps {
        // Many claims have one pointer, and many have one target.
        let (pointer, target) = step.claim.split_at(step.claim.find(" -> ").unwrap_or(0));
        let claim =
            [pointer, target].map(|it| *halves.entry(it).or_insert_with(|| tables.string(&readable(it))));
        let premises = Vec::from_iter(step.premises.iter().map(|&it| numbers[it]));
        let place = tables.place(&step.position);
        numbers.push(distinct.of((tables.string(step.rule), claim[0], claim[1], place, premises)));
    }
    (json!(Vec::from_iter(distinct.into_list())), numbers)
}

fn target(index: &Index, name: &str, tables: &mut Tables) -> Value {
    json!([tables.string(name), tables.string(&readable(name)), index.owner(name)])
}

/// Each link is four numbers: the lines since the last, its column and length as JavaScript counts, and its meaning.
fn file(
    file: &File,
    is_shown: &dyn Fn(usize) -> bool,
    meanings: &mut Numbers<(Vec<usize>, Vec<usize>)>,
) -> Value {
    let (lines, mut links, mut last) = (Vec::from_iter(file.text.split('\n')), Vec::new(), 1);
    for Mention { line, bytes, items, sites, .. } in &file.mentions {
        let items = Vec::from_iter(items.iter().copied().filter(|&it| is_shown(it)));
        if items.is_empty() && sites.is_empty() {
            continue;
        }
        let text = lines[*line as usize - 1];
        let [start, end] = [bytes.start, bytes.end].map(|it| text[..it as usize].encode_utf16().count());
        links.extend([(line - last) as usize, start, end - start, meanings.of((items, sites.clone()))]);
        last = *line;
    }
    json!([file.name, file.text, links])
}
