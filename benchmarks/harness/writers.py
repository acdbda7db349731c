"""Turns a traced run into what `pointsto writers` has to list, from the IR's own text."""

import re
from collections import defaultdict

from harness.accesses import Access, Trace

_NODE = re.compile(r"^(!\d+) = (?:distinct )?(.*)$", re.MULTILINE)
_STRUCT = re.compile(r"^%struct\.(\w+) = type \{ (.*) \}$", re.MULTILINE)
_FIELD = re.compile(
    r"  (%\S+) = getelementptr (?:inbounds )?(?:nuw )?%struct\.(\w+), ptr \S+, i32 0, i32 (\d+)"
)
_NAME = re.compile(r"  (%at\.\d+) = bitcast ptr (\S+) to ptr")
_LOCAL = re.compile(r"  (%\S+) = alloca ")


def observed(trace: Trace) -> dict[str, set[str]]:
    """By a target of `writers`, the stores that wrote it, as `FUNCTION:LINE`."""
    text = trace.named_ir.read_text()
    nodes = dict(_NODE.findall(text))
    fields, locals_ = _addresses(text, _members(text, nodes))

    def place(store: Access) -> str:
        location = re.search(r"!dbg (!\d+)", store.instruction)
        line = re.search(r"line: (\d+)", nodes[location[1]]) if location else None
        return f"{store.function.strip(chr(34))}:{line[1] if line else 0}"

    stores: defaultdict[str, set[str]] = defaultdict(set)
    own = [(store, store) for store in trace.ran if store.kind == "store"]
    for access, store in [*trace.reads_from, *own]:
        if access.value in fields:
            stores[fields[access.value]].add(place(store))
        # All the accesses that name one local ask the same question.
        stores[f"*{locals_.get(access.value, access.value)}"].add(place(store))
    for name, store in trace.globals_written:
        stores[name].add(place(store))
    return stores


def _members(text: str, nodes: dict[str, str]) -> dict[str, list[str]]:
    """The names of the fields of each struct that has one member for each of its elements."""
    found: defaultdict[str, set[tuple[str, ...]]] = defaultdict(set)
    by_layout: defaultdict[str, set[str]] = defaultdict(set)
    for node in nodes.values():
        struct = re.search(r'DW_TAG_structure_type,(?: name: "(\w+)")?.* elements: (!\d+)', node)
        if struct:
            members = [nodes[it] for it in re.findall(r"!\d+", nodes[struct[2]])]
            names = [re.search(r'DW_TAG_member, name: "(\w+)"(?!.*BitField)', it) for it in members]
            found[struct[1]].add(tuple(name[1] if name else "" for name in names))
            by_layout[str(re.findall(r"size: \d+", "".join(members)))].add(struct[1])
    # The linker gives structs of one layout one name.
    merged = {name for names in by_layout.values() if len(names) > 1 for name in names}
    counts = {name: parts.count(",") + 1 for name, parts in _STRUCT.findall(text)}
    return {
        name: list(names)
        for name, (names, *others) in found.items()
        if name not in merged and not others and all(names) and len(names) == counts.get(name)
    }


def _addresses(text: str, members: dict[str, list[str]]) -> tuple[dict[str, str], dict[str, str]]:
    """By the name of an address, its `STRUCT.FIELD`; and the name of the local that it is."""
    fields: dict[str, str] = {}
    locals_: dict[str, str] = {}
    steps: dict[str, str] = {}
    slots: dict[str, str] = {}
    for line in text.splitlines():
        if line.startswith("define "):
            steps, slots = {}, {}
        elif (step := _FIELD.match(line)) and step[2] in members:
            steps[step[1]] = f"struct {step[2]}.{members[step[2]][int(step[3])]}"
        elif slot := _LOCAL.match(line):
            slots[slot[1]] = ""
        elif name := _NAME.match(line):
            if name[2] in steps:
                fields[name[1]] = steps[name[2]]
            elif name[2] in slots:
                slots[name[2]] = locals_[name[1]] = slots[name[2]] or name[1]
    return fields, locals_
