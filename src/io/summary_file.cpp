#include "io/summary_file.hpp"

#include <nlohmann/json.hpp>

#include "core/files.hpp"

namespace kalmia {

void write_summary(const Summary& summary, const std::filesystem::path& directory) {
  nlohmann::json root{{"format_version", summary_format_version}, {"kalmia_version", version()}};
  for (const auto& [path, value] : summary) {
    nlohmann::json* node = &root;
    for (const std::string& name : path) node = &(*node)[name];
    std::visit([&](const auto& held) { *node = held; }, value);
  }
  // Names from users' files need not be valid UTF-8.
  write_text_file(directory / "summary.json",
                  root.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace kalmia
