#include "io/summary_file.hpp"

#include <nlohmann/json.hpp>

#include "core/error.hpp"
#include "core/files.hpp"
#include "io/run_outputs.hpp"

namespace kalmia {
namespace {

void flatten(const nlohmann::json& node, std::vector<std::string>& path, Summary& summary) {
  constexpr std::size_t deepest = 16;
  const auto number = [](const nlohmann::json& item) {
    return item.is_number() ? item.get<double>() : absent;
  };
  if (node.is_object()) {
    for (auto item = node.begin(); item != node.end() && path.size() < deepest; ++item) {
      path.push_back(item.key());
      flatten(*item, path, summary);
      path.pop_back();
    }
  } else if (node.is_array()) {
    std::vector<std::string> texts;
    std::vector<double> numbers;
    for (const nlohmann::json& item : node) {
      if (item.is_string()) texts.push_back(item.get<std::string>());
      numbers.push_back(number(item));
    }
    summary[path] = texts.size() == node.size() ? SummaryValue(texts) : SummaryValue(numbers);
  } else if (node.is_string()) {
    summary[path] = node.get<std::string>();
  } else {
    summary[path] = node.is_boolean() ? SummaryValue(node.get<bool>()) : SummaryValue(number(node));
  }
}

}  // namespace

Summary read_summary(const std::filesystem::path& directory) {
  const std::filesystem::path file = directory / summary_file_name;
  const auto root = nlohmann::json::parse(read_text_file(file, "run summary"), nullptr, false);
  const auto format = root.find("format_version");
  if (format == root.end() || !format->is_number_integer()) {
    reject("'{}' is damaged, or is not a summary that Kalmia wrote. Repeat the run.",
           file.string());
  }
  if (format->get<Index>() > summary_format_version) {
    reject("'{}' has format version {}, but this Kalmia reads only up to {}. Use a newer one.",
           file.string(), format->get<Index>(), summary_format_version);
  }
  Summary summary;
  std::vector<std::string> path;
  flatten(root, path, summary);
  return summary;
}

void write_summary(const Summary& summary, const std::filesystem::path& directory) {
  nlohmann::json root{{"format_version", summary_format_version}, {"kalmia_version", version()}};
  for (const auto& [path, value] : summary) {
    nlohmann::json* node = &root;
    for (const std::string& name : path) node = &(*node)[name];
    std::visit([&](const auto& held) { *node = held; }, value);
  }
  // Names from users' files need not be valid UTF-8.
  write_text_file(directory / summary_file_name,
                  root.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace kalmia
