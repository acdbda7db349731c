//! Facts as people write them and save them, and what a mistake is told.

use crate::support::{Folder, check};

const SOLVED: [&str; 2] = ["p\ta", "q\ta"];

#[track_caller]
fn solves(folder: &Folder, inputs: &str) {
    assert_eq!(folder.run(&format!("solve --format tsv {inputs}")).lines(), SOLVED);
}

#[test]
fn every_spelling_of_an_atom_reads_alike() {
    for text in [
        "addr(p, a).\ncopy(q, p).",
        "addr(p,a).copy(q,p).",
        "ADDR p a.\nCopy\tq\tp\t\t\n",
        "% one\n# two\n// three\naddr(\"p\", 'a') % four\ncopy q p// five",
        "\u{FEFF}addr(“p”,\u{A0}‘a’);\r\n\r\ncopy (q, p,),\r\n",
        "addr,p,a,,\r,,,\rcopy;q;p;\r",
        "alloc-site(p, a)\nAlloc_Site(q, a)\nallocSite q a",
        "n1: addr(p, a)\nn1:copy(q, p)\n2 : skip\n\"n 3\":\n  skip().\nedge(n1, 2)\nedge(2, \"n 3\")\nedge(2, exit)",
    ] {
        let folder = Folder::with(&[("in.facts", text)]);
        solves(&folder, "in.facts");
        assert_eq!(folder.run_with_stdin("solve --format tsv -", text).lines(), SOLVED, "{text}");
        let utf16 = "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
        folder.write("wide.txt", Vec::from_iter(utf16));
        solves(&folder, "wide.txt");
    }
}

#[test]
fn every_form_of_a_relation_file_reads_alike() {
    for (name, text) in [
        ("addr.facts", "p\ta\n"),
        ("Addr.facts", "\u{FEFF}p \t a\t\r\n\r\n"),
        ("addr.facts", "# a title\np   a\n"),
        ("addr.facts", "n1:\tp\ta\n"),
        ("addr.facts", "addr(p, a).\n"),
        ("addr.csv", "p,a,,\n,,,\n"),
        ("addr.csv", "sep=;\r\n\"p\";\"a\"\r\n"),
        ("alloc-site.tsv", "“p”\ta"),
        ("addr.facts.txt", "p\ta"),
        ("addr", "p\ta"),
        ("addr.tsv", "Week three\t\n\t\np\ta\n"),
        ("addr.csv", "Pointer name,Points to\np,a\n"),
    ] {
        let path = format!("in/{name}");
        let folder = Folder::with(&[
            (&path, text),
            ("in/copy.facts", "q\tp"),
            ("in/load.facts", ""),
            ("in/README", ""),
        ]);
        solves(&folder, "in");
        solves(&folder, &format!("{path} in/copy.facts in/load.facts"));
    }
}

#[test]
fn a_header_row_is_skipped_with_a_note() {
    let folder = Folder::with(&[("in/addr.csv", "Pointer,Object\np,a\nq,a\n")]);
    let run = folder.run("solve --format tsv in");
    assert_eq!(run.lines(), SOLVED);
    assert!(run.stderr.contains("addr.csv:1: skipped as a header"), "{}", run.stderr);
}

#[test]
fn a_misspelt_or_empty_file_is_named() {
    let folder = Folder::with(&[("adr.csv", "p,a"), ("addr.csv", ""), ("story.facts", "addr p a")]);
    folder.run("solve adr.csv").fails_with(&["no relation `adr`; did you mean `addr`?"]);
    assert!(folder.run("solve addr.csv").stderr.contains("has no facts"));
    assert_eq!(folder.run("solve --format tsv story.facts").lines(), ["p\ta"]);
}

#[test]
fn a_first_row_whose_names_are_used_is_a_fact() {
    let folder = Folder::with(&[("in/copy.facts", "dst\tsrc\n"), ("in/addr.facts", "p\ta\nsrc\ta\n")]);
    assert_eq!(folder.run("points-to dst --format tsv in").lines(), ["a"]);
}

#[test]
fn slots_cannot_fill_the_memory() {
    let facts: String =
        (0..100).map(|site| format!("call({site}, f). argument({site}, 65535, p).\n")).collect();
    Folder::with(&[("in.facts", &facts)]).run("solve in.facts").fails_with(&["too many slots empty"]);
}

#[test]
fn names_in_relation_files_need_no_quotes() {
    let folder = Folder::with(&[("in/addr.facts", "%1\t<A: void f(int, B)>/new\n#x\ta b\n")]);
    assert_eq!(folder.run("solve --format tsv in").lines(), ["#x\ta b", "%1\t<A: void f(int, B)>/new"]);
}

#[test]
fn fields_and_copies_of_memory() {
    check(
        "in.facts",
        "alloc(p, h). alloc(c, k). addr(x, a). addr(y, b).
         field(n, p, next). store(n, x). store_field(p, data, y).
         memcopy(c, p). load_field(r, c, next).
         //> points-to n => h.next
         //> points-to p->data => b
         //> points-to r => a",
    );
    check(
        "in.facts",
        "type(pair, struct, pair, 16). member(pair, first, 0). member(pair, second, 8).
         has_type(s, pair). constant(s). addr(x, a). addr(y, b). initial(s, x, 8).
         addr(p, s). step($1, p, 8). store($1, y). load_field(r, p, second).
         //> solve => p,s r,a s.second,a x,a y,b",
    );
}

#[test]
fn calls_in_any_order_of_facts() {
    let facts = "parameter(id, 0, r)\nreturn(id, 0, r)\naddr(fp, id)\naddr(x, a)\nvariable(r, id)\n\
                 n1: call(c1, fp, main)\nn1: argument(c1, 0, x)\nresult(c1, 0, y)\n\
                 call(c2, malloc, main)\nresult(c2, 0, m)\nmarker(NOALIAS, m, y)";
    let expected = "\n//> points-to y => a\n//> points-to id::r => a\n//> callgraph => main,id main,malloc\n\
                    //> check => '1 passed, 0 failed'";
    check("in.facts", &(facts.to_owned() + expected));
    check("in.facts", &(Vec::from_iter(facts.lines().rev()).join("\n") + expected));
}

#[test]
fn nothing_escapes_unless_a_fact_says_so() {
    let facts = "addr(p, a). addr(q, b). addr(r, c). call(c1, outside). argument(c1, 0, p). escape(q).";
    check("in.facts", &format!("{facts}\n//> solve => p,a q,b r,c a,<unknown> b,<unknown>"));
}

#[test]
fn facts_and_statements_share_names_but_not_temporaries() {
    let folder = Folder::with(&[
        ("a.facts", "alloc(p, h). addr($1, a). store_field(p, next, $1). call(c, fp). argument(c, 0, p)."),
        ("b.facts", "copy(none, $1)."),
        ("c.pt", "void f(Node *n) { q = n->next; } fp = &f;"),
    ]);
    let targets = |name: &str| folder.run(&format!("points-to {name} --format tsv a.facts b.facts c.pt"));
    assert_eq!(targets("q").lines(), ["a"]);
    assert_eq!(targets("none").lines(), [""; 0]);
}

#[test]
fn a_mistake_is_shown_with_its_place_and_cause() {
    let mistakes = [
        ("adr(p, a).", "2:1: there is no relation `adr`; did you mean `addr`?"),
        ("n1: stroe p a", "2:5: there is no relation `stroe`; did you mean `store`?"),
        ("Lecture notes, week 3", "a title"),
        ("copy(p).", "2:1: `copy` takes 2 columns, found 1: write copy(to, from)"),
        ("q = p;", "statements go in a .pt file"),
        ("load p q f g", "or load(to, base, field)"),
        ("copy(p, q", "2:10: expected a name or `)`"),
        ("copy(p,, q)", "2:8: expected a name"),
        ("copy(p, \"q)", "2:9: expected a closing quote"),
        ("copy(p, %1)\n", "2:9: this starts a comment"),
        ("copy(_, q)", "2:6: expected a name"),
        ("n1: copy(p, q)\nedge(n1, n2)", "3:10: `n2` is not the label of a fact"),
        ("n1: edge(n1, n1)", "takes no label"),
        ("call(c1, f). argument(c2, 0, p)", "did you mean `c1`?"),
        ("call(c, f). call(c, g)", "2:18: `c` is declared twice"),
        ("call(c, f). argument(c, first, p)", "2:25: expected a whole number"),
        ("function(f). addr(f, p)", "2:19: `f` is no variable"),
        ("addr(p, $1)", "has no address"),
        ("object(o, hep)", "one of global, stack, heap, library"),
        ("version(2). brand_new(p)", "upgrade"),
    ];
    for (text, message) in mistakes {
        let folder = Folder::with(&[("in.facts", &format!("addr(x, y).\n{text}"))]);
        folder.run("solve in.facts").fails_with(&["in.facts:", message]);
    }
}

#[test]
fn a_misspelt_atom_without_a_file_name_is_still_taken_for_one() {
    Folder::with(&[]).run_with_stdin("solve -", "adr(p, a).").fails_with(&["did you mean `addr`?"]);
}

#[test]
fn a_mistake_in_a_folder_names_its_file() {
    let mistakes = [
        ("in/cpoy.facts", "q\tp", "cpoy.facts: there is no relation `cpoy`; did you mean `copy`?"),
        ("in/copy.facts", "q\tp\nq\tp\tr", "copy.facts:2:1: `copy` takes 2 columns, found 3"),
        ("in/copy.csv", "All the copies,,\nq,p", "a title needs"),
        ("in/copy.csv", "q,p\n,p", "copy.csv:2:"),
        ("in/copy.csv", "All copies,\nq,p", "a title needs"),
        ("in/copy.csv", "src,dst\np,q", "the other way round"),
        ("in/addr.facts", "object\tpointer\na\tp", "the other way round"),
        ("in/cpy.txt", "q\tp", "did you mean `copy`?"),
        ("in/copy.xlsx", "PK\x03\x04", "save it as .csv"),
        ("in/notes.md", "", "has no relation files"),
    ];
    for (name, text, message) in mistakes {
        Folder::with(&[(name, text)]).run("solve in").fails_with(&[message]);
    }
}

#[test]
fn a_file_of_only_misspelt_atoms_is_not_taken_for_calls() {
    let text = "adr(p, a)\nadr(q, b)\n";
    let folder = Folder::with(&[("in.txt", text), ("in.pt", text)]);
    folder.run("solve in.txt").fails_with(&["in.txt:1", "did you mean `addr`?"]);
    folder.run("solve in.pt").lines();
}

#[test]
fn numbered_columns_are_a_header() {
    for header in ["col1,col2", "Column 1,Column 2"] {
        let folder = Folder::with(&[("addr.csv", &format!("{header}\np,a\n"))]);
        let run = folder.run("solve --format tsv addr.csv");
        assert_eq!(run.lines(), ["p\ta"]);
        assert!(run.stderr.contains("skipped as a header"), "{}", run.stderr);
    }
}
