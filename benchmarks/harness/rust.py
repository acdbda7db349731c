"""Builds `pointsto` itself into whole-program IR, and into an executable that records calls."""

import re
import shutil
from pathlib import Path

from harness.shell import CHECKOUT, DRIVERS, require, run

ARGUMENTS = ("callgraph", str(CHECKOUT / "tests/examples/andersen/calls.pt"))
# Link-time optimisation, at level 0, is what puts every crate and `std` in one module.
SETTINGS = (
    'profile.dev.lto="fat"',
    "profile.dev.codegen-units=1",
    "profile.dev.incremental=false",
    "profile.dev.debug-assertions=false",
    'profile.dev.debug="line-tables-only"',
    # LLVM 22 needs no tool of its own this way: rustc adds the calls after it has written the IR.
    'build.rustflags=["-Zinstrument-mcount", "-Crelocation-model=static"]',
)


def build(ir: Path, work: Path) -> Path:
    require("cargo", "install Rust")
    recorder, target = work / "recorder.o", work / "target"
    run(
        "clang-19",
        "-O2",
        "-fno-omit-frame-pointer",
        "-c",
        DRIVERS / "record_calls.c",
        "-o",
        recorder,
    )
    # With a target named, the flags stay off build scripts and macros.
    host = run("rustc", "--print", "host-tuple").strip()
    cargo = ["env", "RUSTC_BOOTSTRAP=1", "cargo", "rustc", "--bin", "pointsto", f"--target={host}"]
    cargo += [f"--target-dir={target}", *(f"--config={setting}" for setting in SETTINGS)]
    rustc = ("--emit=llvm-ir,link", f"-Clink-arg={recorder}")
    run(*cargo, "--", *rustc, cwd=CHECKOUT)
    built = target / host / "debug"
    newest = max(built.glob("deps/pointsto-*.ll"), key=lambda path: path.stat().st_mtime)
    shutil.copyfile(newest, ir)
    return built / "pointsto"


def without_tail_calls(calls: list[tuple[str, str]], ir: Path) -> list[tuple[str, str]]:
    """Drop the pairs that a tail call may have made up.

    `std` comes optimised. When one of its functions ends in a jump, the target seems to have been
    called by that function's caller.
    """
    named: dict[str, set[str]] = {}
    jumping = set()
    function, previous = "", ""
    with ir.open() as lines:
        for line in lines:
            if line.startswith("define "):
                function = line.partition("@")[2].partition("(")[0].strip('"')
            elif call := re.match(r' .*\b(?:call|invoke) [^@]*@"?([^"(]+)', line):
                named.setdefault(function, set()).add(call[1])
            elif line.startswith("  ret ") and re.match(r"  (%\S+ = )?tail call ", previous):
                jumping.add(function)
            previous = line
    return [
        (caller, callee)
        for caller, callee in calls
        if callee in named.get(caller, ()) or jumping.isdisjoint(named.get(caller, ()))
    ]
