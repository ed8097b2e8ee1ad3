// avr-libc's conversions, sorting, heap and calendar, each checked by its inverse or against known answers.
#include "workload.h"
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <time.h>

static char text[100];

static int is(const char *expected) {
  puts(text);
  return !strcmp(text, expected);
}

static void conversions(void) {
  long number = (long)(below(UINT32_MAX) >> below(32)), decimal, hex;
  int base = 2 + (int)below(35), small, consumed;
  char word[8], *end;
  CHECK(strtol(ltoa(number >> 1, text, 10), &end, 0) == number >> 1 && !*end);
  CHECK(strtoul(ultoa(number, text, base), &end, base) == (unsigned long)number && !*end);
  int length = snprintf(text, sizeof text, "%+13ld|%#lx|%-7d|%.3s", number, number, (int)number, "words");
  CHECK(sscanf(text, "%ld|%li|%d |%[a-z]%n", &decimal, &hex, &small, word, &consumed) == 4 && consumed == length);
  CHECK(decimal == number && hex == number && small == (int)number && !strcmp(word, "wor"));
  double real = ldexp(number, (int)below(60) - 40), tolerance = fabs(real) * 1e-5;
  CHECK(fabs(strtod(dtostre(real, text, 7, 0), NULL) - real) <= tolerance);
  sprintf(text, "%.7g", real);
  CHECK(sscanf(text, "%lf", &real) == 1 && fabs(strtod(text, NULL) - real) <= tolerance);
}

static void known_conversions(void) {
  sprintf(text, "%05d %-4u| %#o %X %c %5s %%", -42, 7, 8, 0xbeef, 'x', "ab");
  CHECK(is("-0042 7   | 010 BEEF x    ab %"));
  sprintf(text, "%.2f %10.3e %g %g", 3.14159, -12345.678, 0.5, 1e10);
  CHECK(is("3.14 -1.235e+04 0.5 1e+10"));
  CHECK(snprintf(text, 4, "%ld", 123456L) == 6 && is("123"));
  dtostrf(-2.375, 8, 3, text);
  CHECK(is("  -2.375"));
  CHECK(strtol("99999999999", NULL, 10) == LONG_MAX && errno == ERANGE);
}

static int compare(const void *a, const void *b) { return (*(int *)a > *(int *)b) - (*(int *)a < *(int *)b); }

static void sorting(void) {
  static int numbers[300];
  long sum = 0;
  for (size_t at = 0; at < COUNT(numbers); at++)
    sum += numbers[at] = at % 2 ? rand() : (int)(random() % 50);
  qsort(numbers, COUNT(numbers), sizeof *numbers, compare);
  for (size_t at = 0; at < COUNT(numbers); at++) {
    int *found = bsearch(&numbers[at], numbers, COUNT(numbers), sizeof *numbers, compare);
    CHECK(found && *found == numbers[at] && (at == 0 || numbers[at - 1] <= numbers[at]));
    sum -= numbers[at];
  }
  CHECK(sum == 0);
  report("sorted", 0, numbers, sizeof numbers);
}

// Each block is filled with its number, so an overlap shows.
static void heap(void) {
  static char *blocks[24];
  static size_t sizes[COUNT(blocks)];
  for (int round = 0; round < 600; round++) {
    size_t index = below(COUNT(blocks)), size = 1 + below(120), kept = least(size, sizes[index]);
    if (below(3) == 0) {
      free(blocks[index]);
      CHECK((blocks[index] = calloc(size, 1)) && blocks[index][size - 1] == 0);
    } else {
      CHECK((blocks[index] = realloc(blocks[index], size)));
      for (size_t at = 0; at < kept; at++)
        CHECK(blocks[index][at] == (char)index);
    }
    memset(blocks[index], (int)index, sizes[index] = size);
  }
}

static void calendar(void) {
  struct tm leap_day = {.tm_year = 124, .tm_mon = 1, .tm_mday = 28, .tm_hour = 37, .tm_min = 5}, parts;
  time_t moment = mktime(&leap_day);
  CHECK(moment + UNIX_OFFSET == 1709211900);
  CHECK(strftime(text, sizeof text, "%a %B %d %Y %I:%M %p %j %G-W%V-%u", &leap_day));
  CHECK(is("Thu February 29 2024 01:05 PM 060 2024-W09-4"));
  isotime_r(&leap_day, text);
  CHECK(is("2024-02-29 13:05:00"));
  set_zone(ONE_HOUR);
  set_position(52L * ONE_DEGREE, 13L * ONE_DEGREE);
  for (int round = 0; round < 40; round++) {
    moment = 86400 + below(3000000000);
    gmtime_r(&moment, &parts);
    CHECK(mk_gmtime(&parts) == moment && parts.tm_mday <= month_length(parts.tm_year + 1900, parts.tm_mon + 1));
    localtime_r(&moment, &parts);
    CHECK(mktime(&parts) == moment);
    CHECK(sun_rise(&moment) < solar_noon(&moment) && solar_noon(&moment) < sun_set(&moment));
    strftime(text, sizeof text, "%c %U %W %z", &parts);
    printf("%s %ld %d %lu\n", text, daylight_seconds(&moment), moon_phase(&moment), lm_sidereal(&moment));
  }
}

int main(void) {
  known_conversions();
  for (int round = 0; round < 100; round++)
    conversions();
  sorting();
  heap();
  calendar();
  return 0;
}
