"""The ways to compute the address of a place."""

from collections.abc import Callable

from generator.carriers import carry
from generator.shapes import Place, anywhere_in, designator
from generator.writer import Ways, Writer

ROUTES: Ways[Callable[[Writer, Place], str | None]] = Ways()
"""Each gives an expression, or None if it does not apply to the place."""


def address_of(out: Writer, place: Place) -> str:
    """Give a variable that points to the place."""
    route = out.pick(ROUTES) if out.detour(0.6) else _from_parent
    ctype = f"{place.shape.name} *"
    pointer = out.variable(ctype, f"({ctype})({route(out, place) or place.address})")
    out.state(pointer, place.address)
    return pointer


@ROUTES.add(None)
def _from_parent(out: Writer, place: Place) -> str | None:
    if not place.path or out.chance(0.2):
        return None
    parent, index = address_of(out, place.parent), place.path[-1]
    if not place.parent.shape.is_array:
        return f"&{parent}->m{index}"
    number = out.number(index)
    return out.either(f"&(*{parent})[{number}]", f"({place.shape.name} *){parent} + {number}")


@ROUTES.add(None)
def _carried(out: Writer, place: Place) -> str | None:
    return carry(out, address_of(out, place), place.address)


@ROUTES.add("calls")
def _accessor(out: Writer, place: Place) -> str | None:
    if not place.path:
        return None
    cut = out.random.randrange(len(place.path))
    outer = Place(place.root, place.root_shape, place.path[:cut])
    body = f"return &(*p){designator(outer.shape, place.path[cut:])};"
    return f"{out.function('ptr', outer.shape.name + ' *p', body)}({address_of(out, outer)})"


def _other_element(out: Writer, place: Place) -> tuple[str, int] | None:
    """Point to any element of the place's array or just past it, and give the way back."""
    if not place.path or not place.parent.shape.is_array:
        return None
    count = len(place.parent.shape.parts)
    index = out.random.randint(0, count)
    start = address_of(out, place.parent.inner(min(index, count - 1)))
    pointer = out.variable(f"{place.shape.name} *", f"{start} + {int(index == count)}")
    return pointer, place.path[-1] - index


@ROUTES.add("arrays")
def _from_sibling(out: Writer, place: Place) -> str | None:
    other = _other_element(out, place)
    return other and f"{other[0]} + {out.number(other[1])}"


@ROUTES.add("loops")
def _walked(out: Writer, place: Place) -> str | None:
    if not (other := _other_element(out, place)):
        return None
    pointer, distance = other
    step = "++" if distance > 0 else "--"
    out.line(f"for (long n = {out.number(abs(distance))}; n > 0 && !zero; n--) {pointer}{step};")
    return pointer


def _moved(out: Writer, pointer: str, sign: str, distance: str) -> str:
    ctype = "uintptr_t" if out.chance(0.25, "integers") else "char *"
    if out.chance(0.3):
        body = f"return (ptr)(({ctype})p {sign} {distance});"
        return f"{out.function('ptr', 'ptr p', body)}({pointer})"
    return f"({ctype}){pointer} {sign} {distance}"


def _distance(out: Writer, outer: Place, inner: Place) -> str:
    path = designator(outer.shape, inner.path[len(outer.path) :])
    return out.number(f"offsetof(struct {{ {outer.shape.name} m; }}, m{path})")


@ROUTES.add("container-of")
def _from_member(out: Writer, place: Place) -> str | None:
    if place.shape.is_open:
        return None
    member = anywhere_in(out, place)
    return _moved(out, address_of(out, member), "-", _distance(out, place, member))


@ROUTES.add("byte-offsets")
def _by_bytes(out: Writer, place: Place) -> str | None:
    outer = Place(
        place.root, place.root_shape, place.path[: out.random.randint(0, len(place.path))]
    )
    if outer.shape.is_open:
        return None
    return _moved(out, address_of(out, outer), "+", _distance(out, outer, place))


@ROUTES.add("byte-offsets")
def _by_difference(out: Writer, place: Place) -> str | None:
    whole = address_of(out, Place(place.root, place.root_shape))
    distance = out.variable("ptrdiff_t", f"(char *){address_of(out, place)} - (char *){whole}")
    return f"(char *){whole} + {distance}"
