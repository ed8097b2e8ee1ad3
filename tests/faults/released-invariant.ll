; LLVM calls these loads rematerialisable, but the object is gone after the first call.
target triple = "x86_64-linux-gnu"
declare void @release(ptr)
declare void @show(i64)

define void @fields(ptr dereferenceable(72) align 8 %object) nounwind optsize {
  %p1 = getelementptr i64, ptr %object, i64 1
  %v1 = load i64, ptr %p1, !invariant.load !0
  %p2 = getelementptr i64, ptr %object, i64 2
  %v2 = load i64, ptr %p2, !invariant.load !0
  %p3 = getelementptr i64, ptr %object, i64 3
  %v3 = load i64, ptr %p3, !invariant.load !0
  %p4 = getelementptr i64, ptr %object, i64 4
  %v4 = load i64, ptr %p4, !invariant.load !0
  %p5 = getelementptr i64, ptr %object, i64 5
  %v5 = load i64, ptr %p5, !invariant.load !0
  %p6 = getelementptr i64, ptr %object, i64 6
  %v6 = load i64, ptr %p6, !invariant.load !0
  %p7 = getelementptr i64, ptr %object, i64 7
  %v7 = load i64, ptr %p7, !invariant.load !0
  %p8 = getelementptr i64, ptr %object, i64 8
  %v8 = load i64, ptr %p8, !invariant.load !0
  call void @release(ptr %object)
  call void @show(i64 %v1)
  call void @show(i64 %v2)
  call void @show(i64 %v3)
  call void @show(i64 %v4)
  call void @show(i64 %v5)
  call void @show(i64 %v6)
  call void @show(i64 %v7)
  call void @show(i64 %v8)
  ret void
}

!0 = !{}
