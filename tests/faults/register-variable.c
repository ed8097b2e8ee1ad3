// A callee changes the register, so a sum of it cannot be made again after the call.
#if defined __aarch64__
register char *context __asm__("x18");
#else
register char *context __asm__("gp");
#endif

extern char *volatile seen;
void relocate(void);

void publish(void) {
  char *field = context + 8;
  seen = field;
  relocate();
  seen = field;
}
