//! Every analysis under every key, on the cases: none loses an alias, and each includes the sharper ones.

use std::collections::BTreeSet;
use std::path::PathBuf;

use pointsto::{Alias, Analysis, Input, Options, Program};
use rayon::prelude::*;

use crate::cases::cases;
use crate::support::has_clang;

/// Each includes the one before it.
const CHAIN: [&str; 4] = ["flow", "andersen", "shapiro-horwitz", "steensgaard"];
const OTHERS: [&str; 7] = [
    "andersen:context=1",
    "flow:context=1",
    "flow:updates=weak",
    "field-based",
    "type",
    "address-taken",
    "trivial",
];
const KEYS: [&str; 8] = [
    "",
    ":types=trusted",
    ":fields=collapsed",
    ":calls=any",
    ":heap=type",
    ":heap=single",
    ":heap=k-limited",
    ":scope=function",
];

fn read(sources: &[PathBuf]) -> Program {
    let mut options = Options::default();
    (options.control, options.types) = (true, true);
    options.clang_flags = vec![format!("-I{}/tests/cases", env!("CARGO_MANIFEST_DIR"))];
    Program::read(&Vec::from_iter(sources.iter().cloned().map(Input::Path)), &options, &()).unwrap()
}

fn pairs(analysis: &Analysis<'_>) -> BTreeSet<(String, String)> {
    let listing = analysis.listing_by_object();
    listing
        .iter()
        .flat_map(|(pointer, targets)| targets.map(move |it| (pointer.to_owned(), it.to_owned())))
        .collect()
}

fn faults(program: &Program, key: &str) -> Vec<String> {
    let (mut faults, mut sharper) = (Vec::new(), BTreeSet::new());
    for name in CHAIN.into_iter().chain(OTHERS) {
        let analysis = program.solve(&format!("{name}{key}").parse().unwrap(), &()).unwrap();
        // These two assume more than a run guarantees: that no pointer is cast, and that fields are named.
        let assumes_types = ["type", "field-based"].contains(&name);
        let lost = analysis
            .check()
            .unwrap()
            .into_iter()
            .filter(|it| it.marker == "MAYALIAS" && it.answer == Alias::No);
        faults.extend(
            lost.filter(|_| !assumes_types).map(|it| format!("{name}{key} loses the alias at {}", it.place)),
        );
        if CHAIN.contains(&name) {
            let own = pairs(&analysis);
            faults.extend(sharper.difference(&own).next().map(|pair| format!("{name}{key} lacks {pair:?}")));
            sharper = own;
        }
    }
    faults
}

#[test]
fn no_combination_loses_an_alias_or_breaks_an_inclusion() {
    if !has_clang() {
        return;
    }
    let is_thorough = std::env::var_os("POINTSTO_SEEDS").is_some();
    let mut cases = cases();
    cases.sort();
    let of_case = |(number, sources): (usize, &Vec<PathBuf>)| {
        // A C++ program brings its library along, so each takes the keys in turn, and always the types.
        let is_small = is_thorough || sources.iter().all(|it| it.extension().is_some_and(|it| it != "cpp"));
        let keys = (0..KEYS.len()).filter(|&index| is_small || index == 1 || index == number % KEYS.len());
        let program = read(sources);
        Vec::from_iter(
            keys.flat_map(|index| faults(&program, KEYS[index])).map(|it| format!("{sources:?}: {it}\n")),
        )
    };
    let faults: Vec<String> = cases.par_iter().enumerate().flat_map_iter(of_case).collect();
    assert!(faults.is_empty(), "{}", faults.concat());
}
