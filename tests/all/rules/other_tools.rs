//! Other tools' facts, in both directions.

use std::collections::BTreeSet;
use std::fs;

use super::{rows, with_bundled};
use crate::support::{Folder, has_clang};

#[test]
fn the_usual_spellings_are_read() {
    let facts = "/* p = &a;
        and more */
        .type Var <: symbol
        .decl AddressOf(p: Var,
                        a: Var) // p = &a
        .input AddressOf
        .decl load(to: Var, base: Var, f: symbol)
        AddressOf(\"p\", \"a\"). Assign(q, /* from */ p).
        AddressOf(r, b/* c */). store(q, f, r). load(s, p, f). load(t, p, g).";
    let folder = Folder::with(&[
        ("in.txt", facts),
        ("f/AddressOf.facts", "p\ta\n"),
        (
            "f/Store.facts",
            "/* one store\n through p */\n.decl Store(base: symbol, f: symbol, v: symbol)\n/**/ p\tf\tp\n",
        ),
    ]);
    assert_eq!(rows(&folder, "solve in.txt"), "a.f,b p,a q,a r,b s,b");
    assert_eq!(rows(&folder, "solve f"), "a.f,a p,a");
    for (text, cause) in [
        (
            ".decl Assign(source: symbol, destination: symbol)\nAssign(p, q).",
            "another order than `copy(to, from)`",
        ),
        (".decl Load(base: symbol, dest: symbol, field: symbol)\nLoad(p, q, f).", "another order"),
        ("addr(p, a). /* open", "without its `*/`"),
        ("addr(p, a).\ncopy(p, q) :- addr(p, q).", "pointsto query"),
    ] {
        Folder::with(&[("in.facts", text)]).run("solve in.facts").fails_with(&[cause]);
    }
}

#[test]
fn a_souffle_program_runs_on_its_own_facts() {
    let rules = r#".decl Heap(object: symbol, variable: symbol, line: number)
        .decl Assign(from: symbol, to: symbol)
        .input Heap
        .input Assign(IO=file, filename="moves.csv", delimiter=",", headers=true)
        .decl points_to(v: symbol, o: symbol)
        .output points_to
        points_to(v, o) :- Heap(o, v, n), n > 0.
        points_to(to, o) :- Assign(from, to), points_to(from, o)."#;
    let folder = Folder::with(&[
        ("a.dl", rules),
        ("f/Heap.facts", "new A\t# p\t3\r\nB\tr\t-1\r\n"),
        ("f/moves.csv", "from,to\n# p,q"),
    ]);
    assert_eq!(rows(&folder, "query a.dl f"), "points_to,# p,new A points_to,q,new A");
    assert_eq!(rows(&folder, "points-to q -a a.dl f"), "new A");
    folder.run("query a.dl -F f -D out").lines();
    assert_eq!(fs::read_to_string(folder.path("out/points_to.csv")).unwrap(), "# p\tnew A\nq\tnew A\n");
    for (text, cause) in [
        ("A\tp\t1\nB\tq\n", "Heap.facts:2:4: expected 3 columns"),
        ("A\tp\tx\n", "a whole number as the `line`"),
    ] {
        folder.write("f/Heap.facts", text);
        folder.run("query a.dl f").fails_with(&[cause]);
    }
}

#[test]
fn a_souffle_folder_fits_its_declarations() {
    let program = "int *id(int *r) { return r; } p = id(&a); if (c) { s.f = p; } q = s.f; outside(q, 1);";
    let folder =
        with_bundled(&[("in.pt", program), ("all.dl", ".include \"out/relations.dl\"\n.output addr")]);
    for analysis in ["flow", "andersen"] {
        folder.run(&format!("facts -a {analysis} --out out --souffle in.pt")).lines();
        let declarations = fs::read_to_string(folder.path("out/relations.dl")).unwrap();
        for (name, columns) in
            declarations.lines().filter_map(|it| it.strip_prefix(".decl ")?.split_once('('))
        {
            for row in fs::read_to_string(folder.path(&format!("out/{name}.facts"))).unwrap().lines() {
                assert_eq!(row.split('\t').count(), columns.split(',').count(), "{name}: {row}");
                let mut cells = row.split('\t').zip(columns.split(','));
                assert!(
                    cells.all(|(cell, column)| column.contains(": symbol") || cell.parse::<i64>().is_ok()),
                    "{name}: {row}"
                );
            }
        }
        let solve = |input| rows(&folder, &format!("solve -a {analysis} {input}"));
        assert_eq!(solve("out"), solve("in.pt"));
    }
    assert_eq!(rows(&folder, "query all.dl out"), rows(&folder, "query all.dl in.pt"));
    folder.run("facts --out out in.pt").lines();
    assert!(!folder.path("out/relations.dl").exists());
    folder.write("mine/relations.dl", "// mine");
    folder.run("facts --out mine --souffle in.pt").fails_with(&["relations.dl"]);
}

#[test]
fn results_join_with_facts() {
    let program = "struct N { struct N *next; } a, b = {&a}; struct N *all = &b;
        int main(void) { struct N *p = all; while (p->next) p = p->next; return !all->next; }";
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[("a.c", program)]);
    for (analysis, layout) in [("", ""), ("", "--souffle"), ("-a flow", "--souffle")] {
        folder.run(&format!("facts {analysis} --out out {layout} --keep-ir ir a.c -- -O1")).lines();
        let solved =
            folder.run(&format!("solve {analysis} --temporaries --format tsv --keep-ir ir a.c -- -O1"));
        let pointers = BTreeSet::from_iter(solved.lines().into_iter().filter_map(|it| it.split('\t').next()));
        let loads = fs::read_to_string(folder.path("out/load.facts")).unwrap();
        let loaded = BTreeSet::from_iter(loads.lines().filter_map(|it| it.split('\t').nth(1)));
        assert!(!loaded.is_empty() && loaded.is_subset(&pointers), "{loaded:?} in {pointers:?}");
    }
}
