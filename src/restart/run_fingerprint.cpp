#include "restart/run_fingerprint.hpp"

#include <bit>
#include <numeric>
#include <set>

#include "config/keys.hpp"
#include "config/settings_parser.hpp"
#include "core/text.hpp"
#include "coupling/model.hpp"
#include "io/checkpoint/checksum.hpp"

namespace kalmia {
namespace {

constexpr const char* carried_entry = "the carried state";
constexpr const char* tiling_entry = "the tiling of the carried state";

/// These say how long, where and on what a run goes, but not what it computes. Files may move.
bool may_change(const std::string& name, const Key& key) {
  constexpr std::array prefixes{"check.",      "checkpoint.", "diagnostics.",
                                "failure.",    "output.",     "parallel.",
                                "time.cycles", "twin.cycles", "twin.burn_in"};
  return key.type == KeyType::path || std::ranges::any_of(prefixes, [&](const char* prefix) {
           return name.starts_with(prefix);
         });
}

/// Without it the stored values would not fit, or would belong to other times.
bool is_essential(const std::string& name) {
  return name == "fields" || name == carried_entry || name == tiling_entry ||
         name.starts_with("field ") || name == "ensemble.members" || name == "twin.enabled" ||
         name == "time.start" || name == "time.interval";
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

/// Carried bytes mean something only to a rank that holds the same tiles, in the same order.
void describe_carried(const Model& model, RunFingerprint& fingerprint) {
  const TaskSplit& split = model.split;
  std::vector<std::string> names;
  std::vector<Index> sizes;
  Checksum tiling;
  Index place = Index{split.world.rank()} << 40;
  for (const CarriedState& state : model.registry.carried) {
    if (split.world.is_root()) names.push_back(state.name);
    sizes.push_back(split.task == 0 ? state.bytes.size : 0);
    if (split.task == 0) tiling.add(place++, state.bytes.size);
  }
  for (const Tile& tile : model.registry.tiles) {
    if (split.task != 0) break;
    for (const Patch& patch : tile.patches()) {
      for (const Index value : {patch.nx, patch.ny, patch.first[0], patch.first[1]})
        tiling.add(place++, value);
    }
    for (const Index number : tile.numbers) tiling.add(place++, number);
  }
  fingerprint[carried_entry] = "[" + join(split.world.gather_texts(names)) + "]";
  fingerprint[tiling_entry] =
      fmt::format("{} bytes on {} rank{} of a task (checksum {:016x})",
                  split.world.sum(std::reduce(sizes.begin(), sizes.end())), split.ranks_per_task,
                  split.ranks_per_task == 1 ? "" : "s", tiling.total(split.world));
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
  if (context.layout->carried_size > 0) describe_carried(*context.model, fingerprint);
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
  if (differences.size() == 1 && differences[0].starts_with(tiling_entry)) {
    reject(
        "the checkpoint '{}' holds carried state, which is each rank's own bytes and so ties it to "
        "the model's tiling: {}. Resume with the same ranks per task, tiles and halos. The number "
        "of tasks may change.",
        checkpoint.string(), differences[0]);
  }
  reject(
      "the checkpoint '{}' is of a different problem: {}. Resume with what it was written with, "
      "or use another directory{}.",
      checkpoint.string(), join(differences, "; "),
      excusable.size() == differences.size()
          ? ", or accept the change with checkpoint.may_differ = [" + join(excusable) + "]"
          : "");
}

}  // namespace kalmia
