//! `why`, as users read it.

use pointsto::{Claim, Input, Options, Program, Step};

use crate::support::{Folder, has_clang};

/// Each step as `rule|fact|from|line`.
#[track_caller]
fn steps(name: &str, program: &str, arguments: &str) -> Vec<String> {
    let run = Folder::with(&[(name, program)]).run(&format!("why {arguments} --format tsv {name}"));
    run.lines().iter().map(|line| Vec::from_iter(line.split('\t').skip(1).take(4)).join("|")).collect()
}

/// Whether a step follows from its premises by its own line, which is one of the four textbook statements.
fn follows(step: &Step, all: &[Step]) -> bool {
    let claims =
        Vec::from_iter([step].into_iter().chain(step.premises.iter().map(|&it| &all[it])).map(|it| {
            let words = Vec::from_iter(it.claim.split(' '));
            (words[0], words[1], words[2])
        }));
    let text = step.text.as_deref().unwrap_or_default();
    match (step.rule, &claims[..]) {
        ("address", [(p, "->", x)]) => text == format!("{p} = &{x};"),
        ("copy", [(p, "->", x), (q, "->", y)]) => x == y && text == format!("{p} = {q};"),
        ("load", [(p, "->", x), (c, "->", y), (q, "->", d)]) => {
            (x, c) == (y, d) && text == format!("{p} = *{q};")
        }
        ("store", [(c, "->", x), (q, "->", y), (p, "->", d)]) => {
            (x, c) == (y, d) && text == format!("*{p} = {q};")
        }
        // One fact can be both premises, as in `p = *p` where `p -> p`.
        ("load", [(p, "->", x), (q, "->", y)]) => x == y && q == y && text == format!("{p} = *{q};"),
        ("store", [(c, "->", x), (q, "->", y)]) => x == y && c == y && text == format!("*{q} = {q};"),
        ("merge", [(a, "~", b), (p, "->", c), (q, "->", d)]) => {
            (p, b, a) == (q, c, d) && step.place.is_some()
        }
        ("class", [(p, "->", b), (c, "~", d), (q, "->", a)]) => (p, b, a) == (q, d, c),
        ("class", [(b, "->", x), (a, "->", y), (c, "~", d)]) => (x, a, b) == (y, c, d),
        _ => false,
    }
}

#[test]
fn each_step_of_a_random_program_follows_from_later_ones() {
    let mut checked = 0;
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let forms = ["P = &Q;\n", "P = &Q;\n", "P = Q;\n", "P = *Q;\n", "*P = Q;\n"];
        let text = String::from_iter((0..12).map(|_| {
            let [p, q] = [(); 2].map(|()| rng.char('a'..='f').to_string());
            forms[rng.usize(..forms.len())].replace('P', &p).replace('Q', &q)
        }));
        // No variable is an input.
        let text = text + "a = b = c = d = e = f = null;";
        let input = Input::Text { name: "in.pt".into(), text: text.clone() };
        let program = Program::read(&[input], &Options::default(), &()).unwrap();
        for variant in
            ["andersen", "steensgaard", "shapiro-horwitz:runs=1", "flow", "flow:updates=weak:context=1"]
        {
            let analysis = program.solve(&variant.parse().unwrap(), &()).unwrap();
            for (pointer, targets) in analysis.listing().iter() {
                for target in targets {
                    let why = analysis.explain(Claim::PointsTo(pointer, target), false).unwrap();
                    let context = format!("{variant}:\n{text}{why:#?}");
                    assert!(
                        why.notes.is_empty() && why.steps[0].claim == format!("{pointer} -> {target}"),
                        "{context}"
                    );
                    for (index, step) in why.steps.iter().enumerate() {
                        assert!(
                            step.premises.iter().all(|&it| it > index),
                            "step {index} is circular: {context}"
                        );
                        assert!(follows(step, &why.steps), "step {index} does not follow: {context}");
                        checked += 1;
                    }
                }
            }
        }
    }
    assert!(checked > 2000, "{checked}");
}

#[test]
fn a_target_is_followed_through_calls_and_fields() {
    let program = "int *echo(int *r) { return r; }\np = echo(&a);\nn = new Node;\nn->next = p;\nx = n->next;";
    let expected = [
        "load|x -> a|2 7|5",
        "store|heap@3.next -> a|3 7|4",
        "result|p -> a|4|2",
        "copy|(result of echo) -> a|5|1",
        "argument|r -> a|6|2",
        "address|&a -> a||2",
        "address|n -> heap@3||3",
    ];
    assert_eq!(steps("in.pt", program, "x a"), expected);
    assert_eq!(steps("in.pt", program, "n->next a")[0], "expression|n->next -> a|2 7|");
    assert_eq!(steps("in.pt", program, "--alias x p")[0], "alias|x aliases p|2 5|");
}

#[test]
fn unification_names_the_merge_and_a_miss_names_the_cheaper_analysis() {
    let program = "p = &a;\nq = &b;\nr = p;\nr = q;";
    assert_eq!(
        steps("in.pt", program, "p b -a steensgaard")[..2],
        ["class|p -> b|2 6|", "merge|a ~ b|3 5|4"]
    );
    assert_eq!(steps("in.pt", program, "p b -a address-taken"), ["address-taken|p -> b||2"]);
    assert_eq!(
        steps("in.pt", program, "p b"),
        ["none|p does not point to b under andersen; steensgaard would claim it||"]
    );
    assert!(steps("in.pt", program, "p q")[0].contains("trivial would claim it"));
    assert!(steps("in.pt", program, "r a --at exit")[0].contains("under flow; andersen would"));
}

#[test]
fn flow_names_the_assignment_that_reaches() {
    let program = "p = &a;\np = &b;\np = &a;\nq = p;";
    assert_eq!(steps("in.pt", program, "q a -a flow"), ["copy|q -> a|2|4", "address|p -> a||3"]);
    assert_eq!(steps("in.pt", program, "p a --at 2"), ["address|p -> a||1"]);
    assert_eq!(steps("in.pt", program, "p a --at exit"), ["address|p -> a||3"]);
}

#[test]
fn contexts_return_a_value_to_the_call_that_passed_it() {
    let program = "id(r) { return r; }\nwrap(w) { return id(w); }\nset(to, v) { *to = v; }\n\
                   p = wrap(&a);\nq = wrap(&a);\nset(&x, &a);\nset(&y, &a);";
    for analysis in ["andersen:context=2", "flow:context=2"] {
        for (pointer, line) in [("p", "4"), ("q", "5"), ("x", "6"), ("y", "7")] {
            let found = steps("in.pt", program, &format!("{pointer} a -a {analysis}"));
            let mut lines = found.iter().filter_map(|step| step.rsplit('|').next());
            assert!(found.len() > 3 && lines.all(|it| it == line || it < "4"), "{analysis}: {found:?}");
        }
    }
}

#[test]
fn field_based_names_the_store_to_another_object() {
    let program = "p = new Node;\nq = new Node;\np->next = &a;\nx = q->next;";
    assert_eq!(
        steps("in.pt", program, "x a -a field-based")[..2],
        ["load|x -> a|2|4", "store|(shared field +8) -> a|3|3"]
    );
}

#[test]
fn outside_code_and_indirect_calls_are_named() {
    let program = "int g;\nvoid f() {}\nint main() {\n  int *p = fetch(&g);\n  void *h = &f;\n  (*h)();\n}";
    assert_eq!(steps("in.pt", program, "p '<unknown>'"), ["unknown|p -> <unknown> from fetch||4"]);
    assert_eq!(steps("in.pt", program, "p g")[0], "outside|p -> g|2 3|");
    assert_eq!(steps("in.pt", program, "--call main f"), ["call|main calls f|2|6", "address|h -> f||5"]);
    assert!(steps("in.pt", program, "--call f main")[0].starts_with("none|f does not call main"));
}

#[test]
fn c_leads_back_to_a_table_through_a_model() {
    let program = "#include <string.h>\nstatic void hello(void) {}\nstruct entry { char *name; void (*run)(void); };\n\
                   static struct entry table[] = {{\"hello\", hello}};\nint main(void) {\n  struct entry copy;\n  \
                   memcpy(&copy, table, sizeof copy);\n  void (*f)(void) = copy.run;\n  f();\n}";
    if has_clang() {
        let found = steps("in.c", program, "f hello");
        let rules = Vec::from_iter(
            found.iter().map(|step| (step.split('|').next().unwrap(), step.rsplit(':').next().unwrap())),
        );
        assert_eq!(rules, [("load", "8"), ("memcpy", "7"), ("load", "7"), ("initial", "4")], "{found:?}");
    }
}

#[test]
fn every_fact_of_a_copied_struct_is_derived_under_each_analysis() {
    if !has_clang() {
        return;
    }
    let mut options = Options::default();
    (options.control, options.types) = (true, true);
    let input = Input::Path(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/struct-copy.c").into());
    let program = Program::read(&[input], &options, &()).unwrap();
    for name in ["steensgaard", "shapiro-horwitz", "field-based", "andersen", "andersen:context=1", "flow"] {
        for types in ["ignored", "trusted"] {
            let analysis = program.solve(&format!("{name}:types={types}").parse().unwrap(), &()).unwrap();
            let listing = analysis.listing();
            assert!(listing.iter().count() > 5);
            for (pointer, targets) in listing.iter() {
                for target in targets {
                    let why = analysis.explain(Claim::PointsTo(pointer, target), false).unwrap();
                    assert!(why.holds && why.notes.is_empty(), "{name}, types {types}: {why:#?}");
                }
            }
        }
    }
}

#[test]
fn standard_input_is_quoted_too() {
    let run = Folder::with(&[]).run_with_stdin("why q a --format tsv -", "addr p a\ncopy q p");
    assert_eq!(run.lines(), ["1\tcopy\tq -> a\t2\t2\tcopy q p", "2\taddress\tp -> a\t\t1\taddr p a"]);
}
