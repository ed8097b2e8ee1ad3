// The linker rewrites the instruction that loads a thread-local offset. It turns `add` into `lea`, which sets no flags,
// and takes any other arithmetic for an `add`.
extern __thread int counter;
extern volatile long port;
void use(int);

int sign(void) {
  int result = port;
  if ((long)&counter < 0)
    result = 100;
  use(result), use(counter);
  return result;
}

long offset(long mask) {
  use(counter);
  return mask ^ ((char *)&counter - (char *)__builtin_thread_pointer());
}
