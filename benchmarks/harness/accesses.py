"""Records the loads, stores and indirect calls of one real run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.observe import link, symbol_at, symbols
from harness.shell import BenchmarkError, run

_ADDRESS = r", ptr (?P<address>(?:%|@)[-\w.$]+|(?:%|@)\"[^\"]*\"|null|poison|undef|\w+ [^(]*\(.*\))"
_END = r"(?: syncscope\S+)?(?: \w+)?, align \d+"
PATTERNS = {
    "load": re.compile(rf"  %\S+ = load .*?{_ADDRESS}{_END}"),
    "store": re.compile(rf"  store .*?{_ADDRESS}{_END}"),
    "call": re.compile(r"  (?:%\S+ = )?(?:\w+ )?(?:call|invoke) [^@]*? (?P<address>%[-\w.$]+)\("),
}
FRAME = (
    "  %frame.{0} = call ptr @llvm.frameaddress.p0(i32 0)\n  call void @trace_frame(ptr %frame.{0})"
)
FILL = re.compile(
    r"  (?:tail )?call void @llvm\.mem(?:set|cpy|move)\S*\(ptr (?:(?!getelementptr)[^%@])*"
    r"(?P<address>[%@][-\w.$]+|getelementptr [^(]*\((?:[^()]|\([^()]*\))*\)), "
    r".*, i64 (?P<size>%[-\w.$]+|\d+), i1 "
)
DECLARATIONS = "declare void @trace_frame(ptr)\ndeclare void @trace_fill(ptr, i64)\n" + "".join(
    f"declare void @trace_{kind}(i32, ptr)\n" for kind in PATTERNS
)


@dataclass(frozen=True)
class Access:
    kind: str
    value: str
    """The name that its address has in the named IR."""
    function: str
    instruction: str

    def __str__(self) -> str:
        return f"{self.function}: {self.instruction.strip()}"


@dataclass(frozen=True)
class Trace:
    named_ir: Path
    """The same program, with a name of its own for each address."""
    ran: list[Access]
    reads_from: list[tuple[Access, Access]]
    """A load, and a store that it read from."""
    globals_written: list[tuple[str, Access]]
    """The symbol of a global, and a store whose address was in it."""


def record(ir: Path, arguments: Sequence[str], work: Path) -> Trace:
    named, traced = work / "named.ll", work / "accesses.ll"
    accesses = _instrument(ir, named, traced)
    executable = link(traced, "record_accesses.c")
    run(executable, *arguments, cwd=work)
    lines = (work / "accesses.raw").read_text().splitlines()
    rows = sorted([int(word) for word in line.split()] for line in lines)
    ran = [accesses[row[0]] for row in rows if len(row) == 1]
    reads_from = [(accesses[row[0]], accesses[row[1]]) for row in rows if len(row) == 2]
    data = symbols(executable, "bBdD")
    written = {(symbol_at(data, row[2]), row[1]) for row in rows if len(row) == 3}
    named_globals = sorted((name, store) for name, store in written if name)
    return Trace(named, ran, reads_from, [(name, accesses[it]) for name, it in named_globals])


def _instrument(ir: Path, named_ir: Path, traced_ir: Path) -> dict[int, Access]:
    """Write both versions of the IR. Named values leave the numbered ones as they are."""
    accesses: dict[int, Access] = {}
    named: list[str] = []
    traced: list[str] = []
    function, is_entry = "", False
    for line in ir.read_text().splitlines():
        if line.startswith("define "):
            function, is_entry = line.partition("@")[2].partition("(")[0], True
        elif is_entry and line.startswith("  "):
            traced.append(FRAME.format(len(traced)))
            is_entry = False
        if found := _access(line):
            kind, address = found
            number = len(accesses) + 1
            accesses[number] = Access(kind, f"%at.{number}", function, line)
            named.append(f"  %at.{number} = bitcast ptr {address} to ptr")
            traced.append(f"  call void @trace_{kind}(i32 {number}, ptr {address})")
        elif fill := FILL.match(line):
            traced.append(f"  call void @trace_fill(ptr {fill['address']}, i64 {fill['size']})")
        named.append(line)
        traced.append(line)
        if re.match(r"  %\S+ = alloca .*, i\d+ %", line):
            traced.append(FRAME.format(len(traced)))
    named_ir.write_text("\n".join(named))
    traced_ir.write_text("\n".join([*traced, DECLARATIONS]))
    return accesses


def _access(line: str) -> tuple[str, str] | None:
    for kind, pattern in PATTERNS.items():
        if found := pattern.match(line):
            return kind, found["address"]
    if re.match(r"  (%\S+ = load|store) ", line):
        raise BenchmarkError(f"cannot find the address in: {line}")
    return None
