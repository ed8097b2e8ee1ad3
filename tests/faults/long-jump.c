// The buffer's address is spilled, and must be reloaded before the jump overwrites the frame pointer.
void visit(void *);

void leave(void **buffer, int count) {
  while (count--)
    visit(buffer);
  __asm__ volatile("" ::: "eax", "ebx", "ecx", "edx", "esi", "edi");
  __builtin_longjmp(buffer, 1);
}
