//! The layers of the source: no module imports, by any detour, one that imports it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Module = Vec<String>;
type Imports = BTreeMap<String, BTreeSet<String>>;

/// The text of each module under a folder, without its comments and tests.
fn modules(folder: &Path, path: &Module, found: &mut Vec<(Module, String)>) {
    for file in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = file.file_stem().unwrap().to_string_lossy().into_owned();
        let own =
            [path.clone(), Vec::from_iter((name != "mod" && name != "lib").then(|| name.clone()))].concat();
        if name == "tests" {
            continue;
        } else if file.is_dir() {
            modules(&file, &own, found);
        } else if file.extension().is_some_and(|it| it == "rs") {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            found.push((own, code.filter(|line| !line.trim_start().starts_with("//")).collect()));
        }
    }
}

/// Every path that starts with `crate` or `super`, made absolute. Of a group it takes the first word of each item.
fn paths(module: &Module, code: &str) -> Vec<Module> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let starts = ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root));
    let mut found = Vec::new();
    for (start, _) in starts.filter(|&(start, _)| !code[..start].ends_with("::")) {
        let text = &code[start..];
        let (path, rest) = text.split_at(text.find(|c| !is_word(c) && c != ':').unwrap_or(text.len()));
        let mut base = module.clone();
        for word in path.split("::").filter(|word| !word.is_empty()) {
            match word {
                "crate" => base.clear(),
                "super" => drop(base.pop()),
                _ => base.push(word.to_owned()),
            }
        }
        let group = rest.strip_prefix('{').map_or("", |rest| rest.split(';').next().unwrap());
        let items = group.split(',').filter_map(|item| item.trim().split(|c| !is_word(c)).next());
        found.extend(items.map(|item| [base.clone(), vec![item.to_owned()]].concat()));
    }
    found
}

/// What each file and folder directly in `parent` imports of the others.
fn imports_within(parent: &[&str]) -> Imports {
    let (mut all, mut imports) = (Vec::new(), Imports::new());
    modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut all);
    let child = |path: &Module| path.get(parent.len()).filter(|_| path[..parent.len()] == *parent).cloned();
    for (module, code) in &all {
        let Some(own) = child(module) else { continue };
        let used = paths(module, code).iter().filter_map(child).filter(|it| *it != own).collect::<Vec<_>>();
        imports.entry(own).or_default().extend(used);
    }
    imports
}

/// The modules that lie on a cycle or lead to one.
fn tangled(mut imports: Imports) -> Imports {
    while let Some(leaf) = imports.iter().find(|(_, used)| used.iter().all(|it| !imports.contains_key(it))) {
        imports.remove(&leaf.0.clone());
    }
    imports
}

#[test]
fn a_cycle_is_found() {
    let module = vec!["a".to_owned(), "b".to_owned()];
    let found = paths(&module, "use super::{c, d::E}; crate::f::g()");
    assert!(["a c", "a d", "f g"].iter().all(|path| found.iter().any(|it| it.join(" ").trim() == *path)));
    let graph = |edges: &[(&str, &str)]| edges.iter().map(|&(a, b)| (a.into(), [b.into()].into())).collect();
    assert_eq!(tangled(graph(&[("a", "b"), ("b", "a"), ("c", "d")])).len(), 2);
}

#[test]
fn imports_have_no_cycle() {
    let parents: [&[&str]; 8] = [
        &[],
        &["read"],
        &["read", "llvm"],
        &["prepare"],
        &["export"],
        &["cli"],
        &["clients"],
        &["clients", "heap"],
    ];
    for parent in parents {
        let imports = imports_within(parent);
        assert!(imports.values().any(|used| !used.is_empty()), "no imports in {parent:?}");
        assert_eq!(tangled(imports), Imports::new(), "in {parent:?}");
    }
}

#[test]
fn readers_and_passes_know_no_variant_and_no_solver() {
    let imports = imports_within(&[]);
    assert!(imports["driver"].contains("variant"));
    for folder in ["program", "read", "models", "prepare"] {
        assert!(!imports[folder].contains("variant") && !imports[folder].contains("solve"), "{folder}");
    }
}
