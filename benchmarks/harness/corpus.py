"""Builds real programs into whole-program LLVM IR, from the sources that pinned crates ship."""

from dataclasses import dataclass
from pathlib import Path

from harness import observe
from harness.programs import PROGRAMS, CProgram
from harness.shell import DRIVERS, note, require, run

LLVM_TOOLS = ("clang-19", "clang++-19", "llvm-link-19", "opt-19", "llc-19", "llvm-nm-19")
CLANG_FLAGS = ("-w", "-g", "-c", "-emit-llvm")
# Without -disable-O0-optnone, mem2reg would skip every function.
UNOPTIMISED = ("-O0", "-Xclang", "-disable-O0-optnone")
MANIFEST = """\
[package]
name = "corpus"
version = "0.0.0"
edition = "2021"
[lib]
path = "/dev/null"
[workspace]
[dependencies]
"""


@dataclass(frozen=True)
class Subject:
    """A program that is ready to be analysed."""

    name: str
    ir: Path
    observed: Path
    """`caller<TAB>callee` for every call that one real run made."""


def build(program: CProgram, corpus: Path) -> Subject:
    """Build a program in the folder `corpus`, unless it is already there."""
    name = program.name
    subject = Subject(name, corpus / f"{name}.ll", corpus / f"{name}.observed")
    if subject.ir.exists() and subject.observed.exists():
        return subject
    for tool in LLVM_TOOLS:
        require(tool, "install the packages clang-19 and llvm-19")
    note(f"{name}: building the IR and recording a run")
    work = corpus / f"{name}.build"
    work.mkdir(parents=True, exist_ok=True)
    # The observed calls are written last, so they mark a build that was not interrupted.
    subject.observed.unlink(missing_ok=True)
    _link_ir(program, fetch_sources(program, corpus), work, subject.ir)
    executable = observe.instrument(subject.ir, work)
    calls = observe.calls_of_run(executable, arguments_of(program, subject), work)
    subject.observed.write_text("".join(f"{caller}\t{callee}\n" for caller, callee in calls))
    return subject


def arguments_of(program: CProgram, subject: Subject) -> list[str]:
    return [argument.format(ir=subject.ir) for argument in program.arguments]


def fetch_sources(program: CProgram, corpus: Path) -> Path:
    crate = corpus / "vendor" / program.crate
    # Cargo writes the checksums once it has copied the whole crate.
    if not (crate / ".cargo-checksum.json").exists():
        require("cargo", "install Rust")
        pins = {
            f'{each.crate} = {{ version = "={each.version}", default-features = false }}\n'
            for each in PROGRAMS.values()
        }
        (corpus / "Cargo.toml").write_text(MANIFEST + "".join(sorted(pins)))
        run("cargo", "vendor", "--quiet", cwd=corpus)
    return crate / program.folder


def sources_and_flags(program: CProgram, folder: Path) -> tuple[list[Path], list[str]]:
    sources = [path for pattern in program.sources.split() for path in sorted(folder.glob(pattern))]
    sources += [DRIVERS / program.driver] if program.driver else []
    return sources, [f"-I{folder}", *(flag.format(folder=folder) for flag in program.flags)]


def _link_ir(program: CProgram, folder: Path, work: Path, ir: Path) -> None:
    sources, own_flags = sources_and_flags(program, folder)
    flags = [*CLANG_FLAGS, *own_flags]
    flags += ["-O2"] if program.optimised else UNOPTIMISED
    units = [f"{source.stem}.{index}.bc" for index, source in enumerate(sources)]
    for source, unit in zip(sources, units, strict=True):
        run("clang-19", *flags, source, "-o", unit, cwd=work)
    run("llvm-link-19", *units, "-o", "linked.bc", cwd=work)
    run("opt-19", "-S", "-passes=mem2reg", "linked.bc", "-o", ir, cwd=work)
