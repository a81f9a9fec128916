#include "io/ensemble_files.hpp"

#include <optional>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/directory_listing.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/field_choice.hpp"
#include "io/model_files/file_layout.hpp"
#include "io/model_files/implied_settings.hpp"
#include "io/model_files/member_checks.hpp"
#include "io/model_files/member_times.hpp"
#include "io/model_files/outputs.hpp"
#include "io/model_files/rewrite.hpp"
#include "io/run_outputs.hpp"
#include "parallel/environment.hpp"

namespace kalmia {

using namespace model_files;
namespace fs = std::filesystem;

namespace {

/// The one file beside the first member that holds the UGRID mesh which a field names and its own
/// file lacks; empty if there is no such file, or several.
std::string find_mesh_file(const MemberFiles& files, const Settings& settings) {
  constexpr std::size_t most_tried = 64;
  std::string mesh;
  for (const std::string& name : settings.texts("ensemble.variables")) {
    if (files.first().find(name) == nullptr) continue;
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
  Paths grid_paths;
  std::optional<ModelFile> grid_file;
  std::vector<FieldPlan> plans;
  Layout layout;
  std::optional<ValidTime> time;  // once the members are read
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
    files.emplace(one_per_member ? find_members(sharers, own,
                                                settings.texts("ensemble.variables").empty()
                                                    ? settings.texts("ensemble.optional_variables")
                                                    : settings.texts("ensemble.variables"))
                                 : std::vector<Paths>(1, Paths{own}),
                  one_per_member);
  });
  if (const std::size_t each = files->groups()[0].size(); each > 1)
    log.say(fmt::format("{} members, each in {} files", files->groups().size(), each));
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
    if (grid_path.empty()) return;
    const auto is_in_tiles = [](const Variable& variable) {
      return !variable.dimensions.empty() && variable.dimensions[0].name == tile_dimension;
    };
    grid_paths = files_matching(std::ranges::any_of(files->first().variables(), is_in_tiles)
                                    ? every_tile_of(grid_path)
                                    : fs::path(grid_path));
    if (grid_paths.empty()) grid_paths = {grid_path};
    grid_file.emplace(grid_paths);
  });
}

void EnsembleFiles::State::survey_fields() {
  take_other_names({&files->first(), grid_file ? &*grid_file : nullptr}, settings);
  const std::vector<std::string> names = field_names(*files, settings);
  require_described_dimensions(*files, settings);
  for (const std::string& name : names) {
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
  supply_implied_settings(plans, settings, log);
  if (comm.is_root()) suggest_description(*files, plans, settings, log);
  if (comm.is_root() && !is_tiled) warn_of_possible_tiles(*files, plans[0], settings, log);
  if (comm.is_root()) warn_of_moving_grid(*files, plans[0], log);
  drop_unused_bounds(plans, settings);
  plans = split_categories(plans, settings);
  // On a plane, every x and y takes the units of the first.
  for (FieldPlan& plan : plans)
    plan.plane_units = plans[0].x ? plans[0].x.variable->text("units") : "";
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
    const double width = settings.text("ensemble.precision") == "single" ? 4 : 8;
    bytes +=
        columns * double(placement.size(Axis::z)) * (width * double(files->members(placement)) + 1);
    // A column of a mesh takes its position twice, a node of the search, and any cells.
    const bool has_positions =
        plan.nodes[0] != nullptr || (plan.y && plan.y.placement(placement).has(Axis::x));
    const bool has_cells = placement.has(Axis::y) || plan.faces.table != nullptr;
    const double mesh_bytes = has_positions
                                  ? columns * (has_cells ? 160 : 80)
                                  : 8 * double(placement.size(Axis::x) + placement.size(Axis::y));
    largest_mesh = std::max(largest_mesh, 8 * columns + mesh_bytes);
  }
  require_memory(comm, settings, bytes + largest_mesh,
                 fmt::format("the ensemble in '{}'", files->paths()[0].string()));
}

std::vector<fs::path> EnsembleFiles::State::plan_outputs(const fs::path& directory) const {
  std::vector<fs::path> outputs;
  comm.agree([&] {
    outputs = is_tiled ? tile_output_paths(*files, settings, directory, comm.rank())
                       : output_paths(*files, directory);
    const Index count = std::ssize(outputs);
    for (Index i = 0; settings.flag("output.increments") && i < count; ++i)
      outputs.push_back(increment_path(outputs[i], directory));
    if (!sharers.is_root()) return;
    Paths inputs = files->all_paths();
    inputs.insert(inputs.end(), grid_paths.begin(), grid_paths.end());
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

Ensemble EnsembleFiles::read(bool is_single) {
  State& state = *state_;
  const auto layout = std::make_shared<Layout>(state.layout);
  Ensemble ensemble;
  std::vector<FieldAsRead> fields;
  for (std::size_t i = 0; i < state.plans.size(); ++i) {
    const Field& field = layout->fields[i];
    fields.push_back({field,
                      *state.files,
                      state.layout.is_missing.data() + field.first_row,
                      state.settings.numbers("ensemble.missing"),
                      {}});
  }
  std::vector<std::optional<ValidTime>> times;
  state.comm.agree([&] {
    ensemble =
        is_single ? Ensemble::in_single_precision(layout, members()) : Ensemble(layout, members());
    for (Index f = 0; f < std::ssize(state.files->paths()); ++f) {
      const auto file = state.files->open(f);
      for (std::size_t i = 0; i < state.plans.size(); ++i) {
        const FieldPlan& plan = state.plans[i];
        const Range columns = share_of_columns(state.sharers, plan.placement, state.sharers.rank());
        if (f > 0) require_alike(*file, plan, columns);
        const Index first_row = layout->fields[i].first_row;
        const Variable& variable = counterpart(*file, *plan.variable);
        fields[i].encodings.emplace_back(variable);
        ensemble.visit([&](auto held) {
          fields[i].has_extremes |= read_columns(
              variable, {plan.placement, columns, layout->rows()}, state.comm.message_bytes(),
              held[f] + first_row, layout->is_missing.data() + first_row);
        });
      }
      times.push_back(valid_time(*file, state.plans[0]));
    }
  });
  state.time = common_time(times, state.files->paths(), state.log);
  for (const FieldAsRead& field : fields) {
    mark_fill_values(field, ensemble, *layout, state.log);
    require_values(field, ensemble, state.log);
  }
  return ensemble;
}

void EnsembleFiles::check_against(const Ensemble& ensemble,
                                  const ObservationSet& observations) const {
  const State& state = *state_;
  if (!state.comm.any(!state.time || !state.time->is_real))
    warn_of_far_observations(state.comm, *state.time, observations, state.settings, state.log);
  std::vector<Index> is_observed(state.plans.size());
  for (const Record& record : observations.records) {
    if (record.is_active() && record.field >= 0 && record.field < std::ssize(is_observed))
      is_observed[record.field] = 1;
  }
  state.comm.reduce(is_observed, MPI_MAX);
  for (std::size_t i = 0; i < state.plans.size(); ++i) {
    const std::string& name = state.plans[i].name;
    // Zeros are values where the user has thought about masks, or has bounded the field.
    if (is_observed[i] == 0 || state.settings.has("grid.mask") ||
        state.settings.has("grid.wet_levels") || state.settings.has("grid.mask_of." + name) ||
        state.settings.has("bounds." + name))
      continue;
    warn_of_zeros(ensemble.layout->fields[i], ensemble, state.log);
  }
}

void EnsembleFiles::write(const Ensemble& analysis, OutputFolder& folder) {
  const State& state = *state_;
  const std::vector<fs::path> outputs = state.plan_outputs(folder.directory());
  std::vector<StoredField> fields;
  fields.reserve(state.plans.size());
  for (const FieldPlan& plan : state.plans) fields.push_back({plan.variable, plan.placement});
  std::vector<Index> clamped;
  write_all_or_none(
      state.comm, state.sharers.is_root() ? outputs : std::vector<fs::path>{}, folder, [&] {
        clamped =
            rewrite(state.sharers, *state.files, outputs, fields, analysis, Written::analysis);
        if (!state.settings.flag("output.increments")) return;
        const std::vector<Index> more =
            rewrite(state.sharers, *state.files,
                    Paths(outputs.begin() + std::ssize(outputs) / 2, outputs.end()), fields,
                    analysis, Written::increments);
        for (std::size_t i = 0; i < fields.size(); ++i) clamped[i] += more[i];
      });
  if (state.files->is_one_per_member() && !state.is_tiled && state.comm.is_root())
    warn_of_other_members(outputs, folder.directory(), state.settings.path("ensemble.files"),
                          state.log);
  state.comm.reduce(clamped, MPI_SUM);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (clamped[i] == 0) continue;
    state.log.warn(
        fmt::format("{} values of {} no longer fit its type, packing or valid range, and were "
                    "clamped to the nearest that do",
                    clamped[i], fields[i].variable->name));
  }
}

}  // namespace kalmia
