// Most of fmt is templates, so the code that is measured includes these uses of them. Each throws on a bad format.
#include <cstdint>
#include <ctime>
#include <string>
#include <vector>

namespace uses {
std::string integer(const std::string &format, long long value);
std::string real(const std::string &format, double value);
std::string single(const std::string &format, float value);
std::string text(const std::string &format, const std::string &value);
std::string like_printf(const std::string &format, int integer, double real, const char *text);
std::string calendar(const std::string &format, const std::tm &time);
std::string duration(const std::string &format, long long milliseconds);
std::string containers(const std::vector<int> &numbers, const std::string &key);
std::string named(const std::string &format, int width, const std::string &name);
std::string coloured(std::uint32_t colour, int value);
// Writes `lines` numbered lines to the file, and reads them back.
std::string through_a_file(const std::string &path, int lines);
} // namespace uses
