//! The analyses on seeded random programs in source names: against the textbook, and against each other.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use pointsto::{Alias, Input, Options, Program};

type Sets = BTreeMap<String, BTreeSet<String>>;

const NAMES: [&str; 9] = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];

fn read(name: &str, lines: &[String]) -> Program {
    Program::read(&[Input::Text { name: name.into(), text: lines.join("\n") }], &Options::default(), &())
        .unwrap()
}

fn sets(program: &Program, variant: &str) -> Sets {
    let listing = program.solve(&variant.parse().unwrap(), &()).unwrap().listing();
    listing
        .iter()
        .map(|(pointer, targets)| (pointer.to_owned(), targets.map(str::to_owned).collect()))
        .collect()
}

fn atoms(rng: &mut Rng) -> Vec<[&'static str; 3]> {
    let relations = ["addr", "addr", "addr", "copy", "copy", "load", "store"];
    (0..rng.usize(4..14))
        .map(|_| [&relations[..], &NAMES, &NAMES].map(|of| *rng.choice(of).unwrap()))
        .collect()
}

/// Andersen's four rules, and a fifth: two targets of one pointer in one category cannot be told apart.
fn textbook(atoms: &[[&'static str; 3]], category: impl Fn(&str) -> usize) -> BTreeSet<[&'static str; 2]> {
    let mut pairs = BTreeSet::new();
    loop {
        let known: BTreeSet<[&str; 2]> = pairs.clone();
        let of = |pointer| known.iter().filter(move |pair| pair[0] == pointer).map(|pair| pair[1]);
        for &[relation, p, q] in atoms {
            match relation {
                "addr" => pairs.extend([[p, q]]),
                "copy" => pairs.extend(of(q).map(|t| [p, t])),
                "load" => pairs.extend(of(q).flat_map(of).map(|t| [p, t])),
                _ => pairs.extend(of(p).flat_map(|cell| of(q).map(move |t| [cell, t]))),
            }
        }
        for &[p, x] in &known {
            for y in of(p).filter(|&y| category(x) == category(y)) {
                pairs.extend(known.iter().map(|pair| pair.map(|name| if name == x { y } else { name })));
                pairs.extend(of(x).map(|t| [y, t]));
                pairs.extend(known.iter().filter(|pair| pair[1] == x).map(|pair| [pair[0], y]));
            }
        }
        if pairs == known {
            return pairs;
        }
    }
}

#[test]
fn without_fields_unification_is_the_textbooks() {
    for seed in 0..150 {
        let atoms = atoms(&mut Rng::with_seed(seed));
        let program = read("a.facts", &Vec::from_iter(atoms.iter().map(|atom| atom.join(" "))));
        let assert_is = |variant: &str, pairs: &BTreeSet<[&str; 2]>| {
            let found = sets(&program, variant);
            let found = found.iter().flat_map(|(p, targets)| targets.iter().map(move |t| [p.as_str(), t]));
            assert_eq!(&found.collect::<BTreeSet<_>>(), pairs, "seed {seed}, {variant}");
        };
        assert_is("steensgaard", &textbook(&atoms, |_| 0));
        let taken: BTreeSet<&str> =
            atoms.iter().filter(|atom| atom[0] == "addr").map(|atom| atom[2]).collect();
        let rank = |name: &str| taken.iter().take_while(|&&other| other < name).count();
        for k in [2usize, 3] {
            let mut agreed = textbook(&atoms, |name| rank(name) % k);
            assert_is(&format!("shapiro-horwitz:k={k}:runs=1"), &agreed);
            for unit in (1..4).map(|digit| k.pow(digit)).take_while(|&unit| unit < taken.len()) {
                agreed = &agreed & &textbook(&atoms, |name| rank(name) / unit % k);
            }
            assert_is(&format!("shapiro-horwitz:k={k}"), &agreed);
        }
    }
}

/// Statements with fields, the heap, calls, and in some programs outside code.
fn statements(rng: &mut Rng) -> Vec<String> {
    let forms = [
        "P = &Q;",
        "P = &Q;",
        "P = Q;",
        "P = *Q;",
        "*P = Q;",
        "P = new A;",
        "P = new B;",
        "P->next = Q;",
        "P = Q->next;",
        "P->data = Q;",
        "P = &Q->data;",
        "P = same(Q);",
        "P = (*fp)(Q);",
        "P = null;",
        "P = outside(Q);",
    ];
    let forms = &forms[..forms.len() - usize::from(rng.u8(0..4) > 0)];
    let mut line = |_| {
        let [form, p, q] = [forms, &NAMES, &NAMES].map(|of| *rng.choice(of).unwrap());
        form.replace('P', p).replace('Q', q)
    };
    let mut lines: Vec<String> = (0..18).map(&mut line).collect();
    lines.push("void *same(void *x) { return x; } fp = &same;".to_owned());
    lines.extend(NAMES.map(|name| format!("use({name});")));
    lines
}

#[test]
fn each_analysis_lies_within_the_next_under_every_policy() {
    let ladder = [
        "andersen",
        "shapiro-horwitz:k=2",
        "shapiro-horwitz:k=2:runs=2",
        "shapiro-horwitz:k=2:runs=1",
        "steensgaard",
        "address-taken",
        "trivial",
    ];
    let policies =
        ["", ":fields=collapsed", ":heap=type", ":heap=single", ":heap=k-limited", ":scope=function"];
    let mut strict = [0; 6];
    for seed in 0..60 {
        let program = read("a.pt", &statements(&mut Rng::with_seed(seed)));
        let policy = policies[seed as usize % policies.len()];
        let targets = |variant: &str| {
            let analysis = program.solve(&format!("{variant}{policy}").parse().unwrap(), &()).unwrap();
            NAMES.map(|name| analysis.pointer(name).unwrap().targets())
        };
        for (rung, pair) in ladder.map(targets).windows(2).enumerate() {
            for (inner, outer) in pair[0].iter().zip(&pair[1]) {
                for target in inner {
                    let object = target.split(['.', '+']).next().unwrap();
                    let covers = [target.clone(), object.to_owned(), format!("{object}+?")];
                    assert!(covers.iter().any(|it| outer.contains(it)), "seed {seed}, rung {rung}: {target}");
                }
            }
            strict[rung] += usize::from(pair[0] != pair[1]);
        }
        assert_eq!(targets("shapiro-horwitz:k=1"), targets("steensgaard"), "seed {seed}");
        assert_eq!(targets("shapiro-horwitz:k=1000"), targets("andersen"), "seed {seed}");
    }
    assert!(strict.iter().all(|&count| count > 0), "the rungs must differ: {strict:?}");
}

#[test]
fn the_order_of_named_facts_changes_nothing() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut lines = Vec::from_iter(atoms(&mut rng).iter().map(|atom| atom.join(" ")));
        for relation in ["field", "load_field", "field", "load_field"] {
            let [p, q, field] = [&NAMES[..], &NAMES, &["x", "y"]].map(|of| *rng.choice(of).unwrap());
            // A field of a field has an offset, and so a name, that depends on which field came first.
            let p = if relation == "field" { format!("in_{p}") } else { p.to_owned() };
            lines.push(format!("{relation} {p} {q} {field}"));
            lines.push(format!("store {p} {q}"));
        }
        let before = read("a.facts", &lines);
        rng.shuffle(&mut lines);
        let after = read("a.facts", &lines);
        for variant in ["steensgaard", "shapiro-horwitz:k=2", "shapiro-horwitz:runs=1", "address-taken"] {
            assert_eq!(sets(&before, variant), sets(&after, variant), "seed {seed}, {variant}");
        }
    }
}

#[test]
fn pairs_and_classes_agree_with_may_alias() {
    for seed in 0..45 {
        let program = read("a.pt", &statements(&mut Rng::with_seed(seed)));
        let variant = ["andersen", "steensgaard", "shapiro-horwitz"][seed as usize % 3];
        let analysis = program.solve(&variant.parse().unwrap(), &()).unwrap();
        let aliases = analysis.aliases(0);
        let (pairs, classes): (Vec<[&str; 2]>, _) = (aliases.pairs().collect(), aliases.classes());
        assert!(pairs.is_sorted() && pairs.windows(2).all(|two| two[0] != two[1]), "seed {seed}");
        for (index, p) in NAMES.into_iter().enumerate() {
            for q in NAMES.into_iter().skip(index + 1) {
                let answer = analysis.pointer(p).unwrap().may_alias(&analysis.pointer(q).unwrap());
                assert_eq!(pairs.contains(&[p, q]), answer != Alias::No, "seed {seed}: {p} {q}");
            }
        }
        for class in &classes {
            let mut reached = BTreeSet::from([class[0]]);
            for _ in class {
                let touching = pairs.iter().filter(|pair| pair.iter().any(|name| reached.contains(name)));
                reached.extend(touching.flatten().copied().collect::<Vec<_>>());
            }
            assert!(reached.iter().eq(class), "seed {seed}: {class:?}");
        }
    }
}
