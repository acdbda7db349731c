; A field of a small struct, taken for the start of another, even where that leads past its end.
%triple = type { i32, i32, i32 }

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)

define internal ptr @second(ptr %start) {
  %field = getelementptr %triple, ptr %start, i32 0, i32 1
  ret ptr %field
}

define internal ptr @third(ptr %start) {
  %field = getelementptr %triple, ptr %start, i32 0, i32 2
  ret ptr %field
}

define i32 @main() {
  %triple = alloca %triple
  %y = getelementptr %triple, ptr %triple, i32 0, i32 1
  %z = getelementptr %triple, ptr %triple, i32 0, i32 2
  %inside = call ptr @second(ptr %y)
  call void @MAYALIAS(ptr %inside, ptr %z)
  call void @NOALIAS(ptr %inside, ptr %y)
  %beyond = call ptr @third(ptr %z)
  call void @NOALIAS(ptr %beyond, ptr %y)
  ret i32 0
}
