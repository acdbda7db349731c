"""Builds the Linux kernel from Debian's `linux-source`, and writes its compilation database."""

import os
from pathlib import Path

from harness.shell import BenchmarkError, require, run

ARCHIVES = Path("/usr/src")
PACKAGES = "install the packages linux-source, flex, bison, bc, libelf-dev, libssl-dev and lld-19"


def unpack(work: Path) -> Path:
    """The sources of the oldest version that is installed."""
    archives = ARCHIVES.glob("linux-source-*.tar.xz")
    archive = min(archives, key=lambda it: (len(it.name), it.name), default=None)
    if archive is None:
        raise BenchmarkError(f"{ARCHIVES} has no kernel: {PACKAGES}")
    sources, mark = work / archive.name.removesuffix(".tar.xz"), work / f"{archive.name}.unpacked"
    if not mark.exists():
        work.mkdir(parents=True, exist_ok=True)
        run("tar", "-xf", archive, cwd=work)
        mark.touch()
    return sources


def configure(sources: Path, build: Path, configuration: str) -> list[str]:
    """Start a fresh build, and give the command that compiles it."""
    for tool in ("clang-19", "ld.lld-19", "make", "flex", "bison", "bc"):
        require(tool, PACKAGES)
    run("rm", "-rf", build)
    make = ["make", "-C", str(sources), f"O={build}", "LLVM=-19", f"-j{os.cpu_count()}"]
    run(*make, configuration)
    run(*make, "prepare")
    return [*make, "vmlinux"]


def write_database(sources: Path, build: Path) -> Path:
    """It lists what is linked into the kernel, and none of the build's own tools."""
    database = build / "compile_commands.json"
    archives = [build / "vmlinux.a", *build.glob("lib/lib.a"), *build.glob("arch/*/lib/lib.a")]
    script = sources / "scripts/clang-tools/gen_compile_commands.py"
    run("python3", script, "-a", "llvm-ar-19", "-d", build, "-o", database, *archives)
    return database
