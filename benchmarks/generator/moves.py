"""The ways to copy a whole value of any shape from one place to another."""

from collections.abc import Callable

from generator.shapes import Shape
from generator.writer import Ways, Writer

MOVES: Ways[Callable[[Writer, Shape], str]] = Ways()
"""Each gives statements for `Writer.run` that copy from `*{1}` to `*{0}`."""


def _size(out: Writer, shape: Shape) -> str:
    return out.number(f"sizeof({shape.name})")


def _is_record(shape: Shape) -> bool:
    return bool(shape.parts) and not shape.is_array


def _assigned(out: Writer, shape: Shape, to: str, source: str, depth: int = 0) -> str:
    if not shape.is_array:
        return f"{to} = {source};"
    i = f"i{depth}"
    inner = _assigned(out, shape.parts[0], f"{to}[{i}]", f"{source}[{i}]", depth + 1)
    return f"for (long {i} = 0, n = {out.number(len(shape.parts))}; {i} < n; {i}++) {inner}"


@MOVES.add(None)
def _assignment(out: Writer, shape: Shape) -> str:
    return _assigned(out, shape, "(*{0})", "(*{1})")


@MOVES.add("memcpy")
def _library_copy(out: Writer, shape: Shape) -> str:
    return f"{out.either('memcpy', 'memmove')}({{0}}, {{1}}, {_size(out, shape)});"


@MOVES.add("partial-memcpy")
def _in_two_parts(out: Writer, shape: Shape) -> str:
    # The cut may fall inside a pointer.
    cut = f"{out.random.choice((3, 4, 8, 8, 16, 20, 24))} % sizeof({shape.name})"
    rest = out.number(f"sizeof({shape.name}) - {cut}")
    first = f"memcpy({{0}}, {{1}}, {out.number(cut)});"
    return f"{first} memcpy((char *){{0}} + {cut}, (char *){{1}} + {cut}, {rest});"


@MOVES.add("memcpy")
def _through_a_buffer(out: Writer, shape: Shape) -> str:
    buffer = out.static(f"__typeof__(char[sizeof({shape.name}) + 16])")
    at = f"{buffer} + {out.number(out.random.choice((0, 1, 4, 8, 16)))}"
    there = f"memcpy({at}, {{1}}, {_size(out, shape)});"
    return f"{there} (void)zero; memcpy({{0}}, {at}, {_size(out, shape)});"


@MOVES.add("byte-copies")
def _piece_by_piece(out: Writer, shape: Shape) -> str:
    piece = out.either("char", "unsigned char", "uint16_t", "uint32_t", "uint64_t", "ptr")
    count = out.number(f"sizeof({shape.name}) / sizeof({piece})")
    loop = out.either(
        "for (long i = 0; i < n; i++) d[i] = s[i];",
        "while (n--) *d++ = *s++;",
        "while (n--) d[n] = s[n];",
        f"for (long i = 0; i < n; i++) {{{{ {piece} t = d[i]; d[i] = s[i]; s[i] = t; }}}}",
    )
    return f"{piece} *d = (ptr){{0}}, *s = (ptr){{1}}; long n = {count}; {loop}"


@MOVES.add("by-value")
def _passed_and_returned(out: Writer, shape: Shape) -> str:
    if not _is_record(shape):
        return _assignment(out, shape)
    # Other arguments may use up the registers.
    count = out.random.choice((0, 0, 5, 6))
    parameters = "".join(f"long n{index}, " for index in range(count))
    callee = out.function(shape.name, f"{parameters}{shape.name} s", "return s;")
    if out.chance(0.4, "function-pointers"):
        callee = out.static(f"__typeof__(&{callee}) volatile", callee)
    return f"*{{0}} = {callee}({'zero, ' * count}*{{1}});"


@MOVES.add("varargs")
def _variadic_struct(out: Writer, shape: Shape) -> str:
    if not _is_record(shape):
        return _assignment(out, shape)
    body = f"va_list list; va_start(list, to); *to = va_arg(list, {shape.name}); va_end(list);"
    return f"{out.function('void', f'{shape.name} *to, ...', body)}({{0}}, *{{1}});"


@MOVES.add("realloc")
def _reallocated(out: Writer, shape: Shape) -> str:
    name = shape.name
    grow = out.either("realloc", out.function("ptr", "ptr p, size_t n", "return realloc(p, n);"))
    return (
        f"{name} *b = malloc(sizeof *b); {_assigned(out, shape, '(*b)', '(*{1})')} "
        f"b = {grow}(b, {out.number(50)} * sizeof *b); memmove(b + 1, b, sizeof *b); "
        f"{_assigned(out, shape, '(*{0})', 'b[1]')} free(b);"
    )
