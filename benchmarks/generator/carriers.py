"""The ways to pass a pointer on unchanged. Each takes a variable and gives an expression."""

from collections.abc import Callable

from generator.writer import Ways, Writer

CARRIERS: Ways[Callable[[Writer, str], str]] = Ways()


def carry(out: Writer, value: str, truth: str) -> str:
    """Give a new variable that received `value`, which is equal to the expression `truth`."""
    result = out.variable("ptr", f"(ptr)({out.pick(CARRIERS)(out, out.variable('ptr', value))})")
    out.state(result, truth)
    return result


def decoy(out: Writer) -> str:
    return f"(ptr)&{out.static('int')}"


def _kept(out: Writer, ctype: str, value: str) -> str:
    """Pass a value of any type through a variable, a call or memory."""
    match out.random.randrange(3):
        case 0:
            return out.variable(ctype, value)
        case 1:
            return out.variable(ctype, f"{out.function(ctype, f'{ctype} x', 'return x;')}({value})")
        case _:
            cell = out.static(f"{ctype} volatile")
            out.line(f"{cell} = {value};")
            return out.variable(ctype, cell)


@CARRIERS.add(None)
def _plain(out: Writer, value: str) -> str:
    return _kept(out, "ptr", value)


@CARRIERS.add("calls")
def _out_parameter(out: Writer, value: str) -> str:
    result = out.variable("ptr", decoy(out))
    out.line(f"{out.function('void', 'ptr *to, ptr p', '*to = p;')}(&{result}, {value});")
    return result


@CARRIERS.add("recursion")
def _recursion(out: Writer, value: str) -> str:
    body = out.either(
        "return n ? SELF(q, p, n - 1) : p;",
        "ptr own = q, *at = &own; if (n) *at = SELF(q, p, n - 1); else *at = p; return own;",
    )
    callee = out.function("ptr", "ptr p, ptr q, long n", body)
    return f"{callee}({decoy(out)}, {value}, {out.number(3)})"


@CARRIERS.add("branches")
def _branch(out: Writer, value: str) -> str:
    if out.chance(0.5):
        return f"zero ? {decoy(out)} : {value}"
    result, taken = out.variable("ptr", "0"), out.random.randrange(4)
    arms = (f"case {n}: {result} = {value if n == taken else decoy(out)}; break;" for n in range(4))
    out.line(f"switch ({out.hidden(taken)}) {{ {' '.join(arms)} }}")
    return result


@CARRIERS.add("loops")
def _rotation(out: Writer, value: str) -> str:
    a, b, c = (out.variable("ptr", each) for each in (decoy(out), decoy(out), value))
    out.line(
        f"for (long n = {out.hidden(2)}; n; n--) {{ ptr t = {a}; {a} = {b}; {b} = {c}; {c} = t; }}"
    )
    return a


@CARRIERS.add("function-pointers")
def _indirect_call(out: Writer, value: str) -> str:
    before = out.either("", "int n, ", "double d, ", "long n, char c, ")
    callee = out.function("ptr", f"{before}ptr p", "return p;")
    pointer = out.variable(f"__typeof__(&{callee})", callee)
    if out.chance(0.4, "function-casts"):
        pointer = _kept(out, "__typeof__(void (*)(void))", f"(void (*)(void)){pointer}")
    elif out.detour(0.8):
        pointer = carry(out, f"(ptr){pointer}", f"(ptr){callee}")
    return f"((__typeof__(&{callee})){pointer})({'1, ' * before.count(',')}{value})"


@CARRIERS.add("function-casts")
def _cast_back(out: Writer, value: str) -> str:
    callee = out.function("ptr", "ptr p, int n", "return p;")
    other = "__typeof__(int (*)(double))"
    return f"((ptr (*)(ptr, int)){_kept(out, other, f'({other}){callee}')})({value}, 0)"


@CARRIERS.add("integers")
def _integer(out: Writer, value: str) -> str:
    there, back = out.random.choice(
        (("{}", "{}"), ("{} + 24", "{} - 24"), ("~{}", "~{}"), ("-{}", "-{}"), ("{} * 2", "{} / 2"))
    )
    return back.format(_kept(out, "uintptr_t", there.format(f"(uintptr_t){value}")))


@CARRIERS.add("integers")
def _wide_integer(out: Writer, value: str) -> str:
    shift = out.either("0", "8", "64")
    wide = _kept(out, "unsigned __int128", f"(unsigned __int128)(uintptr_t){value} << {shift}")
    return f"(uintptr_t)({wide} >> {shift})"


@CARRIERS.add("integers")
def _halves(out: Writer, value: str) -> str:
    low = _kept(out, "uint32_t", f"(uint32_t)(uintptr_t){value}")
    high = _kept(out, "uint32_t", f"(uint32_t)((uintptr_t){value} >> 32)")
    return f"(uintptr_t){high} << 32 | {low}"


@CARRIERS.add("tags")
def _tagged(out: Writer, value: str) -> str:
    key = f"(uintptr_t){decoy(out)}"
    there, back = out.random.choice(
        (
            ("{} << 3 | 5", "{} >> 3"),
            ("{} | 0xfff8ul << 48", "{} & ~0ul >> 16"),
            (f"{{}} ^ {key}", f"{{}} ^ {key}"),
            ("__builtin_bswap64({})", "__builtin_bswap64({})"),
            ("__builtin_rotateleft64({}, 17)", "__builtin_rotateright64({}, 17)"),
        )
    )
    return back.format(_kept(out, "uintptr_t", there.format(f"(uintptr_t){value}")))


@CARRIERS.add("tags")
def _bit_field(out: Writer, value: str) -> str:
    name = out.name("S")
    out.top.append(f"typedef struct {{ uintptr_t tag : 4, address : 60; }} {name};")
    return f"(uintptr_t){_kept(out, name, f'({name}){{1, (uintptr_t){value}}}')}.address"


@CARRIERS.add("unions")
def _punned(out: Writer, value: str) -> str:
    name, other = out.name("U"), out.either("uintptr_t n", "double n", "struct { char b[8]; } n")
    members = out.either(f"{other}; ptr p;", f"ptr p; {other};")
    out.top.append(f"typedef union {{ {members} }} {name};")
    first, second = out.variable(name, f"{{.p = {value}}}"), out.variable(name, "{0}")
    copy = [(f"{name} *", f"(&{second})"), (f"{name} *", f"(&{first})")]
    out.run("{0}->n = {1}->n;", copy)
    return f"{_kept(out, name, second)}.p"


@CARRIERS.add("packed")
def _packed(out: Writer, value: str) -> str:
    name, before = out.name("S"), out.either("char", "short", "int")
    out.top.append(f"typedef struct __attribute__((packed)) {{ {before} n; ptr p, q; }} {name};")
    field = out.either("p", "q")
    return f"{_kept(out, name, f'({name}){{.{field} = {value}}}')}.{field}"


@CARRIERS.add("vectors")
def _vector(out: Writer, value: str) -> str:
    name, lane = out.name("V"), out.random.randrange(2)
    out.top.append(f"typedef uintptr_t {name} __attribute__((vector_size(16)));")
    vector = out.variable(name, "{0}")
    out.line(f"{vector}[{out.number(lane)}] = (uintptr_t){value};")
    swapped = _kept(out, name, f"__builtin_shufflevector({vector}, {vector}, 1, 2)")
    return f"{swapped}[{out.number(1 - lane)}]"


@CARRIERS.add("varargs")
def _variadic(out: Writer, value: str) -> str:
    kinds = (("int", "1"), ("double", "1.0"), ("ptr", decoy(out)))
    before = out.random.choices(kinds, k=out.random.choice((0, 1, 2, 12)))
    take = "".join(f"(void)va_arg(list, {ctype}); " for ctype, _ in before)
    take += "ptr p = va_arg(list, ptr);"
    if out.chance(0.5):
        take = f"ptr p = {out.function('ptr', 'va_list list', take + ' return p;')}(list);"
    start = out.either("va_start(list, n);", "va_copy(list, all);")
    body = f"va_list all, list; va_start(all, n); {start} {take} "
    body += "va_end(list); va_end(all); return p;"
    arguments = ", ".join(["0", *(argument for _, argument in before), value])
    return f"{out.function('ptr', 'int n, ...', body)}({arguments})"


@CARRIERS.add("atomics")
def _atomic(out: Writer, value: str) -> str:
    if out.chance(0.25):
        cell, operation = out.static("uintptr_t"), out.either("add", "or", "xor")
        out.line(f"__atomic_fetch_{operation}(&{cell}, (uintptr_t){value}, __ATOMIC_SEQ_CST);")
        return f"__atomic_fetch_and(&{cell}, 0, __ATOMIC_SEQ_CST)"
    cell = out.static("ptr")
    stores = (
        f"__atomic_store_n(&{cell}, {value}, __ATOMIC_RELEASE);",
        f"(void)__atomic_exchange_n(&{cell}, {value}, __ATOMIC_SEQ_CST);",
        f"__sync_bool_compare_and_swap(&{cell}, (ptr)0, {value});",
    )
    out.line(out.either(*stores))
    return out.either(
        f"__atomic_load_n(&{cell}, __ATOMIC_ACQUIRE)",
        f"__atomic_exchange_n(&{cell}, (ptr)0, __ATOMIC_SEQ_CST)",
        f"__sync_val_compare_and_swap(&{cell}, {decoy(out)}, (ptr)0)",
    )


@CARRIERS.add("setjmp")
def _long_jump(out: Writer, value: str) -> str:
    buffer = out.static("jmp_buf")
    jump = out.function("void", "ptr volatile *to, ptr p", f"*to = p; longjmp({buffer}, 1);")
    # Only the jump leads from the store to the return.
    body = f"ptr volatile kept = {decoy(out)}; if (setjmp({buffer})) return kept; "
    body += f"{jump}(&kept, p); abort();"
    return f"{out.function('ptr', 'ptr p', body)}({value})"


@CARRIERS.add("threads")
def _thread(out: Writer, value: str) -> str:
    thread, result = out.variable("pthread_t", "0"), out.variable("ptr", "0")
    start = out.function("ptr", "ptr p", "return p;")
    out.line(f"if (pthread_create(&{thread}, 0, {start}, {value})) abort();")
    out.line(f"pthread_join({thread}, &{result});")
    return result


@CARRIERS.add("libc-callbacks")
def _sorted(out: Writer, value: str) -> str:
    name, items = out.name("S"), out.name("l")
    out.top.append(f"typedef struct {{ int key; ptr p; }} {name};")
    order = f"return ((const {name} *)a)->key - ((const {name} *)b)->key;"
    compare = out.function("int", "const void *a, const void *b", order)
    out.line(f"{name} {items}[3] = {{{{3, 0}}, {{2, {decoy(out)}}}, {{1, {value}}}}};")
    out.line(f"qsort({items}, 3, sizeof({name}), {compare});")
    found = f"(({name} *)bsearch(&({name}){{1}}, {items}, 3, sizeof({name}), {compare}))->p"
    return out.either(f"{items}[0].p", found)


@CARRIERS.add("assembly")
def _assembly(out: Writer, value: str) -> str:
    out.line(f'__asm__("" : "{out.either("+r", "+m")}"({value}));')
    return value
