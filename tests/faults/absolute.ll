; The symbol may have bit 31 set, so it cannot be the sign-extended immediate of a 64-bit operation.
target triple = "x86_64-unknown-linux-gnu"

@mask = external hidden global i8, !absolute_symbol !0

define i64 @below(i64 %x) minsize {
  %rest = sub i64 %x, ptrtoint (ptr @mask to i64)
  ret i64 %rest
}

!0 = !{i64 0, i64 4294967296}
