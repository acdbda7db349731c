; With 32-bit pointers an `i32` carries one, and an `i64` carries two.
target datalayout = "e-m:e-p:32:32-p270:32:32-p271:32:32-p272:64:64-i128:128-f64:32:64-f80:32-n8:16:32-S128"
target triple = "i386-unknown-linux-gnu"

%mixed = type { i8, double, ptr, i64, ptr }

@a = global i32 0
@b = global i32 0
@mixed = global %mixed { i8 0, double 0.0, ptr @a, i64 0, ptr @b }
@pair = global { ptr, ptr } { ptr @a, ptr @b }

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)

define internal i32 @same(i32 %number) {
  ret i32 %number
}

define i32 @main() {
  %number = load i32, ptr getelementptr (i8, ptr @mixed, i32 12)
  %passed = call i32 @same(i32 %number)
  %a = inttoptr i32 %passed to ptr
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @b)
  %last = load ptr, ptr getelementptr (i8, ptr @mixed, i32 24)
  call void @MAYALIAS(ptr %last, ptr @b)

  %copy = alloca { ptr, ptr }
  %both = load i64, ptr @pair
  store i64 %both, ptr %copy
  %second = getelementptr i8, ptr %copy, i32 4
  %b = load ptr, ptr %second
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @a)

  %other = alloca { ptr, ptr }
  %float = load double, ptr @pair
  store double %float, ptr %other
  %also = getelementptr i8, ptr %other, i32 4
  %again = load ptr, ptr %also
  call void @MAYALIAS(ptr %again, ptr @b)
  ret i32 0
}
