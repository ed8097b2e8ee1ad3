// A saved register would do without a REX prefix here and there, and stock needs none.
void blend(int *to, const int *a, const int *b, int n, int gain, int bias) {
  for (int i = 0; i < n; i++)
    to[i] = (a[i] * gain + b[i] * (bias - a[i])) ^ (a[i] >> 3);
}
