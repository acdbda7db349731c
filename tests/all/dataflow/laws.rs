//! A more precise pointer analysis never makes a client worse.

use std::collections::BTreeSet;

use pointsto::Analysis;
use pointsto::dataflow::Kind;

use super::programs::generate;
use super::{Table, covers, line, read, seeds, table};

/// Each from the most precise on.
const CHAINS: [&[&str]; 2] = [
    &["flow", "flow:updates=weak", "andersen", "shapiro-horwitz", "steensgaard", "address-taken", "trivial"],
    &["flow:context=1", "andersen:context=1", "andersen", "andersen:fields=collapsed"],
];
const KINDS: [Kind; 8] = [
    Kind::ReachingDefs,
    Kind::Liveness,
    Kind::Available,
    Kind::Faint,
    Kind::Constants,
    Kind::ConditionalConstants,
    Kind::Values,
    Kind::Redundant,
];

/// An item that the finer analysis has too many, or too few.
fn worse<'t>(
    kind: Kind,
    function: &str,
    fine: &'t BTreeSet<String>,
    coarse: &'t BTreeSet<String>,
) -> Option<&'t String> {
    let stands_for = |wide: &str, item: &str| match (wide.rsplit_once('@'), item.rsplit_once('@')) {
        (Some(wide), Some(item)) if kind == Kind::ReachingDefs => wide.1 == item.1 && covers(wide.0, item.0),
        _ => covers(wide, item),
    };
    let is_foreign = |owner: &str| owner != function;
    match kind {
        Kind::ReachingDefs | Kind::Liveness => {
            fine.difference(coarse).find(|item| !coarse.iter().any(|wide| stands_for(wide, item)))
        }
        // An analysis without fields has one name for a struct.
        Kind::Faint => coarse.difference(fine).find(|wide| !fine.iter().any(|item| covers(wide, item))),
        // A caller's local is listed only where it may be accessed.
        _ => coarse.difference(fine).find(|item| {
            !(0..3).any(|it| is_foreign(&format!("f{it}")) && item.contains(&format!("f{it}::")))
        }),
    }
}

/// The function of each line.
fn functions(text: &str) -> Vec<&str> {
    let (mut function, mut has_returned) = ("<top>", false);
    Vec::from_iter(text.lines().map(|line| {
        if line.starts_with("int f") {
            function = &line[4..6];
        } else if has_returned && line != "}" {
            function = "<top>";
        }
        has_returned = line.contains(": return ") || has_returned && line == "}";
        function
    }))
}

/// The functions that the call graph leads to.
fn called(analysis: &Analysis<'_>) -> Vec<String> {
    let (edges, mut called) = (analysis.call_graph(&Default::default()).unwrap(), vec!["<top>"]);
    while let Some(edge) = edges.iter().find(|it| called.contains(&it.caller) && !called.contains(&it.callee))
    {
        called.push(edge.callee);
    }
    called.into_iter().map(str::to_owned).collect()
}

#[test]
fn a_more_precise_analysis_never_gives_a_worse_result() {
    let mut gains = [0; KINDS.len()];
    // In 28, unification merges two fields of a struct. In 50, a function stores only null. In 230, a
    // variable is loaded through a pointer that has other targets, and then by name.
    for seed in seeds(16).chain([28, 50, 230]) {
        let (text, chain) = (generate(seed, seed % 4 > 1), CHAINS[seed as usize % 2]);
        let program = read("random.pt", &text);
        let (functions, mut lost) = (functions(&text), BTreeSet::new());
        let function_of =
            |label: &str| line(label).parse().map_or("<top>", |line: usize| functions[line - 1]);
        let results = Vec::from_iter(chain.iter().map(|variant| {
            let analysis = program.solve(&variant.parse().unwrap(), &()).unwrap();
            let flow = analysis.dataflow().unwrap();
            let mut tables: [Table; 8] = KINDS.map(|kind| table(&flow, kind));
            let unreachable = |label: &str| analysis.at(label).is_ok_and(|it| !it.is_reachable());
            lost.extend(tables[0].keys().filter(|label| unreachable(label)).cloned());
            let called = called(&analysis);
            lost.extend(
                tables
                    .iter()
                    .flat_map(Table::keys)
                    .filter(|label| !called.iter().any(|it| it == function_of(label)))
                    .cloned(),
            );
            tables.iter_mut().for_each(|table| table.retain(|label, _| !lost.contains(label)));
            (variant, tables)
        }));
        for pair in results.windows(2) {
            for (index, kind) in KINDS.into_iter().enumerate() {
                for (label, fine) in &pair[0].1[index] {
                    let what =
                        || format!("seed {seed}: {kind:?} at {label}, {} against {}", pair[0].0, pair[1].0);
                    let coarse = pair[1].1[index].get(label).unwrap_or_else(|| panic!("{}\n{text}", what()));
                    assert_eq!(worse(kind, function_of(label), fine, coarse), None, "{}\n{text}", what());
                    gains[index] += usize::from(fine != coarse);
                }
            }
        }
    }
    assert!(gains.iter().all(|&count| count > 0), "{gains:?}");
}
