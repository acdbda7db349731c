//! The law of `summarise`: a client gets from a library's summary what it gets from its code.

use std::collections::BTreeSet;

use crate::support::{Folder, has_clang};

/// The targets of a pointer, with each field reduced to its object: a summary has no field names.
fn rows(folder: &Folder, arguments: &str) -> BTreeSet<String> {
    let run = folder.run(&format!("points-to --format tsv {arguments}"));
    let whole = |target: &str| match target.find(['+', '[']) {
        Some(field) => target[..field].to_owned(),
        None => target.to_owned(),
    };
    run.lines().into_iter().map(whole).collect()
}

#[track_caller]
fn check_law(extension: &str, library: &str, client: &str, pointers: &[&str]) {
    let (library_file, client_file) = (format!("library.{extension}"), format!("client.{extension}"));
    let folder = Folder::with(&[(&library_file, library), (&client_file, client)]);
    for level in ["-O0", "-O2"] {
        let summary = folder.run(&format!("summarise {library_file} -- {level}")).lines().join("\n");
        folder.write("library.models", &summary);
        for pointer in pointers {
            let together = rows(&folder, &format!("{pointer} {client_file} {library_file} -- {level}"));
            let apart = rows(&folder, &format!("{pointer} --models library.models {client_file} -- {level}"));
            assert!(!together.is_empty(), "{pointer} {level}");
            assert_eq!(apart, together, "{pointer} {level}\n{summary}");
        }
    }
}

#[test]
fn containers_allocate_keep_fields_apart_and_call_back() {
    let library = "#include <stdlib.h>
        struct node { void *key, *value; struct node *next; };
        void *allocate(size_t size) { void *block = malloc(size); if (!block) abort(); return block; }
        void push(struct node **list, void *key, void *value) {
            struct node *node = allocate(sizeof *node);
            *node = (struct node){key, value, *list};
            *list = node;
        }
        void *last_key(struct node *list) { return list->next ? last_key(list->next) : list->key; }
        void each(struct node *list, void (*visit)(void *)) { for (; list; list = list->next) visit(list->value); }";
    let client = "void *allocate(unsigned long), push(void *, void *, void *), *last_key(void *);
        void each(void *, void (*)(void *));
        int a, b;
        void *items, *found, *visited, *own;
        static void visit(void *given) { visited = given; }
        int main(void) { push(&items, &a, &b); found = last_key(items); each(items, visit); own = allocate(8); }";
    if has_clang() {
        check_law("c", library, client, &["items", "found", "visited", "own"]);
    }
}

#[test]
fn globals_tables_and_outside_code_carry_over() {
    let library = "#include <stdarg.h>
        int fallback, *current = &fallback;
        static int spare, *saved;
        extern int *from_client;
        int *supplied_by_client(void), *mystery(int **);
        static int *first(int *p, int *q) { return p; }
        static int *second(int *p, int *q) { return q; }
        int *(*pick(int i))(int *, int *) { static int *(*const table[])(int *, int *) = {first, second}; return table[i]; }
        void never_called(void) { current = &spare; }
        void save(int count, ...) { va_list rest; va_start(rest, count); saved = va_arg(rest, int *); va_end(rest); }
        int *restore(int i) { return i > 1 ? saved : i ? from_client : supplied_by_client(); }
        void leak(int **cell) { mystery(cell); }";
    let client = "extern int *current;
        int *(*pick(int))(int *, int *), *restore(int);
        void save(int, ...), leak(int **);
        static int a, b, c, d, e;
        int *from_client = &d;
        int *supplied_by_client(void) { return &e; }
        int *now, *picked, *restored, *leaked, *(*chosen)(int *, int *);
        int main(int count, char **words) {
            now = current; chosen = pick(count); picked = chosen(&a, &b);
            save(1, &c); restored = restore(count); leak(&leaked);
        }";
    let pointers = ["now", "chosen", "picked", "restored", "leaked"];
    if has_clang() {
        check_law("c", library, client, &pointers);
        check_law("c", &library.replace("mystery(cell);", "*cell = &spare;"), client, &pointers);
    }
}

#[test]
fn virtual_calls_and_exceptions_carry_over() {
    let shape =
        "struct Source { virtual int *get(int *) = 0; }; struct Failure { Failure(int *); int *cause; };
        Source *make(); int *ask(Source *, int *); void fail(int *);\n";
    let library = "struct Echo : Source { int *get(int *p) override { return p; } };
        Failure::Failure(int *cause) : cause(cause) {}
        Source *make() { return new Echo; }
        int *ask(Source *source, int *p) { return source->get(p); }
        void fail(int *cause) { throw Failure{cause}; }";
    let client = "int a, b, c, *echoed, *asked, *caught;
        struct Fixed : Source { int *get(int *) override { return &b; } };
        int main() {
            Fixed fixed;
            echoed = make()->get(&a); asked = ask(&fixed, nullptr);
            try { fail(Failure(&c).cause); } catch (Failure &failure) { caught = failure.cause; }
        }";
    if has_clang() {
        check_law(
            "cpp",
            &[shape, library].concat(),
            &[shape, client].concat(),
            &["echoed", "asked", "caught"],
        );
    }
}
