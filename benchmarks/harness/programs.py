"""The programs of the corpus.

To add one, pin a crate that ships its sources and give it a row. A library also needs a driver,
with a `main` that exercises it.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class CProgram:
    """A program in C or C++."""

    name: str
    crate: str
    version: str
    folder: str
    """Where the sources are inside the crate; also the include path."""
    sources: str
    """Glob patterns, separated by spaces."""
    driver: str | None = None
    """A file in `drivers`."""
    flags: tuple[str, ...] = ()
    """`{folder}` stands for the folder of the sources."""
    arguments: tuple[str, ...] = ()
    """For the run that is recorded, which starts in the program's build folder.
    `{ir}` stands for a large file."""
    optimised: bool = False


BZIP2 = CProgram(
    "bzip2",
    "bzip2-sys",
    "0.1.13",
    "bzip2-1.0.8",
    "blocksort.c bzip2.c bzlib.c compress.c crctable.c decompress.c huffman.c randtable.c",
    arguments=("-kf", "{ir}"),
)
LUA = CProgram("lua", "lua-src", "551.1.1", "lua-5.4.9", "*.c", "lua.c")
ZSTD = CProgram(
    "zstd",
    "zstd-sys",
    "2.2.0",
    "zstd/lib",
    "common/*.c compress/*.c decompress/*.c",
    "zstd.c",
    flags=("-DZSTD_DISABLE_ASM", "-DZSTD_NO_INLINE", "-DXXH_NO_INLINE_HINTS"),
)
QUICKJS = CProgram(
    "quickjs",
    "rquickjs-sys",
    "0.15.0",
    "quickjs",
    "quickjs.c dtoa.c libregexp.c libunicode.c",
    "quickjs.c",
    flags=("-D_GNU_SOURCE",),
)
SQLITE = CProgram("sqlite", "libsqlite3-sys", "0.41.0", "sqlite3", "sqlite3.c", "sqlite.c")
LUAU_PARTS = ("Ast", "Bytecode", "Common", "Compiler")
LUAU = CProgram(
    "luau",
    "luau0-src",
    "0.23.0",
    "luau",
    " ".join(f"{part}/src/*.cpp" for part in LUAU_PARTS),
    "luau.cpp",
    flags=("-std=c++17", *(f"-I{{folder}}/{part}/include" for part in LUAU_PARTS)),
)
HARFBUZZ = CProgram(
    "harfbuzz",
    "harfbuzz-sys",
    "0.8.0",
    "harfbuzz/src",
    "harfbuzz.cc",
    "harfbuzz.cpp",
    flags=("-fno-exceptions", '-DFONTS="{folder}/../perf/fonts/"'),
)
JANET = CProgram("janet", "evil-janet", "1.42.0", "csrc", "janet.c", "janet.c")
EXPAT = CProgram(
    "expat",
    "expat-sys",
    "2.1.6",
    "expat/lib",
    "xmlparse.c xmlrole.c xmltok.c",
    "expat.c",
    flags=("-DHAVE_MEMMOVE", "-DXML_DTD", "-DXML_NS", "-DXML_CONTEXT_BYTES=1024"),
)
DUKTAPE = CProgram("duktape", "ducc-sys", "0.1.2", "duktape", "duktape.c", "duktape.c")
ONIGURUMA = CProgram(
    "oniguruma",
    "onig_sys",
    "69.9.3",
    "oniguruma/src",
    "reg[cest]*.c regparse.c st.c ascii.c utf8.c unicode.c unicode_*_key.c",
    "oniguruma.c",
    flags=("-I{folder}/../tis-ci",),
)

COMPARED = (BZIP2, LUA, ZSTD, QUICKJS, SQLITE)
"""The programs that are timed unless others are asked for."""

OPTIMISED = [replace(each, name=f"{each.name}-O2", optimised=True) for each in (BZIP2, LUA)]
UNTIMED = (JANET, EXPAT, DUKTAPE, ONIGURUMA)
_ALL = [*COMPARED, *OPTIMISED, LUAU, HARFBUZZ, *UNTIMED]
PROGRAMS = {program.name: program for program in _ALL}
