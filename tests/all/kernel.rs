//! The models of the Linux kernel, on a small program that is written as the kernel is.

use crate::support::{Folder, has_tool};

const KERNEL: &str = r#"
typedef unsigned long size_t;
struct cache { void (*ctor)(void *); };
struct item { int *value; };
static char arena[4096], *next = arena;
static struct cache the_cache;
void *__kmalloc(size_t size, int flags) { return (next += size) - size; }
void kfree(void *block) { next = block; }
struct cache *kmem_cache_create(char *name, int size, int align, int flags, void (*ctor)(void *)) {
  the_cache.ctor = ctor;
  return &the_cache;
}
void *kmem_cache_alloc(struct cache *cache, int flags) { void *it = __kmalloc(8, 0); cache->ctor(it); return it; }

struct key { void *func; };
void __static_call_update(struct key *key, void *trampoline, void *func) { key->func = func; }
#define STATIC_CALL(name, first) struct key __SCK__##name = {first}; void __SCT__##name(int *); \
  __asm__(".globl __SCT__" #name); __asm__("__SCT__" #name ": ret");
static int a, b, c, *seen;
static void first_read(int *p) {}
static void later_read(int *p) { seen = p; }
static void only_write(int *p) {}
STATIC_CALL(read, first_read)
STATIC_CALL(write, only_write)

static __attribute__((section(".data..percpu"))) int *mine;
static int *of_this_cpu;
static __attribute__((used)) int early(void) { return 0; }
int exported(void) { return 1; }
__asm__(".section .initcall1.init, \"a\"\n.long early - .\n.previous");
extern int __initcall_start[];
static void do_initcalls(void) { ((int (*)(void))((char *)__initcall_start + *__initcall_start))(); }

static void construct(void *it) { ((struct item *)it)->value = &c; }
static struct item *one, *two, *cached;
void from_assembly(int *given) {}
void start_kernel(void) {
  one = __kmalloc(sizeof *one, 0);
  two = __kmalloc(sizeof *two, 0);
  one->value = &a, two->value = &b;
  kfree(one);
  cached = kmem_cache_alloc(kmem_cache_create("items", 8, 8, 0, construct), 0);
  __static_call_update(&__SCK__read, __SCT__read, later_read);
  __static_call_update(&__SCK__write, __SCT__write, only_write);
  __SCT__read(&a);
  __asm__ volatile("cli" : : : "memory");
  __asm__ volatile("movq %1, %%gs:%0" : "+m"(mine) : "r"(&b));
  __asm__ volatile("movq %%gs:%1, %0" : "=r"(of_this_cpu) : "m"(mine));
  __asm__ volatile("wrmsr; jmp 1f; 1: call helper_in_assembly" : : : "memory");
  do_initcalls();
}
"#;

fn ask(source: &str, question: &str) -> String {
    let command = format!("{question} --format tsv a.c -- --target=x86_64-linux-gnu");
    Folder::with(&[("a.c", source), ("own.models", "__kmalloc: replaces _; return = new($0)\n")])
        .run(&command)
        .lines()
        .join(" ")
}

#[test]
fn allocators_static_calls_per_cpu_data_and_initcalls_are_followed() {
    if !has_tool("clang-19") {
        return;
    }
    for analysis in ["precise", "andersen", "flow"] {
        let ask = |question: &str| ask(KERNEL, &format!("{question} -a {analysis}"));
        assert_eq!(["one->value", "two->value"].map(|it| ask(&format!("points-to {it}"))), ["a", "b"]);
        assert!(ask("points-to cached->value").split(' ').any(|it| it == "c"));
        assert!(ask("points-to of_this_cpu").split(' ').any(|it| it == "b"));
        assert!(ask("points-to seen").split(' ').any(|it| it == "a"));
        assert_eq!(ask("points-to from_assembly::given"), "<unknown>");

        let edges = ask("callgraph --indirect");
        let callees = |caller: &str| {
            Vec::from_iter(
                edges.split(' ').filter_map(|row| Some(row.split_once(&format!("\t{caller}\t"))?.1)),
            )
        };
        let mut of_start = callees("start_kernel");
        of_start.sort_unstable();
        assert_eq!(of_start, ["construct", "first_read", "later_read"], "{analysis}");
        assert_eq!(callees("do_initcalls"), ["<unknown>", "early"], "{analysis}");
    }
}

#[test]
fn another_program_keeps_its_own_functions_unless_its_models_replace_them() {
    if has_tool("clang-19") {
        let source = KERNEL.replace("void start_kernel", "int main");
        assert_eq!(ask(&source, "may-alias one two"), "may-alias");
        assert_eq!(ask(&source, "may-alias one two --models own.models"), "no-alias");
    }
}

const CALLS_IN_ASSEMBLY: &str = r#"
void in_assembly(void *, ...), kept_by_assembly(void *, ...), give(void *);
struct desc { void (*handle)(struct desc *); long (*other)(int, int); void (*unset)(int *); } desc;
static struct desc *seen;
static void handler(struct desc *it) { seen = it; }
static long other(int a, int b) { return 0; }
static void in_register(void) { __asm__ volatile("call *%0" : : "r"(desc.handle), "D"(&desc) : "memory"); }
static void in_memory(void) { __asm__ volatile("call *%0" : : "m"(desc.handle) : "memory"); }
static void untyped(void *it) { __asm__ volatile("call *%0" : : "r"(it) : "memory"); }
static void named(void) { __asm__ volatile("call %P0" : : "i"(in_assembly) : "memory"); }
static void from_outside(void) { desc.unset(0); }
int main(void) {
  desc.handle = handler, desc.other = other;
  __asm__ volatile("pushq %0; call %P0" : : "i"(kept_by_assembly) : "memory");
  in_register(), in_memory(), untyped(desc.other), named(), from_outside();
}
"#;

#[test]
fn assembly_calls_an_operand_as_its_declared_type_and_gives_no_address_away_by_a_call() {
    if !has_tool("clang-19") {
        return;
    }
    let edges = ask(CALLS_IN_ASSEMBLY, "callgraph --indirect");
    let calls = |caller: &str, callee: &str| {
        edges.split(' ').any(|it| it.ends_with(&format!("\t{caller}\t{callee}")))
    };
    for caller in ["in_register", "in_memory"] {
        assert!(calls(caller, "handler") && calls(caller, "<unknown>") && !calls(caller, "other"), "{edges}");
    }
    assert!(calls("untyped", "other") && calls("named", "in_assembly"), "{edges}");
    assert!(calls("from_outside", "kept_by_assembly") && !calls("from_outside", "in_assembly"), "{edges}");
    assert!(ask(CALLS_IN_ASSEMBLY, "points-to seen").contains("<unknown>"));
}

const TRACEPOINT: &str = r#"
struct item { int *value; } item;
static void probe(void *data, struct item *it) {}
static void of_other_type(double number) {}
static void *slot;
static void iterate(void) { void *it = slot; ((void (*)(void *, struct item *))it)(0, &item); }
static void by_assembly(void) { __asm__ volatile("call *%0" : : "r"(slot) : "memory"); }
void start_kernel(void) { slot = probe; iterate(); slot = of_other_type; by_assembly(); }
"#;

#[test]
fn only_in_the_kernel_is_a_pointer_always_cast_back_to_its_own_type() {
    if !has_tool("clang-19") {
        return;
    }
    for (source, is_kernel) in
        [(TRACEPOINT, true), (&TRACEPOINT.replace("void start_kernel", "int main"), false)]
    {
        let edges = ask(source, "callgraph --indirect");
        assert!(edges.contains("iterate\tprobe") && edges.contains("by_assembly\tof_other_type"), "{edges}");
        assert_eq!(edges.contains("iterate\tof_other_type"), !is_kernel, "{edges}");
    }
}
