// On i386 the block that a catch returns to counts as a landing pad, but no call throws to it.
int attempt(int);

int retry(int scale) {
  int result = 1;
  try {
    result = attempt(scale);
  } catch (int) {
    result = attempt(0) * scale + 3;
  }
  return result;
}
