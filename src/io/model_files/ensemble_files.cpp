#include "io/ensemble_files.hpp"

#include <optional>
#include <set>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/directory_listing.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/file_layout.hpp"
#include "io/model_files/outputs.hpp"
#include "io/model_files/rewrite.hpp"
#include "io/run_outputs.hpp"
#include "parallel/environment.hpp"

namespace kalmia {

using namespace model_files;
namespace fs = std::filesystem;

namespace {

std::vector<std::string> field_names(const MemberFiles& files, const Settings& settings) {
  std::vector<std::string> names = settings.texts("ensemble.variables");
  if (std::set(names.begin(), names.end()).size() < names.size())
    reject("{} names a variable twice", settings.describe("ensemble.variables"));
  if (!names.empty()) return names;
  for (const Variable& variable : files.first().variables()) {
    const bool is_axis =
        variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name();
    if (holds_reals(variable) && !is_axis) names.push_back(variable.name);
  }
  reject("ensemble.variables must name the variables to analyse; '{}' has {}",
         files.first().path().string(), names.empty() ? "none" : join(names));
}

/// The one file beside the first member that holds the UGRID mesh which a field names and its own
/// file lacks; empty if there is no such file, or several.
std::string find_mesh_file(const MemberFiles& files, const Settings& settings) {
  constexpr std::size_t most_tried = 64;
  std::string mesh;
  for (const std::string& name : field_names(files, settings)) {
    const Variable& field = files.field(name);
    if (!field.text("mesh").empty() &&
        find_near(field, field.text("mesh"), files.first()) == nullptr)
      mesh = field.text("mesh");
  }
  if (mesh.empty()) return "";
  std::vector<fs::path> candidates;
  std::error_code unreadable;
  const fs::path folder = fs::absolute(files.paths()[0]).parent_path();
  for (const std::string& entry : names_in(folder)) {
    const std::string name = lower_case(entry);
    const bool is_likely =
        name.find("mesh") != std::string::npos || name.find("grid") != std::string::npos;
    if (is_likely && name.ends_with(".nc") && fs::is_regular_file(folder / entry, unreadable))
      candidates.push_back(folder / entry);
  }
  if (candidates.size() > most_tried) return "";
  std::erase_if(candidates, [&](const fs::path& path) {
    try {
      return ModelFile(path).find(mesh) == nullptr;
    } catch (const Error&) {
      return true;  // not a file that the user named
    }
  });
  return candidates.size() == 1 ? candidates[0] : "";
}

/// Members on different grids, or in different units, would be mixed without any sign.
void require_alike(const ModelFile& file, const FieldPlan& plan, Range columns) {
  const Variable& own = counterpart(file, *plan.variable);
  const std::string units = plan.variable->text("units");
  if (!units.empty() && !own.text("units").empty() && own.text("units") != units) {
    reject("members must have the same units, but {} is in '{}' and {} in '{}'", own.describe(),
           own.text("units"), plan.variable->describe(), units);
  }
  for (const Aligned* first : {&plan.x, &plan.y, &plan.z}) {
    if (!*first || first->variable->file != plan.variable->file ||
        file.find(first->name()) == nullptr)
      continue;
    const Placement placement = first->placement(plan.placement);
    const bool may_move_with_state = first == &plan.z && placement.columns() > 1;
    if (may_move_with_state) continue;
    const Variable& other = counterpart(file, *first->variable);
    const Range part =
        placement.columns() == plan.placement.columns() ? columns : Range{0, placement.columns()};
    const auto are_close = [](double a, double b) {
      return !(std::abs(a - b) > 1e-6 * std::abs(a) + 1e-12);
    };
    if (!std::ranges::equal(read_columns(*first->variable, placement, part),
                            read_columns(other, placement, part), are_close))
      reject("members must lie on one grid, but {} differs from {}", other.describe(),
             first->variable->describe());
  }
}

}  // namespace

struct EnsembleFiles::State {
  State(const Communicator& ranks, const Settings& given, Log& messages)
      : comm(ranks), settings(given), log(messages) {}

  void open_files();
  void survey_fields();
  void require_matching_tiles() const;
  void require_room() const;
  std::vector<fs::path> plan_outputs(const fs::path& directory) const;

  Communicator comm;
  Communicator sharers;  // of this rank's files
  Settings settings;
  Log& log;
  bool is_tiled = false;
  std::optional<MemberFiles> files;
  std::optional<ModelFile> grid_file;
  std::vector<FieldPlan> plans;
  Layout layout;
};

void EnsembleFiles::State::open_files() {
  const bool one_per_member = settings.has("ensemble.files");
  if (one_per_member == settings.has("ensemble.file")) {
    reject(
        "set either ensemble.file, for one file with a member dimension, or ensemble.files, for a "
        "file per member");
  }
  const fs::path given = settings.path(one_per_member ? "ensemble.files" : "ensemble.file");
  const fs::path own = for_rank(given, comm.rank());
  is_tiled = own != given;
  sharers = is_tiled ? comm.split(comm.rank()) : comm;
  comm.agree([&] {
    files.emplace(one_per_member ? find_files(sharers, own) : std::vector{own}, one_per_member);
  });
  comm.on_root([&] {
    std::error_code unknown;
    const fs::path next = for_rank(given, comm.size());
    if (is_tiled && fs::exists(next, unknown))
      reject("each tile needs a rank, but '{}' has none among these {}", next.string(),
             comm.size());
  });

  std::string grid_path;
  if (settings.has("grid.file")) {
    grid_path = for_rank(settings.path("grid.file"), comm.rank());
  } else if (!is_tiled) {
    comm.on_root([&] { grid_path = find_mesh_file(*files, settings); });
    comm.broadcast(grid_path);
    if (!grid_path.empty())
      log.note(fmt::format("the mesh is read from '{}'; grid.file chooses another", grid_path));
  }
  comm.agree([&] {
    if (!grid_path.empty()) grid_file.emplace(grid_path);
  });
}

void EnsembleFiles::State::survey_fields() {
  for (const std::string& name : field_names(*files, settings)) {
    const FieldPlan& plan =
        plans.emplace_back(survey(name, *files, grid_file ? &*grid_file : nullptr, settings, log));
    if (files->members(plan.placement) != files->members(plans[0].placement)) {
      reject("all fields must have the same members, but {} and {} differ",
             plans[0].variable->describe(), plan.variable->describe());
    }
    if (is_tiled && !plan.placement.has(Axis::x) && !plan.placement.has(Axis::y))
      reject("{} has no horizontal dimension, so it cannot be cut into tiles",
             plan.variable->describe());
  }
  // Beside fields that have positions, a profile that has none belongs to the whole domain.
  const auto has_columns = [](const FieldPlan& plan) {
    return plan.placement.has(Axis::x) || plan.placement.has(Axis::y);
  };
  if (std::ranges::none_of(plans, has_columns)) return;
  for (FieldPlan& plan : plans) plan.is_parameter |= !has_columns(plan);
}

void EnsembleFiles::State::require_matching_tiles() const {
  std::string own = fmt::format("{} members", files->members(plans[0].placement));
  for (const FieldPlan& plan : plans) {
    own += fmt::format("; {} with {} levels on ({}, {}, {}) along ({}, {})", plan.variable->name,
                       plan.placement.size(Axis::z), plan.x.name(), plan.y.name(), plan.z.name(),
                       plan.dimension_name(Axis::x), plan.dimension_name(Axis::y));
  }
  std::string first = own;
  comm.broadcast(first);
  comm.agree([&] {
    if (own != first)
      reject("tiles must be alike, but '{}' has {}, and rank 0 has {}", files->paths()[0].string(),
             own, first);
  });
}

void EnsembleFiles::State::require_room() const {
  double bytes = 0;
  double largest_mesh = 0;
  for (const FieldPlan& plan : plans) {
    const Placement& placement = plan.placement;
    const auto columns = double(share_of_columns(sharers, placement, sharers.rank()).size());
    bytes +=
        columns * double(placement.size(Axis::z)) * (8 * double(files->members(placement)) + 1);
    // Every rank holds all the positions, unless the grid is rectilinear.
    const bool has_positions = plan.y && plan.y.placement(placement).has(Axis::x);
    const Index coordinates =
        has_positions ? 2 * placement.columns() : placement.size(Axis::x) + placement.size(Axis::y);
    largest_mesh = std::max(largest_mesh, 8 * (columns + double(coordinates)));
  }
  require_memory(comm, settings, bytes + largest_mesh,
                 fmt::format("the ensemble in '{}'", files->paths()[0].string()));
}

std::vector<fs::path> EnsembleFiles::State::plan_outputs(const fs::path& directory) const {
  std::vector<fs::path> outputs;
  comm.agree([&] {
    outputs = is_tiled ? tile_output_paths(*files, settings, directory, comm.rank())
                       : output_paths(*files, directory);
    if (!sharers.is_root()) return;
    std::vector<fs::path> inputs = files->paths();
    if (grid_file) inputs.push_back(grid_file->path());
    require_inputs_safe(settings, directory, inputs, outputs);
  });
  return outputs;
}

EnsembleFiles::EnsembleFiles(const Communicator& comm, const Settings& settings, Log& log)
    : state_(std::make_unique<State>(comm, settings, log)) {
  State& state = *state_;
  state.open_files();
  comm.agree([&] { state.survey_fields(); });
  if (state.is_tiled) state.require_matching_tiles();
  state.require_room();
  state.plan_outputs(settings.path("output.directory"));  // so that a refusal comes before the work
  state.layout = make_layout(comm, state.sharers, *state.files, state.plans, settings, log);
}

EnsembleFiles::~EnsembleFiles() = default;

Index EnsembleFiles::members() const { return state_->files->members(state_->plans[0].placement); }

ObservedModel EnsembleFiles::observed_model() const {
  const FieldPlan& plan = state_->plans[0];
  return {
      axis_names(),
      {plan.x ? plan.x.variable->text("units") : "", plan.y ? plan.y.variable->text("units") : ""},
      &state_->layout};
}

AxisNames EnsembleFiles::axis_names() const {
  AxisNames names;
  for (const FieldPlan& plan : state_->plans) {
    const std::array coordinates{&plan.x, &plan.y, &plan.z};
    for (int axis = 0; axis < 3; ++axis) {
      const Variable* variable =
          axis < 2 && plan.nodes[axis] != nullptr ? plan.nodes[axis] : coordinates[axis]->variable;
      const std::string name =
          variable != nullptr ? variable->short_name() : plan.dimension_name(Axis(axis));
      if (!name.empty() && std::ranges::find(names[axis], name) == names[axis].end())
        names[axis].push_back(name);
    }
  }
  return names;
}

Ensemble EnsembleFiles::read() {
  const State& state = *state_;
  const auto layout = std::make_shared<Layout>(state.layout);
  Ensemble ensemble;
  state.comm.agree([&] {
    ensemble = Ensemble(layout, members());
    for (Index f = 0; f < std::ssize(state.files->paths()); ++f) {
      const auto file = state.files->open(f);
      for (std::size_t i = 0; i < state.plans.size(); ++i) {
        const FieldPlan& plan = state.plans[i];
        const Range columns = share_of_columns(state.sharers, plan.placement, state.sharers.rank());
        if (f > 0) require_alike(*file, plan, columns);
        const Index first_row = layout->fields[i].first_row;
        read_columns(counterpart(*file, *plan.variable), {plan.placement, columns, layout->rows()},
                     state.comm.message_bytes(), ensemble.values.column(f).data() + first_row,
                     layout->is_missing.data() + first_row);
      }
    }
  });
  for (const Field& field : layout->fields) {
    const Range rows = layout->rows_of(field);
    const auto end = layout->is_missing.begin() + rows.end;
    if (state.comm.any(std::find(end - rows.size(), end, 0) != end)) continue;
    state.log.warn(fmt::format(
        "every point of {} is masked, or missing in some member, so none of it is analysed",
        field.name));
  }
  return ensemble;
}

void EnsembleFiles::write(const Ensemble& analysis, OutputFolder& folder) {
  const State& state = *state_;
  const std::vector<fs::path> outputs = state.plan_outputs(folder.directory());
  std::vector<StoredField> fields;
  fields.reserve(state.plans.size());
  for (const FieldPlan& plan : state.plans) fields.push_back({plan.variable, plan.placement});
  std::vector<Index> clamped;
  write_all_or_none(
      state.comm, state.sharers.is_root() ? outputs : std::vector<fs::path>{}, folder,
      [&] { clamped = rewrite(state.sharers, *state.files, outputs, fields, analysis); });
  if (state.files->is_one_per_member() && !state.is_tiled && state.comm.is_root())
    warn_of_other_members(outputs, folder.directory(), state.settings.path("ensemble.files"),
                          state.log);
  state.comm.reduce(clamped, MPI_SUM);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (clamped[i] == 0) continue;
    state.log.warn(
        fmt::format("{} values of {} no longer fit its type and packing, and were clamped to the "
                    "nearest that do",
                    clamped[i], fields[i].variable->name));
  }
}

}  // namespace kalmia
