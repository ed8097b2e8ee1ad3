; The assembly is what throws, although an ordinary call comes before it.
target triple = "x86_64-unknown-linux-gnu"

declare void @quiet() nounwind
declare i32 @__gxx_personality_v0(...)

define i64 @guarded(i64 %a, i64 %b) personality ptr @__gxx_personality_v0 {
  call void @quiet()
  invoke void asm sideeffect unwind "call thrower", "~{rbx},~{rbp},~{r12},~{r13},~{r14},~{r15},~{memory}"()
      to label %done unwind label %caught
done:
  call void @quiet()
  ret i64 %a
caught:
  %exception = landingpad { ptr, i32 } catch ptr null
  call void @quiet()
  %product = mul i64 %a, %b
  ret i64 %product
}
