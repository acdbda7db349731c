"""Records the calls of one real run: a sound call graph has every one of them."""

import bisect
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from harness.shell import DRIVERS, run

ENTRY_HOOK = '"instrument-function-entry-inlined"="__cyg_profile_func_enter"'


class Symbol(NamedTuple):
    start: int
    size: int
    name: str


def calls_of_run(executable: Path, arguments: Sequence[str], work: Path) -> list[tuple[str, str]]:
    """Run a program that has the recorder, and return its sorted (caller, callee) pairs."""
    run(executable, *arguments, cwd=work)
    functions = symbols(executable, "tTW")
    calls = set()
    for row in (work / "calls.raw").read_text().splitlines():
        return_address, entry = (int(word, 16) for word in row.split())
        # A return address lies just past its function when the call is the last instruction.
        caller = symbol_at(functions, return_address - 1)
        callee = symbol_at(functions, entry)
        # Calls made by the C library, such as that of `main`, have no caller in the program.
        if caller and callee:
            calls.add((caller, callee))
    return sorted(calls)


def instrument(ir: Path, work: Path) -> Path:
    """Instrument the very IR that is analysed, so that names and inlining agree with it."""
    marked = [
        line.replace("= {", "= { " + ENTRY_HOOK, 1) if line.startswith("attributes #") else line
        for line in ir.read_text().splitlines()
    ]
    (work / "marked.ll").write_text("\n".join(marked))
    run("opt-19", "-passes=ee-instrument<post-inline>", "marked.ll", "-o", "traced.bc", cwd=work)
    return link(work / "traced.bc", "record_calls.c")


def link(ir: Path, recorder: str) -> Path:
    """Make an executable that has every call, load and store of the IR, and a file of `drivers`."""
    code, runtime, executable = (ir.with_suffix(suffix) for suffix in (".o", ".recorder.o", ".run"))
    run("llc-19", "-O0", "-disable-tail-calls", "-filetype=obj", ir, "-o", code)
    run("clang-19", "-O2", "-c", DRIVERS / recorder, "-o", runtime)
    # libstdc++ would otherwise use the program's copies of its templates, and by tail calls too.
    script = ir.with_suffix(".map")
    script.write_text("{ local: _ZNSt7__cxx11*; };")
    run("clang++-19", "-no-pie", f"-Wl,--version-script={script}", code, runtime, "-o", executable)
    return executable


def symbols(executable: Path, kinds: str) -> list[Symbol]:
    """List the symbols of these kinds, as `nm` has them, in address order."""
    rows = [row.split() for row in run("llvm-nm-19", "-nS", executable).splitlines()]
    return [
        Symbol(int(symbol[0], 16), int(symbol[1], 16), symbol[3])
        for symbol in rows
        if len(symbol) == 4 and symbol[2] in kinds
    ]


def symbol_at(table: Sequence[Symbol], address: int) -> str | None:
    index = bisect.bisect_right(table, address, key=lambda symbol: symbol.start)
    start, size, name = table[index - 1]
    return name if start <= address < start + size else None
