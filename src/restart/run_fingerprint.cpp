#include "restart/run_fingerprint.hpp"

#include <bit>
#include <set>

#include "config/keys.hpp"
#include "config/settings_parser.hpp"
#include "core/text.hpp"
#include "io/checkpoint/checksum.hpp"

namespace kalmia {
namespace {

/// These say how long, where and on what a run goes, but not what it computes. Files may move.
bool may_change(const std::string& name, const Key& key) {
  constexpr std::array prefixes{"checkpoint.", "diagnostics.", "failure.",    "output.",
                                "parallel.",   "time.cycles",  "twin.cycles", "twin.burn_in"};
  return key.type == KeyType::path || std::ranges::any_of(prefixes, [&](const char* prefix) {
           return name.starts_with(prefix);
         });
}

/// Without it the stored values would not fit, or would belong to other times.
bool is_essential(const std::string& name) {
  return name == "fields" || name.starts_with("field ") || name == "ensemble.members" ||
         name == "twin.enabled" || name == "time.start" || name == "time.interval";
}

/// In single precision, so that another build's rounding does not make it another grid.
std::uint64_t coarse_bits(double value) {
  return std::isnan(value) ? 0 : std::bit_cast<std::uint32_t>(float(value) + 0.F);
}

void describe_field(const Layout& layout, const Field& field, RunFingerprint& fingerprint) {
  const GridShare& grid = layout.grid_of(field);
  Checksum places;
  Checksum mask;
  for (Index column = 0; column < grid.columns(); ++column) {
    const Position position = grid.position(column);
    places.add(-2 - grid.numbers[column], coarse_bits(position.x) << 32 | coarse_bits(position.y));
  }
  for (Index level = 0; level < grid.levels; ++level) {
    for (Index column = 0; column < grid.columns(); ++column) {
      const Index point = grid.numbers[column] + level * grid.global_columns();
      places.add(point, coarse_bits(grid.height(column, level)));
      mask.add(point, layout.is_missing[layout.row(field, column, level)]);
    }
  }
  const auto [nx, ny] = grid.shape();
  fingerprint[fmt::format("field '{}'", field.name)] =
      fmt::format("{} × {} × {} and {}", nx, ny, grid.levels,
                  field.role == Role::analysed ? "analysed" : "carried");
  fingerprint[fmt::format("the checksum of the coordinates of '{}'", field.name)] =
      fmt::format("{:016x}", places.total(layout.comm));
  fingerprint[fmt::format("the checksum of the mask of '{}'", field.name)] =
      fmt::format("{:016x}", mask.total(layout.comm));
}

std::string value_in(const RunFingerprint& fingerprint, const std::string& name) {
  if (const auto found = fingerprint.find(name); found != fingerprint.end()) return found->second;
  const Key* key = find_key(name);
  if (key == nullptr || key->fallback.empty()) return "absent";
  return key->type == KeyType::text ? '"' + key->fallback + '"' : key->fallback;
}

}  // namespace

RunFingerprint fingerprint_of(const Context& context) {
  RunFingerprint fingerprint{{"fields", "[" + join(context.layout->field_names()) + "]"}};
  for (const Field& field : context.layout->fields)
    describe_field(*context.layout, field, fingerprint);
  for (const auto& [name, value] : context.settings.given()) {
    const Key* key = find_key(name);
    if (key != nullptr && !may_change(name, *key)) fingerprint[name] = value;
  }
  return fingerprint;
}

void require_same_fingerprint(const RunFingerprint& stored, const RunFingerprint& present,
                              const Settings& settings, const std::filesystem::path& checkpoint) {
  const std::vector<std::string> excused = settings.texts("checkpoint.may_differ");
  std::set<std::string> names;
  for (const RunFingerprint* fingerprint : {&stored, &present}) {
    for (const auto& [name, value] : *fingerprint) names.insert(name);
  }
  std::vector<std::string> differences;
  std::vector<std::string> excusable;
  for (const std::string& name : names) {
    const std::string then = value_in(stored, name);
    const std::string now = value_in(present, name);
    if (then == now || (!is_essential(name) && std::ranges::count(excused, name) > 0)) continue;
    differences.push_back(fmt::format("{} was {} and is now {}", name, then, now));
    if (!is_essential(name)) excusable.push_back('"' + name + '"');
  }
  if (differences.empty()) return;
  reject(
      "the checkpoint '{}' is of a different problem: {}. Resume with what it was written with, "
      "or use another directory{}.",
      checkpoint.string(), join(differences, "; "),
      excusable.size() == differences.size()
          ? ", or accept the change with checkpoint.may_differ = [" + join(excusable) + "]"
          : "");
}

}  // namespace kalmia
