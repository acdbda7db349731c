; Every way to pass an argument, and every instruction that calls.
%pair = type { ptr, ptr }

@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@d = internal global i32 0
@kept = internal global i32 0
@hook = internal global ptr @forward

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare void @llvm.va_start.p0(ptr)
declare void @llvm.va_copy.p0(ptr, ptr)
declare void @llvm.va_end.p0(ptr)

define internal void @by_value(ptr noalias sret(%pair) align 8 %out, ptr byval(%pair) align 8 %in) {
  %first = load ptr, ptr %in
  store ptr %first, ptr %out
  store ptr @c, ptr %in
  ret void
}

define internal ptr @in_place(ptr inalloca(%pair) %arguments) {
  %second = getelementptr inbounds nuw %pair, ptr %arguments, i32 0, i32 1
  %p = load ptr, ptr %second
  ret ptr %p
}

define internal void @structs() {
  %in = alloca %pair
  %out = alloca %pair
  store %pair { ptr @a, ptr @b }, ptr %in
  call void @by_value(ptr sret(%pair) align 8 %out, ptr byval(%pair) align 8 %in)
  %returned = load ptr, ptr %out
  call void @MAYALIAS(ptr %returned, ptr @a)
  call void @NOALIAS(ptr %returned, ptr @b)
  %unchanged = load ptr, ptr %in
  call void @NOALIAS(ptr %unchanged, ptr @c)

  %arguments = alloca inalloca %pair
  store %pair { ptr @a, ptr @b }, ptr %arguments
  %b = call ptr @in_place(ptr inalloca(%pair) %arguments)
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @a)
  ret void
}

define internal ptr @second(ptr %unused, ...) {
  %list = alloca ptr
  %copy = alloca ptr
  call void @llvm.va_start.p0(ptr %list)
  va_arg ptr %list, i32
  call void @llvm.va_copy.p0(ptr %copy, ptr %list)
  %p = va_arg ptr %copy, ptr
  call void @llvm.va_end.p0(ptr %list)
  ret ptr %p
}

define internal ptr @forward(ptr %unused, ...) "thunk" {
  %p = musttail call ptr (ptr, ...) @second(ptr %unused, ...)
  ret ptr %p
}

define internal fastcc noundef nonnull ptr @same(ptr returned dereferenceable(4) "key"="value" %p) unnamed_addr prefix i32 7 {
  ret ptr %p
}

define internal void @assembly() {
entry:
  %out = call ptr asm sideeffect "mov $1, $0 # (", "=r,r"(ptr @d)
  call void @MAYALIAS(ptr %out, ptr @d)
  call void @NOALIAS(ptr %out, ptr @kept)
  %jumped = callbr ptr asm "", "=r,0,!i"(ptr @c)
          to label %on [label %away]
on:
  call void @MAYALIAS(ptr %jumped, ptr @c)
  ret void
away:
  ret void
}

define i32 @main() {
  call void @structs()
  call void @assembly()
  %callee = load ptr, ptr @hook
  %b = notail call ptr (ptr, ...) %callee(ptr @a, i32 1, ptr @b)
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @a)
  %a = tail call fastcc addrspace(0) ptr @same(ptr @a) nounwind [ "deopt"(i32 1, ptr @b), "tag"() ]
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @b)
  ret i32 0
}
