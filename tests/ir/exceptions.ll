; Landing pads, and the funclets of Windows.
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@type = internal constant i8 0

declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare ptr @__cxa_allocate_exception(i64)
declare void @__cxa_throw(ptr, ptr, ptr)
declare ptr @__cxa_begin_catch(ptr)
declare i32 @__gxx_personality_v0(...)
declare void @_CxxThrowException(ptr, ptr)
declare i32 @__CxxFrameHandler3(...)

define internal ptr @risky(i1 %fails) personality ptr @__gxx_personality_v0 {
  br i1 %fails, label %throw, label %fine
throw:
  %exception = call ptr @__cxa_allocate_exception(i64 8)
  store ptr @a, ptr %exception
  invoke void @__cxa_throw(ptr %exception, ptr @type, ptr null) to label %fine unwind label %clean
clean:
  %passing = landingpad { ptr, i32 } cleanup
  resume { ptr, i32 } %passing
fine:
  ret ptr @b
}

define internal void @itanium(i1 %fails) personality ptr @__gxx_personality_v0 {
  %b = invoke ptr @risky(i1 %fails)
          to label %fine unwind label %pad
fine:
  call void @MAYALIAS(ptr %b, ptr @b)
  ret void
pad:
  %landed = landingpad { ptr, i32 }
          catch ptr @type
          filter [1 x ptr] [ptr @type]
  %header = extractvalue { ptr, i32 } %landed, 0
  %caught = call ptr @__cxa_begin_catch(ptr %header)
  %a = load ptr, ptr %caught
  call void @MAYALIAS(ptr %a, ptr @a)
  call void @NOALIAS(ptr %a, ptr @b)
  ret void
}

define internal void @windows() personality ptr @__CxxFrameHandler3 {
  %thrown = alloca ptr
  %caught = alloca ptr
  store ptr @c, ptr %thrown
  invoke void @_CxxThrowException(ptr %thrown, ptr null) to label %done unwind label %clean
clean:
  %cleanup = cleanuppad within none []
  cleanupret from %cleanup unwind label %dispatch
dispatch:
  %switch = catchswitch within none [label %handler] unwind to caller
handler:
  %pad = catchpad within %switch [ptr @type, i32 0, ptr %caught]
  %c = load ptr, ptr %caught
  call void @MAYALIAS(ptr %c, ptr @c) [ "funclet"(token %pad) ]
  catchret from %pad to label %done
done:
  ret void
}

define i32 @main(i32 %count) {
  %fails = trunc i32 %count to i1
  call void @itanium(i1 %fails)
  call void @windows()
  ret i32 0
}
