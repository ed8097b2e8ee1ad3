// Formats random numbers and dates with fmt and with the C library, which must agree. Bad formats must throw.
#include "fmt/uses.h"
#include "workload.h"
#include <cmath>
#include <stdexcept>
#include <system_error>

static std::string transcript;

template <typename... Values> static std::string by_libc(const std::string &format, Values... values) {
  char buffer[512];
  snprintf(buffer, sizeof buffer, format.c_str(), values...);
  return buffer;
}

static bool agree(const std::string &ours, const std::string &expected) {
  transcript += ours;
  if (ours != expected)
    fprintf(stderr, "error: %s is not %s\n", ours.c_str(), expected.c_str());
  return ours == expected;
}

static void numbers() {
  uint64_t bits = below(UINT32_MAX);
  bits = bits << 31 ^ below(UINT32_MAX);
  long long whole = static_cast<long long>(bits >> below(63));
  std::string width = std::to_string(1 + below(24)), precision = std::to_string(1 + below(20));
  CHECK(agree(uses::integer("{:+0" + width + "}", -whole), by_libc("%+0" + width + "lld", -whole)));
  CHECK(agree(uses::integer("{0:<" + width + "x}|{0:o}", whole), by_libc("%-" + width + "llx|%llo", whole, whole)));
  CHECK(strtoll(uses::integer("{:b}", whole).c_str(), nullptr, 2) == whole);

  double real = std::ldexp(static_cast<double>(bits), static_cast<int>(below(200)) - 160);
  for (const char *style : {"e", "f", "g"})
    CHECK(agree(uses::real("{:." + precision + style + "}", real), by_libc("%." + precision + style, real)));
  CHECK(strtod(uses::real("{}", real).c_str(), nullptr) == real);
  CHECK(strtof(uses::single("{}", static_cast<float>(real)).c_str(), nullptr) == static_cast<float>(real));

  std::string format = "%" + width + "d %." + precision + "e %-" + width + ".3s%%";
  int small = static_cast<int>(whole % 100000);
  CHECK(agree(uses::like_printf(format, small, real, "words"), by_libc(format, small, real, "words")));
}

static void times() {
  const std::string fields = "%Y-%m-%d %H:%M:%S %j %a %b %U %W %G-W%V-%u %y %I %p %D %e";
  time_t moment = below(INT32_MAX);
  char expected[128];
  CHECK(strftime(expected, sizeof expected, fields.c_str(), gmtime(&moment)));
  CHECK(agree(uses::calendar("{:" + fields + "}", *gmtime(&moment)), expected));
  int span = static_cast<int>(below(86400)) * 1000 + 1 + static_cast<int>(below(999));
  CHECK(
      agree(uses::duration("{0:%H:%M:%S} {0}", span), by_libc("%02d:%02d:%02d.%03d %dms", span / 3600000,
                                                              span / 60000 % 60, span / 1000 % 60, span % 1000, span)));
}

template <typename Error = std::runtime_error, typename Action> static bool throws(Action action) {
  try {
    action();
  } catch (const Error &error) {
    transcript += error.what();
    return true;
  }
  return false;
}

static void errors() {
  // Output beyond fmt's inline buffer has to be freed on the way out.
  const std::string padding(below(1200), '.');
  for (const char *bad : {"{", "}", "{1}", "{:.2}", "{:s}", "{0}{}", "{:99999999999}", "{name}", "{:{}}"})
    CHECK(throws([&] { uses::integer(padding + bad, 1); }));
  CHECK(throws([&] { uses::text(padding + "{:+}", "a"); }));
  CHECK(throws([&] { uses::like_printf(padding + "%d %f %s %d", 1, 2, "3"); }));
  CHECK(throws([&] { uses::duration(padding + "{:%Y}", 1); }));
  CHECK(throws([&] { uses::named(padding + "{width:{name}}", 1, padding); }));
  CHECK(throws<std::system_error>([] { uses::through_a_file("missing/file", 1); }));
}

int main() {
  for (int round = 0; round < 2000; round++) {
    numbers();
    times();
    if (round % 40 == 0)
      errors();
  }
  CHECK(agree(uses::text("{0:*^9}{0:.2}{0:?}", "a\xc3\xa9\n"), "***a\xc3\xa9\n***a\xc3\xa9\"a\xc3\xa9\\n\""));
  CHECK(agree(uses::containers({1, 20, 255}, "key"), "{\"key\": [1, 20, 255]} ('c', 3) 01:14:ff"));
  CHECK(agree(uses::named("[{name:>{width}}]", 6, "abc"), "[   abc]"));
  CHECK(agree(uses::coloured(0x102030, 7), "\x1b[1m\x1b[38;2;016;032;048m7\x1b[0m"));
  std::string lines;
  for (int line = 0; line < 100; line++)
    lines += by_libc("line %d\n", line);
  CHECK(agree(uses::through_a_file("lines", 100), lines));
  report("text", 0, transcript.data(), transcript.size());
}
