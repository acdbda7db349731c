; The instructions and intrinsics that reach memory other than by a plain load or store.
@a = global i32 0
@b = global i32 0
@c = global i32 0
@pair = constant { ptr, ptr } { ptr @a, ptr @b }

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare <2 x ptr> @llvm.masked.load.v2p0.p0(ptr, i32, <2 x i1>, <2 x ptr>)
declare <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr>, i32, <2 x i1>, <2 x ptr>)
declare <2 x ptr> @llvm.vp.load.v2p0.p0(ptr, <2 x i1>, i32)
declare void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr>, <2 x ptr>, i32, <2 x i1>)
declare void @llvm.masked.store.v2p0.p0(<2 x ptr>, ptr, i32, <2 x i1>)
declare void @llvm.masked.compressstore.v2p0(<2 x ptr>, ptr, <2 x i1>)
declare <4 x i32> @llvm.masked.load.v4i32.p0(ptr, i32, <4 x i1>, <4 x i32>)
declare void @llvm.masked.store.v4i32.p0(<4 x i32>, ptr, i32, <4 x i1>)
declare ptr @llvm.ptrmask.p0.i64(ptr, i64)
declare void @llvm.memcpy.inline.p0.p0.i64(ptr, ptr, i64, i1)

define internal void @vector_addresses() {
  %fields = getelementptr ptr, ptr @pair, <2 x i64> <i64 1, i64 0>
  %got = call <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr> %fields, i32 8, <2 x i1> <i1 true, i1 true>, <2 x ptr> poison)
  %b = extractelement <2 x ptr> %got, i32 0
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @c)

  %x = alloca { ptr, ptr }
  %y = alloca { ptr, ptr }
  %one = insertelement <2 x ptr> poison, ptr %x, i32 0
  %two = insertelement <2 x ptr> %one, ptr %y, i32 1
  %seconds = getelementptr { ptr, ptr }, <2 x ptr> %two, <2 x i64> zeroinitializer, <2 x i32> <i32 1, i32 1>
  %second = extractelement <2 x ptr> %seconds, i32 1
  call void @NOALIAS(ptr %second, ptr %y)
  call void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr> <ptr null, ptr @c>, <2 x ptr> %seconds, i32 8, <2 x i1> <i1 false, i1 true>)
  %c = load ptr, ptr %second
  call void @MAYALIAS(ptr %c, ptr @c)
  ret void
}

define internal void @masks() {
  %some = call <2 x ptr> @llvm.masked.load.v2p0.p0(ptr @pair, i32 8, <2 x i1> <i1 false, i1 true>, <2 x ptr> <ptr @c, ptr null>)
  %c = extractelement <2 x ptr> %some, i32 0
  call void @MAYALIAS(ptr %c, ptr @c)

  %all = call <2 x ptr> @llvm.vp.load.v2p0.p0(ptr @pair, <2 x i1> <i1 true, i1 true>, i32 2)
  %packed = alloca { ptr, ptr }
  call void @llvm.masked.compressstore.v2p0(<2 x ptr> %all, ptr %packed, <2 x i1> <i1 false, i1 true>)
  %b = load ptr, ptr %packed
  call void @MAYALIAS(ptr %b, ptr @b)

  %halves = call <4 x i32> @llvm.masked.load.v4i32.p0(ptr @pair, i32 8, <4 x i1> splat (i1 true), <4 x i32> poison)
  %copy = alloca { ptr, ptr }
  call void @llvm.masked.store.v4i32.p0(<4 x i32> %halves, ptr %copy, i32 8, <4 x i1> splat (i1 true))
  %a = load ptr, ptr %copy
  %aligned = call ptr @llvm.ptrmask.p0.i64(ptr %a, i64 -4)
  call void @MAYALIAS(ptr %aligned, ptr @a)
  ret void
}

define internal void @unaligned_copy() {
  %from = alloca <{ i8, ptr, [7 x i8] }>
  %to = alloca <{ i8, ptr, [7 x i8] }>
  %in = getelementptr i8, ptr %from, i64 1
  store ptr @a, ptr %in, align 1
  %bytes = load <16 x i8>, ptr %from, align 1
  store <16 x i8> %bytes, ptr %to, align 1
  %out = getelementptr i8, ptr %to, i64 1
  %a = load ptr, ptr %out, align 1
  call void @MAYALIAS(ptr %a, ptr @a)
  ret void
}

define internal void @atomics() {
  %cell = alloca ptr
  store atomic volatile ptr @a, ptr %cell syncscope("singlethread") release, align 8
  fence syncscope("singlethread") seq_cst
  %tried = cmpxchg weak volatile ptr %cell, ptr @c, ptr @b syncscope("agent") acq_rel monotonic, align 8
  %a = extractvalue { ptr, i1 } %tried, 0
  call void @MAYALIAS(ptr %a, ptr @a)
  cmpxchg ptr %cell, ptr @a, ptr @b seq_cst seq_cst
  %b = atomicrmw volatile xchg ptr %cell, ptr null acquire
  call void @MAYALIAS(ptr %b, ptr @b)
  call void @NOALIAS(ptr %b, ptr @c)

  %word = alloca i64
  store i64 0, ptr %word
  atomicrmw umax ptr %word, i64 ptrtoint (ptr @c to i64) monotonic
  %number = load atomic i64, ptr %word unordered, align 8
  %c = inttoptr i64 %number to ptr
  call void @MAYALIAS(ptr %c, ptr @c)
  ret void
}

define internal void @address_spaces() {
  %cell = alloca ptr addrspace(1)
  %far = addrspacecast ptr %cell to ptr addrspace(3)
  store ptr addrspace(1) addrspacecast (ptr @a to ptr addrspace(1)), ptr addrspace(3) %far
  %got = load ptr addrspace(1), ptr %cell
  %a = addrspacecast ptr addrspace(1) %got to ptr
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @b)
  ret void
}

define i32 @main() {
  call void @vector_addresses()
  call void @masks()
  call void @unaligned_copy()
  call void @atomics()
  call void @address_spaces()
  %copy = alloca { ptr, ptr }
  call void @llvm.memcpy.inline.p0.p0.i64(ptr %copy, ptr @pair, i64 16, i1 false)
  %a = load ptr, ptr %copy
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @b)
  ret i32 0
}
