; Every kind of global, constant expressions, and names that need quotes.
module asm "# define @nothing {"
$group = comdat any
%"a type" = type { i8, ptr }

@a = global i32 0, section "data; {", comdat($group), align 4
@0 = private unnamed_addr constant [4 x i8] c"};\22\00"
@"b \22quoted\22" = common global i32 0
@pair = internal global { ptr, ptr } { ptr @a, ptr @"b \22quoted\22" }
@second = internal alias ptr, getelementptr inbounds ({ ptr, ptr }, ptr @pair, i32 0, i32 1)
@again = weak alias ptr, ptr @second
@own = thread_local(initialexec) global %"a type" { i8 1, ptr @0 }
@negated = global i64 sub (i64 0, i64 ptrtoint (ptr @a to i64))
@tagged = global i64 add (i64 ptrtoint (ptr @a to i64), i64 1)
@relative = constant [1 x i32] [i32 trunc (i64 sub (i64 ptrtoint (ptr dso_local_equivalent @fast to i64), i64 ptrtoint (ptr @relative to i64)) to i32)]
@labels = constant { ptr, ptr } { ptr blockaddress(@jump, %"the end"), ptr no_cfi @fast }
@early = global ptr null
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 65535, ptr @construct, ptr null }]
@chosen = ifunc ptr (), ptr @choose

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare ptr @llvm.threadlocal.address.p0(ptr)
declare ptr @llvm.load.relative.i32(ptr, i32)

define internal ptr @fast() { ret ptr @a }
define internal ptr @choose() { ret ptr @fast }
define internal void @construct() { store ptr @a, ptr @early ret void }

define internal ptr @jump(i32 %n) {
"the start":
  %to = load ptr, ptr @labels
  switch i32 %n, label %go [ i32 0, label %"the end"
                             i32 1, label %go ]
go:
  indirectbr ptr %to, [label %"the end"]
"the end":
  %"the result" = phi ptr [ @a, %go ], [ null, %"the start" ]
  ret ptr %"the result"
}

define i32 @main(i32 %count) {
  %b = load ptr, ptr @again
  call void @MAYALIAS(ptr %b, ptr @"b \22quoted\22")
  call void @NOALIAS(ptr %b, ptr @a)

  %own = call ptr @llvm.threadlocal.address.p0(ptr @own)
  %field = getelementptr %"a type", ptr %own, i32 0, i32 1
  %text = load ptr, ptr %field
  call void @MAYALIAS(ptr %text, ptr @0)

  %negated = load i64, ptr @negated
  %number = sub i64 0, %negated
  %restored = inttoptr i64 %number to ptr
  call void @MAYALIAS(ptr %restored, ptr @a)
  %tagged = load i64, ptr @tagged
  %bare = and i64 %tagged, -2
  %untagged = getelementptr i8, ptr null, i64 %bare
  call void @MAYALIAS(ptr %untagged, ptr @a)

  %function = call ptr @llvm.load.relative.i32(ptr @relative, i32 0)
  call void @MAYALIAS(ptr %function, ptr @fast)
  %unchecked = load ptr, ptr getelementptr (i8, ptr @labels, i64 8)
  call void @MAYALIAS(ptr %unchecked, ptr @fast)
  %resolved = call ptr @chosen()
  call void @MAYALIAS(ptr %resolved, ptr @a)
  call void @NOALIAS(ptr %resolved, ptr @fast)

  %early = load ptr, ptr @early
  call void @MAYALIAS(ptr %early, ptr @a)
  %jumped = call ptr @jump(i32 %count)
  call void @MAYALIAS(ptr %jumped, ptr @a)
  ret i32 0
}
