"""The programs of the corpus.

To add one, pin a crate that ships its sources and give it a row. A library also needs
`drivers/NAME.c`, with a `main` that exercises it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Program:
    name: str
    crate: str
    version: str
    folder: str
    """Where the sources are inside the crate; also the include path."""
    sources: str
    """Glob patterns, separated by spaces."""
    flags: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()
    """For the run whose calls are recorded, which starts in the program's build folder."""


PROGRAMS = {
    program.name: program
    for program in (
        Program(
            "bzip2",
            "bzip2-sys",
            "0.1.13",
            "bzip2-1.0.8",
            "blocksort.c bzip2.c bzlib.c compress.c crctable.c decompress.c huffman.c randtable.c",
            arguments=("-kf", "../bzip2.ll"),
        ),
        Program("lua", "lua-src", "551.1.1", "lua-5.4.9", "*.c"),
        Program(
            "zstd",
            "zstd-sys",
            "2.2.0",
            "zstd/lib",
            "common/*.c compress/*.c decompress/*.c",
            flags=("-DZSTD_DISABLE_ASM", "-DZSTD_NO_INLINE", "-DXXH_NO_INLINE_HINTS"),
        ),
        Program(
            "quickjs",
            "rquickjs-sys",
            "0.15.0",
            "quickjs",
            "quickjs.c dtoa.c libregexp.c libunicode.c",
            flags=("-D_GNU_SOURCE",),
        ),
        Program("sqlite", "libsqlite3-sys", "0.41.0", "sqlite3", "sqlite3.c"),
    )
}
