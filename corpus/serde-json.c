// Drives serde-json/lib.rs: round trips at every level of compression, known documents, bad ones, and unwinding.
#include "workload.h"

typedef void sink(const void *bytes, size_t size);
void round_trip(const char *text, size_t size, uint8_t level, sink *);
void normalise(const char *json, sink *);
uint32_t unwind(uint32_t number);

enum { SIZE = 12000 };
static uint8_t level;
static char answer[200];

static void report_archive(const void *bytes, size_t size) { report("level", level, bytes, size); }

static void keep(const void *bytes, size_t size) { snprintf(answer, sizeof answer, "%.*s", (int)size, (char *)bytes); }

static const char *const documents[][2] = {
    {" { \"b\" : [ 1, -2, 2.50, true ], \"a\" : null } ", "{\"a\":null,\"b\":[1,-2,2.5,true]}"},
    {"[18446744073709551615, -9223372036854775808, 125e-3]", "[18446744073709551615,-9223372036854775808,0.125]"},
    {"0.1000000000000000055511151231257827021181583404541015625", "0.1"},
    {"\"\\u00e9\\ud83d\\ude00\\/\\u0001\\n\"", "\"\xc3\xa9\xf0\x9f\x98\x80/\\u0001\\n\""},
    {"[1,\n2,]", "trailing comma at line 2 column 3"},
    {"{\"a\" 1}", "expected `:` at line 1 column 6"},
    {"\"open", "EOF while parsing a string at line 1 column 5"},
    {"1e999", "number out of range at line 1 column 5"},
};

int main(void) {
  char *text = sample(SIZE);
  for (level = 0; level <= 10; level++)
    round_trip(text + level, SIZE - level, level, report_archive);
  for (size_t index = 0; index < COUNT(documents); index++) {
    normalise(documents[index][0], keep);
    puts(answer);
    CHECK(!strcmp(answer, documents[index][1]));
  }
  for (uint32_t number = 0; number < 100; number++)
    CHECK(unwind(number) == number + 1);
  return 0;
}
