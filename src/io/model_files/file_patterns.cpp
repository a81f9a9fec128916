#include "io/model_files/file_patterns.hpp"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <cctype>
#include <cstdint>
#include <functional>
#include <map>

#include "core/text.hpp"
#include "io/directory_listing.hpp"

namespace kalmia::model_files {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view member_mark = "{member}";
constexpr const char* decimal_digits = "0123456789";

/// Pads each run of digits, so that plain order is natural order.
std::pair<std::string, std::string> natural_key(const std::string& name) {
  constexpr std::size_t width = 32;
  std::string key;
  for (std::size_t i = 0; i < name.size();) {
    const std::size_t digits = std::min(name.find_first_not_of(decimal_digits, i), name.size()) - i;
    if (digits > 0) key.append(width - std::min(width, digits), '0');
    key.append(name, i, std::max<std::size_t>(digits, 1));
    i += std::max<std::size_t>(digits, 1);
  }
  return {key, name};
}

/// Plain shell patterns: one for each choice in braces, and with * for the marks.
std::vector<std::string> shell_patterns(const std::string& pattern, std::size_t from = 0) {
  const std::size_t open = pattern.find('{', from);
  const std::size_t close = pattern.find('}', open);
  if (close == std::string::npos) return {pattern};
  std::string inside = pattern.substr(open + 1, close - open - 1);
  if (inside == "member" || inside == "rank" || inside.starts_with("rank:")) {
    inside = "*";
  } else if (inside.find(',') == std::string::npos) {
    return shell_patterns(pattern, close);
  }
  std::vector<std::string> all;
  for (std::size_t begin = 0; begin <= inside.size();) {
    const std::size_t end = std::min(inside.find(',', begin), inside.size());
    const std::string head = pattern.substr(0, open) + inside.substr(begin, end - begin);
    for (std::string& one : shell_patterns(head + pattern.substr(close + 1), head.size()))
      all.push_back(std::move(one));
    begin = end + 1;
  }
  return all;
}

bool fits_pattern(const std::string& pattern, const std::string& text, int flags = 0) {
  return pattern == text || std::ranges::any_of(shell_patterns(pattern), [&](const auto& one) {
           return fnmatch(one.c_str(), text.c_str(), flags) == 0;
         });
}

std::vector<Paths> grouped(const Paths& files,
                           const std::function<std::string(const std::string&)>& member_of) {
  std::vector<Paths> groups;
  std::map<std::string, std::size_t> places;
  for (const fs::path& file : files) {
    const auto [place, is_new] = places.emplace(member_of(file), groups.size());
    if (is_new) groups.emplace_back();
    groups[place->second].push_back(file);
  }
  return groups;
}

/// By the shortest text that can stand for the part [begin, end) of the pattern.
std::vector<Paths> grouped_at(const Paths& files, const std::string& pattern, std::size_t begin,
                              std::size_t end) {
  const std::string before = pattern.substr(0, begin);
  const std::string after = pattern.substr(end);
  return grouped(files, [&](const std::string& name) {
    for (std::size_t first = 0; first < name.size(); ++first) {
      if (!fits_pattern(before, name.substr(0, first), FNM_PATHNAME)) continue;
      for (std::size_t last = first + 1; last <= name.size(); ++last) {
        if (fits_pattern(after, name.substr(last), FNM_PATHNAME))
          return name.substr(first, last - first);
      }
    }
    return name;
  });
}

}  // namespace

fs::path for_rank(const fs::path& path, int rank) {
  std::string text = path;
  for (int digits = 0; digits <= 9; ++digits) {
    const std::string mark = digits == 0 ? "{rank}" : fmt::format("{{rank:{}}}", digits);
    replace_all(text, mark, fmt::format("{:0{}}", rank, std::max(1, digits)));
  }
  return text;
}

/// A part that exists as written is no pattern, so a folder may have brackets in its name.
Paths files_matching(const fs::path& pattern) {
  std::vector<std::string> found{""};
  std::error_code unreadable;
  for (const fs::path& part : pattern) {
    std::vector<std::string> deeper;
    for (const fs::path folder : found) {
      if (fs::exists(folder / part, unreadable)) {
        deeper.push_back(folder / part);
        continue;
      }
      for (const std::string& name : names_in(folder.empty() ? "." : folder)) {
        if (fits_pattern(part, name, FNM_PERIOD)) deeper.push_back(folder / name);
      }
    }
    found = std::move(deeper);
  }
  std::ranges::sort(found, {}, natural_key);
  return {found.begin(), found.end()};
}

std::vector<Paths> group_by_name(const Paths& files, const fs::path& pattern) {
  if (const std::size_t mark = pattern.string().find(member_mark); mark != std::string::npos)
    return grouped_at(files, pattern, mark, mark + member_mark.size());
  return grouped(files, [](const std::string& name) { return every_tile_of(name); });
}

std::vector<Paths> group_by_first_wildcard(const Paths& files, const fs::path& pattern) {
  const std::string text = pattern;
  // Brackets in the name of a folder that exists are no wildcard.
  std::size_t literal = 0;
  for (std::size_t slash = 0; (slash = text.find('/', slash + 1)) != std::string::npos;) {
    if (files[0].string().starts_with(text.substr(0, slash + 1))) literal = slash;
  }
  const std::size_t begin = std::min(text.find_first_of("*?[", literal), text.size());
  std::size_t end = begin;
  while (end < text.size() && std::string_view("*?[").find(text[end]) != std::string_view::npos)
    end = text[end] == '[' ? std::min(text.find(']', end), text.size() - 1) + 1 : end + 1;
  return grouped_at(files, text, begin, end);
}

fs::path every_tile_of(const fs::path& path) {
  std::string name = path.filename();
  const std::size_t word = lower_case(name).rfind("tile");
  // "quantile5" is no tile.
  if (word == std::string::npos || (word > 0 && std::isalpha(std::uint8_t(name[word - 1])) != 0))
    return path;
  const std::size_t first = std::min(name.find_first_not_of('_', word + 4), name.size());
  const std::size_t end = std::min(name.find_first_not_of(decimal_digits, first), name.size());
  return end == first ? path : path.parent_path() / name.replace(first, end - first, "*");
}

}  // namespace kalmia::model_files
