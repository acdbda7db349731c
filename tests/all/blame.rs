//! `blame`: each cause is found at its line, and its remedy works.

use crate::support::{Folder, has_clang};

const PROGRAM: &str = "void *malloc(unsigned long); void publish(int **);
struct pair { int *first, *second; }; struct name { char kind; int *text; };
int a, b; void *(*hook)(unsigned long);
void *fresh(unsigned long size) { return malloc(size); }
void *make(unsigned long size) { return hook(size); }
int main(int count, char **arguments) {
  struct pair pair = {&a, &b}, apart = {&a, &b};
  char *somewhere = (char *)&pair + count;
  int *kept = &a, *third = apart.second;
  publish(&kept);
  hook = fresh;
  struct pair *one = make(16);
  struct name *other = make(16);
}
";

fn causes(folder: &Folder, flags: &str) -> Vec<String> {
    let run = folder.run(&format!("blame -a andersen --format tsv --entry main {flags} a.c"));
    let rows = Vec::from_iter(run.lines().into_iter().map(|row| row.rsplit_once('\t').unwrap()));
    assert!(rows.is_sorted_by_key(|row| -row.1.parse::<i64>().unwrap()), "{rows:?}");
    let mut causes = Vec::from_iter(rows.iter().map(|row| row.0.replace('\t', " ")));
    causes.sort();
    causes
}

#[test]
fn each_cause_is_found_and_its_remedy_removes_it() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[("a.c", PROGRAM), ("publish.models", "publish:")]);
    assert_eq!(causes(&folder, ""), ["a.c:10 escape", "a.c:4 shared-site", "a.c:8 fields-lost"]);
    let table = folder.run("blame -a andersen --entry main a.c").stdout;
    assert!(table.contains("--allocator for make") && table.contains("the source of publish"), "{table}");
    assert_eq!(causes(&folder, "--allocator make --models publish.models"), ["a.c:8 fields-lost"]);
}

#[test]
fn a_sharp_program_has_nothing_to_blame() {
    let folder = Folder::with(&[("a.pt", "p = &a; q = p; *q = &b;")]);
    assert_eq!(folder.run("blame --format tsv a.pt").lines(), [""; 0]);
}

#[test]
fn the_line_that_loses_an_object_ranks_above_those_that_only_suffer() {
    if !has_clang() {
        return;
    }
    let source = "struct pair { int *first, *second; } pair; char *kept;
        void suffer(int n) { kept = kept + n; }
        int main(int n, char **arguments) {
          kept = (char *)&pair + n;
          char *a = kept, *b = a, *c = b, *d = c, *e = d;
        }";
    let run = Folder::with(&[("a.c", source)]).run("blame --format tsv -a andersen a.c");
    let rows = Vec::from_iter(run.lines().into_iter().map(|row| Vec::from_iter(row.split('\t'))));
    assert_eq!([rows[0][0], rows[1][0]], ["a.c:4", "a.c:2"]);
    assert_ne!(rows[0][2], rows[1][2]);
}
