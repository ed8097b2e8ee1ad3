#include "uses.h"
#include <fmt/args.h>
#include <fmt/chrono.h>
#include <fmt/color.h>
#include <fmt/os.h>
#include <fmt/printf.h>
#include <fmt/ranges.h>
#include <map>

namespace uses {

std::string integer(const std::string &format, long long value) { return fmt::format(fmt::runtime(format), value); }

std::string real(const std::string &format, double value) { return fmt::format(fmt::runtime(format), value); }

std::string single(const std::string &format, float value) { return fmt::format(fmt::runtime(format), value); }

std::string text(const std::string &format, const std::string &value) {
  return fmt::format(fmt::runtime(format), value);
}

std::string like_printf(const std::string &format, int integer, double real, const char *text) {
  return fmt::sprintf(format, integer, real, text);
}

std::string calendar(const std::string &format, const std::tm &time) { return fmt::format(fmt::runtime(format), time); }

std::string duration(const std::string &format, long long milliseconds) {
  return fmt::format(fmt::runtime(format), std::chrono::milliseconds(milliseconds));
}

std::string containers(const std::vector<int> &numbers, const std::string &key) {
  std::map<std::string, std::vector<int>> map{{key, numbers}};
  return fmt::format("{} {} {:02x}", map, std::make_tuple('c', numbers.size()), fmt::join(numbers, ":"));
}

std::string named(const std::string &format, int width, const std::string &name) {
  fmt::dynamic_format_arg_store<fmt::format_context> arguments;
  arguments.push_back(fmt::arg("width", width));
  arguments.push_back(fmt::arg("name", name));
  return fmt::vformat(format, arguments);
}

std::string coloured(std::uint32_t colour, int value) {
  return fmt::format(fmt::fg(fmt::rgb(colour)) | fmt::emphasis::bold, "{}", value);
}

std::string through_a_file(const std::string &path, int lines) {
  auto output = fmt::output_file(path, fmt::buffer_size = 64);
  for (int line = 0; line < lines; line++)
    output.print("line {}\n", line);
  output.close();
  fmt::file input(path, fmt::file::RDONLY);
  std::string contents(static_cast<std::size_t>(input.size()), '\0');
  contents.resize(input.read(contents.data(), contents.size()));
  return contents;
}

} // namespace uses
