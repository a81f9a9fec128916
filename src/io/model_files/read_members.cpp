#include <optional>

#include "io/ensemble_files.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/transfer.hpp"
#include "parallel/environment.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {

using namespace model_files;

namespace {

bool names_axis(Meaning meaning, Axis axis) {
  if (axis == Axis::x) return meaning == Meaning::x || meaning == Meaning::longitude;
  if (axis == Axis::y) return meaning == Meaning::y || meaning == Meaning::latitude;
  return meaning == Meaning::z;
}

struct Category {
  const Variable* variable = nullptr;
  int dimension = -1;
  Index index = 0;
};

/// The field NAME_3 may be the third category of the variable NAME.
Category find_category(const std::string& name, const ModelFile& file, const Settings& settings) {
  const Variable* variable = file.find(name.substr(0, name.rfind('_')));
  if (file.find(name) != nullptr || variable == nullptr) return {};
  const std::vector<std::string> names = settings.texts("grid.categories");
  for (int d = 0; d < std::ssize(variable->dimensions); ++d) {
    if (std::ranges::count(names, variable->dimensions[d].name) == 0) continue;
    for (Index c = 0; c < variable->dimensions[d].length; ++c) {
      if (name == fmt::format("{}_{}", variable->name, c + 1)) return {variable, d, c};
    }
  }
  return {};
}

/// The faces of a cube, whose columns the grid lists one face after another: (face, …, y, x).
std::optional<Placement> place_panels(const Variable& variable, const GridShare& grid,
                                      Placement placement, const std::vector<int>& spatial) {
  const std::size_t rank = spatial.size();
  if (rank < 3 || rank > 4 || variable.dimensions[spatial[0]].name != tile_dimension)
    return std::nullopt;
  placement.axes[spatial[0]] = Axis::panel;
  if (rank == 4) placement.axes[spatial[1]] = Axis::z;
  placement.axes[spatial[rank - 2]] = Axis::y;
  placement.axes[spatial[rank - 1]] = Axis::x;
  if (placement.columns() != grid.global_columns() || placement.size(Axis::z) != grid.levels)
    return std::nullopt;
  return placement;
}

/// Matches the variable's dimensions to the grid's by their lengths. Among equal lengths a name
/// decides, and else the order z, y, x. One dimension may also count all the columns.
Placement place_on(const GridShare& grid, const Variable& variable, const MemberFiles& files,
                   const Settings& settings, const Category& category) {
  Log log(false);
  std::vector<int> free;
  Placement placement = files.place(variable, settings, log, free);
  if (category.variable != nullptr) {
    placement.whole.start[category.dimension] = category.index;
    placement.whole.count[category.dimension] = 1;
  }
  std::erase_if(free, [&](int d) { return placement.whole.count[d] == 1; });
  const std::array<Index, 2> shape = grid.shape();
  std::array<Index, 3> sizes{shape[0], shape[1], grid.levels};
  if (std::ssize(free) < 3 - std::ranges::count(sizes, 1))
    sizes = {grid.global_columns(), 1, grid.levels};
  for (const bool by_name : {true, false}) {
    for (const Axis axis : {Axis::x, Axis::y, Axis::z}) {
      const auto match = std::find_if(free.rbegin(), free.rend(), [&](int d) {
        const Dimension& dimension = variable.dimensions[d];
        return dimension.length == sizes[std::size_t(axis)] &&
               (!by_name || names_axis(meaning_of(dimension, variable), axis));
      });
      if (placement.has(axis) || match == free.rend()) continue;
      placement.axes[*match] = axis;
      free.erase(std::next(match).base());
    }
  }
  if (!free.empty() || placement.columns() != grid.global_columns()) {
    std::vector<int> spatial;
    Placement unplaced = files.place(variable, settings, log, spatial);
    unplaced.whole = placement.whole;
    std::erase(spatial, category.dimension);
    if (const auto panels = place_panels(variable, grid, unplaced, spatial)) return *panels;
  }
  if (!free.empty() || placement.columns() != grid.global_columns() ||
      placement.size(Axis::z) != grid.levels) {
    reject("{} does not fit the model's grid of {} × {} columns and {} levels", variable.describe(),
           shape[0], shape[1], grid.levels);
  }
  return placement;
}

/// Each rank reads an even share of a field's columns, and passes them to the ranks that hold them.
class FieldReader {
 public:
  FieldReader(const Layout& layout, const Field& field, StoredField stored)
      : layout_(layout),
        field_(field),
        stored_(std::move(stored)),
        share_(share_of_columns(layout.comm, stored_.placement, layout.comm.rank())) {
    const GridShare& grid = layout.grid_of(field);
    std::vector<int> readers;
    readers.reserve(grid.numbers.size());
    for (const Index number : grid.numbers)
      readers.push_back(int(owner_of(grid.global_columns(), layout.comm.size(), number)));
    route_ = ExchangePlan(layout.comm, readers);
    asked_ = route_.send(grid.numbers);
  }

  /// A few members at a time, so that the buffers stay small beside the ensemble.
  void read(const MemberFiles& files, const ModelFile& file, Index file_number,
            Ensemble& ensemble) const {
    constexpr Index batch_values = 1 << 20;
    const Placement& placement = stored_.placement;
    if (files.is_one_per_member()) return read_batch(file, placement, file_number, ensemble);
    const Index points =
        divide_up(placement.columns(), layout_.comm.size()) * placement.size(Axis::z);
    const Index step = std::max<Index>(1, batch_values / points);
    const Index along = std::ranges::find(placement.axes, Axis::member) - placement.axes.begin();
    for (Index first = 0; first < ensemble.members; first += step) {
      Placement batch = placement;
      batch.whole.start[along] = first;
      batch.whole.count[along] = std::min(step, ensemble.members - first);
      read_batch(file, batch, first, ensemble);
    }
  }

 private:
  void read_batch(const ModelFile& file, const Placement& batch, Index first_member,
                  Ensemble& ensemble) const {
    const GridShare& grid = layout_.grid_of(field_);
    const Index members = batch.size(Axis::member);
    const Index points = share_.size() * grid.levels;
    // After the members' values come the flags of those that are missing.
    const Index length = grid.levels * (members + 1);
    Matrix answers(length, std::ssize(asked_));
    layout_.comm.agree([&] {
      std::vector<double> values(points * members);
      std::vector<std::uint8_t> is_missing(points);
      read_columns(counterpart(file, *stored_.variable), {batch, share_, points},
                   layout_.comm.message_bytes(), values.data(), is_missing.data());
      values.insert(values.end(), is_missing.begin(), is_missing.end());
      for (Index a = 0; a < answers.columns(); ++a) {
        for (Index k = 0; k < length; ++k)
          answers(k, a) = values[asked_[a] - share_.begin + share_.size() * k];
      }
    });
    Matrix own(length, grid.columns());
    route_.reply(answers, own);
    layout_.comm.agree([&] {
      for (Index level = 0; level < grid.levels; ++level) {
        for (Index column = 0; column < grid.columns(); ++column) {
          const Index row = layout_.row(field_, column, level);
          for (Index m = 0; m < members; ++m)
            ensemble.values(row, first_member + m) = own(level + grid.levels * m, column);
          if (own(level + grid.levels * members, column) == 0 || layout_.is_missing[row] != 0 ||
              field_.role != Role::analysed)
            continue;
          reject(
              "{} in '{}' has a missing value at column {}, level {}, which the model does not "
              "mask",
              field_.name, file.path().string(), grid.numbers[column], level);
        }
      }
    });
  }

  const Layout& layout_;
  const Field& field_;
  StoredField stored_;
  Range share_;
  ExchangePlan route_;
  std::vector<Index> asked_;
};

}  // namespace

Ensemble read_members(const std::shared_ptr<const Layout>& layout, const Settings& settings,
                      const std::filesystem::path& file_or_pattern, bool is_one_state) {
  const Communicator& comm = layout->comm;
  std::vector<std::string> needed;
  for (const Field& field : layout->fields) {
    if (field.role != Role::carried) needed.push_back(field.name);
  }
  const std::vector<Paths> paths = find_members(comm, file_or_pattern, needed);
  std::optional<MemberFiles> files;
  std::vector<std::pair<const Field*, StoredField>> present;
  comm.agree([&] {
    files.emplace(paths, is_one_state || paths.size() > 1 || paths[0][0] != file_or_pattern);
    // The one file of ensemble.files is one member, unless it is also an archive of several.
    const auto has_members = [&](const Variable& variable) {
      return files->member_dimension(variable, settings) >= 0;
    };
    if (settings.has("ensemble.files") && settings.path("ensemble.files") == file_or_pattern &&
        std::ranges::none_of(files->first().variables(), has_members))
      files.emplace(paths, true);
    for (const Field& field : layout->fields) {
      if (field.role == Role::carried && files->first().find(field.name) == nullptr) continue;
      const Category category = find_category(field.name, files->first(), settings);
      const Variable& variable =
          files->field(category.variable != nullptr ? category.variable->name : field.name);
      present.push_back(
          {&field,
           {&variable, place_on(layout->grid_of(field), variable, *files, settings, category)}});
      if (files->members(present.back().second.placement) !=
          files->members(present[0].second.placement))
        reject("all fields must have the same members, but {} differs", variable.describe());
    }
    if (present.empty()) reject("'{}' holds none of the model's fields", paths[0][0].string());
  });

  const Index members = files->members(present[0].second.placement);
  require_memory(comm, settings, 8 * double(layout->rows()) * double(members),
                 fmt::format("the ensemble in '{}'", file_or_pattern.string()));
  Ensemble ensemble;
  comm.agree([&] { ensemble = Ensemble(layout, members); });
  std::ranges::fill(ensemble.values.values(), absent);
  std::vector<FieldReader> readers;
  readers.reserve(present.size());
  for (const auto& [field, stored] : present) readers.emplace_back(*layout, *field, stored);
  for (Index f = 0; f < std::ssize(paths); ++f) {
    std::shared_ptr<const ModelFile> file;
    comm.agree([&] { file = files->open(f); });
    for (const FieldReader& reader : readers) reader.read(*files, *file, f, ensemble);
  }
  return ensemble;
}

}  // namespace kalmia
