//! The call hierarchy, with the calls through pointers. An item carries its name, which outlasts a new snapshot.

use indexmap::IndexMap;
use pointsto::NameKind;
use pointsto::xref::Site;
use serde::Deserialize;

use super::answers::sites;
use super::view::{Location, View, distinct};
use crate::cli::prelude::*;

/// The protocol's `SymbolKind`.
const FUNCTION: u8 = 12;

/// A function without a source, such as `malloc`, stands where it is called.
fn item(view: &View, function: usize, called_at: Option<&Location>, is_indirect: bool) -> Option<Value> {
    let item = &view.index().items[function];
    let Location { uri, range } =
        item.position.as_ref().and_then(|it| view.location(it)).or(called_at.cloned())?;
    let detail = if is_indirect { "through a pointer" } else { &item.detail };
    Some(json!({
        "name": item.title, "kind": FUNCTION, "detail": detail, "uri": uri, "range": range, "selectionRange": range,
        "data": item.name,
    }))
}

pub fn prepare(view: &View, params: &Value) -> Result<Value> {
    let Some((range, mention)) = view.mention(params)? else { return Ok(Value::Null) };
    let here = Location { uri: String::deserialize(&params["textDocument"]["uri"])?, range };
    let named = mention.items.iter().filter(|&&it| view.index().items[it].kind == NameKind::Function);
    let functions = distinct(named.chain(sites(view.index(), &mention).flat_map(|it| &it.callees)));
    let items = Vec::from_iter(functions.into_iter().filter_map(|&it| item(view, it, Some(&here), false)));
    Ok(if items.is_empty() { Value::Null } else { items.into() })
}

/// For each function at the other end of some calls, its item under `key` and the ranges of those calls.
fn neighbours<'a>(view: &View, key: &str, calls: impl Iterator<Item = (usize, &'a Site)>) -> Value {
    let mut by_function = IndexMap::<usize, Vec<&Site>>::new();
    calls.for_each(|(function, site)| by_function.entry(function).or_default().push(site));
    let neighbour = |(function, sites): (usize, Vec<&Site>)| {
        let places = view.locations(sites.iter().filter_map(|it| it.position.as_ref()));
        let item = item(view, function, places.first(), sites.iter().all(|it| it.is_indirect))?;
        // The ranges are read as ranges of the caller's file, which a call from a macro or an inlined body may not be in.
        let caller = view.index().items[sites[0].caller].position.as_ref().and_then(|it| view.location(it));
        let own = places.iter().filter(|place| caller.as_ref().is_none_or(|it| it.uri == place.uri));
        Some(json!({key: item, "fromRanges": Vec::from_iter(own.map(|it| it.range))}))
    };
    by_function.into_iter().filter_map(neighbour).collect()
}

fn asked(view: &View, params: &Value) -> Result<Option<usize>> {
    let name = String::deserialize(&params["item"]["data"])?;
    Ok(view.index().items.iter().position(|it| it.name == name))
}

pub fn incoming(view: &View, params: &Value) -> Result<Value> {
    let function = asked(view, params)?;
    let sites =
        view.index().sites.iter().filter(|site| function.is_some_and(|it| site.callees.contains(&it)));
    Ok(neighbours(view, "from", sites.map(|it| (it.caller, it))))
}

pub fn outgoing(view: &View, params: &Value) -> Result<Value> {
    let function = asked(view, params)?;
    let sites = view.index().sites.iter().filter(|it| Some(it.caller) == function);
    Ok(neighbours(view, "to", sites.flat_map(|site| site.callees.iter().map(move |&it| (it, site)))))
}
