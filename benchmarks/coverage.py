#!/usr/bin/env python3
"""Show how many installed programs import a library function that has no model.

A program is a dynamically linked executable in one of the folders. It counts for a library if it
imports any function that the library exports. Needs `nm` and `ldconfig`.

Exit status: 0, or 2 for an error.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from harness import pointsto
from harness.report import markdown
from harness.shell import BenchmarkError, note, require, run

FOLDERS = [Path("/usr/bin"), Path("/usr/sbin"), Path("/usr/libexec")]
LIBRARIES = {
    "libc": ("libc.so.6", "libm.so.6"),
    "libstdc++": ("libstdc++.so.6",),
    "libc++": ("libc++.so.1", "libc++abi.so.1"),
    "zlib": ("libz.so.1",),
}


def symbols(path: Path, selection: str) -> list[tuple[str, str]]:
    """Return each dynamic symbol's kind and name. A file that `nm` cannot read has none."""
    command = ("nm", "--dynamic", "--portability", selection, path)
    output = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    rows = (line.split() for line in output.splitlines() if "@GLIBC_PRIVATE" not in line)
    return [(row[1], row[0].partition("@")[0]) for row in rows]


def exported_functions() -> dict[str, set[str]]:
    installed = re.findall(r"^\s*(\S+) .* => (.+)$", run("/sbin/ldconfig", "-p"), re.MULTILINE)
    paths = {name: Path(path) for name, path in reversed(installed)}
    return {
        library: {
            name
            for file in files
            for kind, name in symbols(paths[file], "--defined-only")
            if kind in "TWi"
        }
        for library, files in LIBRARIES.items()
        if all(file in paths for file in files)
    }


def programs(folders: list[Path]) -> list[set[str]]:
    """Return what each program imports. A file counts once, however many names it has."""
    paths = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    files = {(path.stat().st_dev, path.stat().st_ino): path for path in paths}
    imports = ({name for _, name in symbols(it, "--undefined-only")} for it in files.values())
    return [names for names in imports if names]


def without_model(binary: Path, names: set[str]) -> set[str]:
    """Call each function in a module of IR, and see which of them the facts list as missing."""
    quoted = [json.dumps(name) for name in sorted(names)]
    lines = [f"declare void @{name}()" for name in quoted]
    lines += ["define void @main() {", *(f"  call void @{name}()" for name in quoted)]
    with tempfile.TemporaryDirectory() as scratch:
        module = Path(scratch, "calls.ll")
        module.write_text("\n".join([*lines, "  ret void", "}", ""]))
        facts = run(binary, "facts", "--format", "tsv", module)
    rows = (line.split("\t") for line in facts.splitlines())
    present = {row[1] for row in rows if row[0] == "function" and row[2] != "missing"}
    return names - present


def row(name: str, exported: set[str], missing: set[str], imports: list[set[str]]) -> list[str]:
    missing = missing & exported
    users = [names for names in imports if names & exported]
    affected = sum(1 for names in users if names & missing)
    share = f"{affected / len(users):.1%}" if users else ""
    counts = (len(exported), len(missing), len(users), affected)
    return [name, *(f"{count:,}" for count in counts), share]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="*", type=Path, default=FOLDERS, metavar="DIR")
    parser.add_argument(
        "--binary", type=Path, metavar="FILE", help="use this pointsto and build none"
    )
    parser.add_argument(
        "--list", action="store_true", help="list the functions without a model, by importers"
    )
    arguments = parser.parse_args()
    try:
        require("nm", "install binutils")
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        libraries, imports = exported_functions(), programs(arguments.folders)
        libraries["any"] = set().union(*libraries.values())
        missing = without_model(binary, libraries["any"])
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    if arguments.list:
        importers = Counter(name for names in imports for name in names & missing)
        for name in sorted(missing, key=lambda name: (-importers[name], name)):
            print(importers[name], name, sep="\t")
        return 0
    rows = [["Library", "Functions", "Without a model", "Programs", "Importing one", "Share"]]
    rows += [row(name, exported, missing, imports) for name, exported in libraries.items()]
    print(markdown(rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
