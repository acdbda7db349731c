; Aggregates and vectors in registers keep their words apart.
@a = global i32 0
@b = global i32 0
@c = global i32 0
@pair = global { ptr, ptr } { ptr @a, ptr @b }
@other = global { ptr, ptr } zeroinitializer

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)

define internal { i32, [2 x ptr] } @swapped({ ptr, ptr } %in) {
  %first = extractvalue { ptr, ptr } %in, 0
  %second = extractvalue { ptr, ptr } %in, 1
  %half = insertvalue { i32, [2 x ptr] } poison, ptr %second, 1, 0
  %both = insertvalue { i32, [2 x ptr] } %half, ptr %first, 1, 1
  ret { i32, [2 x ptr] } %both
}

define internal void @aggregates(i1 %flag) {
  %in = load { ptr, ptr }, ptr @pair
  %out = call { i32, [2 x ptr] } @swapped({ ptr, ptr } %in)
  %array = extractvalue { i32, [2 x ptr] } %out, 1
  %b = extractvalue [2 x ptr] %array, 0
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @a)

  %either = select i1 %flag, { ptr, ptr } %in, { ptr, ptr } { ptr @c, ptr null }
  %frozen = freeze { ptr, ptr } %either
  store { ptr, ptr } %frozen, ptr @other
  %first = load ptr, ptr @other
  call void @MAYALIAS(ptr %first, ptr @a)
  call void @MAYALIAS(ptr %first, ptr @c)
  call void @NOALIAS(ptr %first, ptr @b)

  %replaced = insertvalue { ptr, ptr } %in, ptr @c, 0
  %new = extractvalue { ptr, ptr } %replaced, 0
  call void @NOALIAS(ptr %new, ptr @a)
  ret void
}

define internal void @vectors(i32 %lane, <2 x i1> %mask) {
  %in = load <2 x ptr>, ptr @pair
  %mixed = shufflevector <2 x ptr> %in, <2 x ptr> <ptr null, ptr @c>, <4 x i32> <i32 3, i32 poison, i32 0, i32 1>
  %a = extractelement <4 x ptr> %mixed, i64 2
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @c)
  %any = extractelement <4 x ptr> %mixed, i32 %lane
  call void @MAYALIAS(ptr %any, ptr @b)
  call void @MAYALIAS(ptr %any, ptr @c)

  %one = insertelement <2 x ptr> poison, ptr @c, i32 0
  %all = shufflevector <2 x ptr> %one, <2 x ptr> poison, <2 x i32> zeroinitializer
  %chosen = select <2 x i1> %mask, <2 x ptr> %all, <2 x ptr> splat (ptr @a)
  %last = extractelement <2 x ptr> %chosen, i32 1
  call void @MAYALIAS(ptr %last, ptr @c)
  call void @MAYALIAS(ptr %last, ptr @a)
  call void @NOALIAS(ptr %last, ptr @b)

  %numbers = ptrtoint <2 x ptr> %in to <2 x i64>
  %bytes = bitcast <2 x i64> %numbers to <16 x i8>
  %floats = bitcast <16 x i8> %bytes to <4 x float>
  %wide = bitcast <4 x float> %floats to i128
  %high = lshr i128 %wide, 64
  %word = trunc i128 %high to i64
  %b = inttoptr i64 %word to ptr
  call void @MAYALIAS(ptr %b, ptr @b)
  ret void
}

define internal void @long_vectors() {
  %long = insertelement <32 x ptr> zeroinitializer, ptr @a, i32 31
  %block = alloca { [31 x i64], ptr }
  store <32 x ptr> %long, ptr %block
  %at = getelementptr i8, ptr %block, i64 248
  %a = load ptr, ptr %at
  call void @MAYALIAS(ptr %a, ptr @a)

  %scalable = load <vscale x 2 x ptr>, ptr @pair
  %b = extractelement <vscale x 2 x ptr> %scalable, i32 1
  call void @MAYALIAS(ptr %b, ptr @b)
  ret void
}

define internal void @loop() {
entry:
  br label %again
again:
  %now = phi { ptr, i1 } [ { ptr @a, i1 true }, %entry ], [ %next, %again ]
  %next = insertvalue { ptr, i1 } { ptr null, i1 false }, ptr @b, 0
  %more = extractvalue { ptr, i1 } %now, 1
  br i1 %more, label %again, label %done
done:
  %p = extractvalue { ptr, i1 } %now, 0
  call void @MAYALIAS(ptr %p, ptr @b)
  call void @NOALIAS(ptr %p, ptr @c)
  ret void
}

define i32 @main(i32 %count) {
  %flag = trunc i32 %count to i1
  %mask = insertelement <2 x i1> zeroinitializer, i1 %flag, i32 1
  call void @aggregates(i1 %flag)
  call void @vectors(i32 %count, <2 x i1> %mask)
  call void @long_vectors()
  call void @loop()
  ret i32 0
}
