"""Random C types, objects of those types, and the places inside them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from generator.writer import FEATURES, Ways, Writer

FEATURES.update(("structs", "arrays", "unions", "flexible-arrays"))


@dataclass(frozen=True)
class Shape:
    name: str
    parts: tuple["Shape", ...] = ()
    """Its fields, or each of its elements."""
    is_array: bool = False
    is_open: bool = False
    """It ends in a flexible array, or is one, so `sizeof` does not cover it."""


POINTER = Shape("ptr")
NUMBERS = tuple(map(Shape, ("char", "short", "int", "int", "long", "float", "double")))


@dataclass(frozen=True)
class Place:
    root: str
    """An lvalue for the whole object."""
    root_shape: Shape
    path: tuple[int, ...] = ()

    @property
    def shape(self) -> Shape:
        shape = self.root_shape
        for index in self.path:
            shape = shape.parts[index]
        return shape

    @property
    def parent(self) -> "Place":
        return replace(self, path=self.path[:-1])

    def inner(self, *path: int) -> "Place":
        return replace(self, path=self.path + path)

    @property
    def address(self) -> str:
        return f"&{self.root}{designator(self.root_shape, self.path)}"


def designator(shape: Shape, path: tuple[int, ...]) -> str:
    text = ""
    for index in path:
        text += f"[{index}]" if shape.is_array else f".m{index}"
        shape = shape.parts[index]
    return text


def around(out: Writer, inner: Shape, depth: int) -> tuple[Shape, tuple[int, ...]]:
    """Wrap a shape in up to `depth` arrays, structs and unions. Also give the path to it."""
    path: tuple[int, ...] = ()
    for _ in range(depth):
        if out.chance(0.4, "arrays"):
            inner = array(
                out, inner, out.random.choice((1, 2, 2, 3, 4, 5, 9, 40 if not path else 2))
            )
            path = (out.random.randrange(len(inner.parts)), *path)
        elif out.features & {"structs", "unions"}:
            inner, index = record(out, inner)
            path = (index, *path)
    return inner, path


def array(out: Writer, element: Shape, count: int) -> Shape:
    name = out.name("A")
    out.top.append(f"typedef {element.name} {name}[{count}];")
    return Shape(name, (element,) * count, is_array=True)


def record(out: Writer, inner: Shape) -> tuple[Shape, int]:
    fields = [_filler(out) for _ in range(out.random.randrange(4))]
    index = out.random.randint(0, len(fields))
    fields.insert(index, inner)
    is_union = out.chance(0.2 if "structs" in out.features else 1, "unions")
    name = out.name("S")
    members = " ".join(f"{field.name} m{number};" for number, field in enumerate(fields))
    out.top.append(f"typedef {'union' if is_union else 'struct'} {{ {members} }} {name};")
    return Shape(name, tuple(fields)), index


def _filler(out: Writer) -> Shape:
    shape = POINTER if out.chance(0.5) else out.random.choice(NUMBERS)
    return around(out, shape, 1)[0] if out.chance(0.25) else shape


def anywhere_in(out: Writer, place: Place) -> Place:
    while place.shape.parts and out.chance(0.75):
        place = place.inner(out.random.randrange(len(place.shape.parts)))
    return place


def new_place(out: Writer, shape: Shape) -> Place:
    """Make a zeroed object that has the shape somewhere in it."""
    outer, path = around(out, shape, out.random.randrange(3))
    if out.chance(0.1, "flexible-arrays"):
        return _flexible(out, outer).inner(*path)
    return Place(out.pick(STORAGE)(out, outer), outer, path)


def _flexible(out: Writer, element: Shape) -> Place:
    name, tail, head = out.name("S"), out.name("A"), _filler(out)
    out.top.append(f"typedef {element.name} {tail}[];")
    out.top.append(f"typedef struct {{ {head.name} m0; {element.name} m1[]; }} {name};")
    elements = Shape(tail, (element,) * 3, is_array=True, is_open=True)
    block = out.variable(f"{name} *", f"calloc(1, sizeof({name}) + 3 * sizeof({element.name}))")
    shape = Shape(name, (head, elements), is_open=True)
    return Place(f"(*{block})", shape, (1, out.random.randrange(3)))


STORAGE: Ways[Callable[[Writer, Shape], str]] = Ways()


@STORAGE.add(None)
def _global(out: Writer, shape: Shape) -> str:
    return out.static(shape.name)


@STORAGE.add(None)
def _local(out: Writer, shape: Shape) -> str:
    name = out.name("l")
    out.line(f"{shape.name} {name}; memset(&{name}, 0, sizeof {name});")
    return name


@STORAGE.add("threads")
def _thread_local(out: Writer, shape: Shape) -> str:
    return out.static(f"_Thread_local {shape.name}")


@STORAGE.add("heap")
def _block(out: Writer, shape: Shape) -> str:
    size = out.number(f"sizeof({shape.name})")
    return f"(*{out.variable(shape.name + ' *', f'calloc(1, {size})')})"


@STORAGE.add("heap")
def _wrapped_block(out: Writer, shape: Shape) -> str:
    body = "ptr p = malloc(n); if (!p) abort(); memset(p, 0, n); return p;"
    call = f"{out.function('ptr', 'size_t n', body)}(sizeof({shape.name}))"
    return f"(*{out.variable(shape.name + ' *', call)})"


@STORAGE.add("alloca")
def _dynamic_local(out: Writer, shape: Shape) -> str:
    if shape.is_array:
        name = out.name("l")
        out.line(f"{shape.parts[0].name} {name}[{out.hidden(len(shape.parts))}];")
    else:
        name = out.variable("ptr", f"alloca({out.number(f'sizeof({shape.name})')})")
    out.line(f"memset({name}, 0, sizeof({shape.name}));")
    return f"(*({shape.name} *){name})"
