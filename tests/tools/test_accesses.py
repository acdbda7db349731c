"""Traces a tiny program, whose accesses are known."""

import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))

from harness import accesses

PROGRAM = """\
%one = type { i32 }
@cell = global i32 0

define void @write(ptr %to) {
  store i32 1, ptr %to, align 4
  ret void
}

define void @leave() {
  %old = alloca i32, align 4
  store i32 2, ptr %old, align 4
  ret void
}

define void @find() {
  %new = alloca i32, align 4
  %stale = load i32, ptr %new, align 4
  ret void
}

define void @unused() {
  store i32 3, ptr @cell, align 4
  ret void
}

define void @clear() {
  store i32 4, ptr @cell, align 4
  call void @llvm.memset.p0.i64(ptr getelementptr (%one, ptr @cell, i64 0), i8 0, i64 4, i1 false)
  %zero = load i32, ptr @cell, align 4
  ret void
}

declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)

define i32 @main() {
  %callee = select i1 true, ptr @write, ptr null
  call void %callee(ptr @cell)
  call void @leave()
  call void @find()
  %read = load i32, ptr getelementptr (i8, ptr @cell, i64 0), align 4
  call void @clear()
  ret i32 0
}
"""


@unittest.skipUnless(shutil.which("llc-19") and shutil.which("clang-19"), "needs LLVM 19")
class AccessesTest(unittest.TestCase):
    def test_records_what_ran_and_what_each_load_read(self) -> None:
        with tempfile.TemporaryDirectory() as name:
            ir = Path(name) / "program.ll"
            ir.write_text(PROGRAM)
            trace = accesses.record(ir, [], Path(name))
            subprocess.run(["llvm-as-19", trace.named_ir], check=True)
        ran = [f"{each.function} {each.kind}" for each in trace.ran]
        self.assertEqual(
            ", ".join(ran),
            "write store, leave store, find load, clear store, clear load, main call, main load",
        )
        # The two stack slots have one address, but are two objects; the memset hides a store.
        pairs = [(load.function, store.function) for load, store in trace.reads_from]
        self.assertEqual(pairs, [("main", "write")])
        written = [(name, store.function) for name, store in trace.globals_written]
        self.assertEqual(written, [("cell", "write"), ("cell", "clear")])
