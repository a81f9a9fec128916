#include "io/model_files/file_quantities.hpp"

#include <netcdf.h>

#include <tuple>
#include <utility>

#include "io/model_files/heights.hpp"
#include "io/model_files/transfer.hpp"
#include "obs/observation_set.hpp"
#include "quantities/derived_fields.hpp"

namespace kalmia::model_files {
namespace {

bool has_gaps(const GridShare& grid) {
  for (Index column = 0; grid.heights_vary && column < grid.columns(); ++column) {
    int changes = 0;
    bool was_known = false;
    for (Index level = 0; level < grid.levels; ++level) {
      const bool is_known = !std::isnan(grid.height(column, level));
      changes += std::exchange(was_known, is_known) != is_known ? 1 : 0;
    }
    if (changes > 2) return true;
  }
  return false;
}

std::vector<std::uint64_t> read_stations(const Variable& variable, Range nodes) {
  std::vector<std::string> names;
  Slab slab = variable.whole();
  slab.start[0] = nodes.begin;
  slab.count[0] = nodes.size();
  if (nodes.size() == 0) return {};
  if (variable.type == NC_STRING) {
    names = variable.file->read_strings(variable, slab);
  } else if (variable.type == NC_CHAR) {
    std::string characters(slab.size(), ' ');
    variable.file->read(variable, slab, characters.data());
    const Index length = slab.size() / nodes.size();
    for (Index i = 0; i < nodes.size(); ++i) names.push_back(characters.substr(i * length, length));
  } else {
    for (const double number : read_columns(variable, {{Axis::x}, variable.whole()}, nodes))
      names.push_back(std::isnan(number) ? "" : fmt::format("{:.0f}", number));
  }
  std::vector<std::uint64_t> codes(names.size());
  std::ranges::transform(names, codes.begin(), station_code);
  return codes;
}

class FileState {
 public:
  FileState(const Communicator& sharers, const MemberFiles& members,
            const std::vector<FieldPlan>& plans, const Settings& settings, Log& log,
            const Layout& layout, Quantities& quantities)
      : sharers_(sharers),
        members_(members),
        plans_(plans),
        settings_(settings),
        log_(log),
        layout_(layout),
        quantities_(quantities),
        reader_(layout, settings,
                {[this](const std::string& name, Index grid) { return add_variable(name, grid); },
                 [&plans] { return variable_names(plans[0]); }},
                quantities) {}

  void describe() {
    add_derived_fields(layout_, settings_, reader_, quantities_);
    for (Index g = 0; g < std::ssize(layout_.grids); ++g) {
      quantities_.grids[g].has_gaps = has_gaps(layout_.grids[g]);
      if (layout_.grids[g].levels == 1 || !layout_.grids[g].heights_vary || !takes_own_heights())
        continue;
      try {
        quantities_.grids[g].coordinates[0].members =
            own_heights(*heights_of(plan_of(g), members_, settings_, log_), g);
      } catch (const UnsuitableFormula&) {
        log_.note(
            fmt::format("{} has only the members' mean heights, which it takes from another field",
                        plan_of(g).variable->name));
      }
    }
    for (const auto& [key, kind] : coordinate_keys)
      on_grids_that_fit(key, [&, name = key, of_kind = kind](Index g) {
        return add_coordinate(name, of_kind, g);
      });
    on_grids_that_fit("grid.weights", [&](Index g) { return add_weights(g); });
    on_grids_that_fit("grid.stations", [&](Index g) { return add_stations(g); });
    if (settings_.has("operator.station_height")) find_ground();
  }

 private:
  const FieldPlan& plan_of(Index grid) const {
    return plans_[std::ranges::find(layout_.fields, grid, &Field::grid) - layout_.fields.begin()];
  }
  Range columns_of(const FieldPlan& plan) const {
    return share_of_columns(sharers_, plan.placement, sharers_.rank());
  }
  bool takes_own_heights() const { return settings_.text("operator.heights") == "member"; }

  /// On the columns of the field that it fits best.
  Index add_variable(const std::string& name, Index wanted) {
    const Variable* variable = nullptr;
    std::optional<FileVariable> best;
    std::tuple<int, bool, bool> least_misfit;
    Index grid = -1;
    for (Index g = 0; g < std::ssize(layout_.grids); ++g) {
      const FieldPlan& plan = plan_of(g);
      const Variable* found = Lookup(*plan.variable, plan.grid_file).find(name);
      if (found == nullptr) continue;
      variable = found;
      const auto laid = lay_over(*variable, plan);
      if (!laid) continue;
      const GridShare& share = layout_.grids[g];
      const std::tuple misfit{
          laid->misfit, wanted >= 0 && !quantities_.share_columns(g, wanted),
          laid->levels() == 1 ? !share.is_surface : laid->levels() != share.levels};
      if (best && misfit >= least_misfit) continue;
      best = laid;
      least_misfit = misfit;
      grid = g;
    }
    if (variable == nullptr) return -1;
    if (!best) {
      throw UnsuitableFormula(fmt::format(
          "a formula uses {}, which lies on the grid of no analysed field, nor between its points",
          variable->describe()));
    }
    if (!best->has_columns()) grid = -1;
    const auto [known, is_new] = added_.try_emplace({name, grid});
    if (!is_new) return known->second;
    const FieldPlan& plan = plan_of(std::max<Index>(grid, 0));
    const Index count = best->may_differ_by_member(members_) ? members_.members(plan.placement) : 1;
    return known->second = quantities_.add_stored(
               name, grid, best->levels(),
               [laid = *best, &members = members_, shape = shape_of(plan.placement),
                columns = columns_of(plan), count] {
                 return by_member(count, [&](Index member) {
                   return laid.read(shape, columns, members, member,
                                    *members.open(members.is_one_per_member() ? member : 0));
                 });
               });
  }

  /// Heights that depend on analysed fields follow the analysis, unless they are staggered.
  Index own_heights(const HeightFormula& formula, Index g) {
    const Index levels = layout_.grids[g].levels;
    const auto is_read = [&](const FieldPlan& plan) { return formula.reads(*plan.variable); };
    if (!formula.is_staggered() && std::ranges::any_of(plans_, is_read)) {
      const Index live = reader_.on_levels(reader_.read(formula.text, formula.text, g), levels);
      if (live >= 0 && quantities_[live].grid >= 0 &&
          quantities_.share_columns(quantities_[live].grid, g))
        return live;
    }
    return quantities_.add_stored(
        formula.text, formula.varies_by_column() ? g : -1, levels,
        [formula, columns = columns_of(plan_of(g))] { return formula.of_members(columns); });
  }

  /// A key may suit only some grids, but the user's own must suit one.
  void on_grids_that_fit(const std::string& key, const std::function<bool(Index)>& add) {
    if (!settings_.has(key)) return;
    std::string complaint = settings_.describe(key) + " fits the grid of no analysed field";
    bool fits_any = false;
    for (Index g = 0; g < std::ssize(layout_.grids); ++g) {
      try {
        fits_any = (layout_.grids[g].mesh && add(g)) || fits_any;
      } catch (const UnsuitableFormula& error) {
        complaint = error.what();
      }
    }
    if (!fits_any && !settings_.is_from_preset(key)) reject("{}", complaint);
  }

  bool add_coordinate(const std::string& key, VerticalKind kind, Index g) {
    const GridShare& grid = layout_.grids[g];
    if (grid.levels == 1) return false;
    HeightFormula formula = HeightFormula::best_of(settings_.texts(key), settings_.describe(key),
                                                   plan_of(g), members_, settings_);
    formula.labels.kind = kind;
    const Index mean =
        quantities_.add_stored(formula.text, formula.varies_by_column() ? g : -1, grid.levels,
                               [formula, columns = columns_of(plan_of(g))] {
                                 return by_member(1, [&](Index) { return formula.mean(columns); });
                               });
    quantities_.grids[g].coordinates.push_back(
        {further_axis(formula.labels, grid.vertical, settings_.describe(key)), mean,
         takes_own_heights() ? own_heights(formula, g) : -1});
    return true;
  }

  bool add_weights(Index g) {
    for (const std::string& text : settings_.texts("grid.weights")) {
      const Index weights = reader_.read(text, settings_.describe("grid.weights"), g);
      const Quantity& node = quantities_[weights];
      if (node.reads_state)
        reject("{} must not depend on analysed fields", settings_.describe("grid.weights"));
      if (node.grid < 0 || node.levels > 1 || node.is_at_observation ||
          !quantities_.share_columns(node.grid, g))
        continue;
      quantities_.grids[g].weights = weights;
      return true;
    }
    return false;
  }

  bool add_stations(Index g) {
    const FieldPlan& plan = plan_of(g);
    const Variable* variable =
        Lookup(*plan.variable, plan.grid_file).find(settings_.text("grid.stations"));
    if (variable == nullptr)
      throw UnsuitableFormula(settings_.describe("grid.stations") + " names no variable");
    const std::size_t rank = variable->type == NC_CHAR ? 2 : 1;
    if (variable->dimensions.size() != rank ||
        variable->dimensions[0].length != plan.placement.columns())
      return false;
    quantities_.grids[g].stations = read_stations(*variable, columns_of(plan));
    return quantities_.grids[g].has_stations = true;
  }

  void find_ground() {
    if (settings_.has("grid.ground"))
      return add_ground(settings_.text("grid.ground"), settings_.describe("grid.ground"), reader_,
                        quantities_);
    for (const Variable* variable : Lookup(*plans_[0].variable, plans_[0].grid_file).everything()) {
      if (variable->text("standard_name") == "surface_altitude")
        return add_ground("`" + variable->name + "`", variable->describe(), reader_, quantities_);
    }
    reject("{} needs the height of the model's ground; name its variable in grid.ground",
           settings_.describe("operator.station_height"));
  }

  const Communicator& sharers_;
  const MemberFiles& members_;
  const std::vector<FieldPlan>& plans_;
  const Settings& settings_;
  Log& log_;
  const Layout& layout_;
  Quantities& quantities_;
  FormulaReader reader_;
  std::map<std::pair<std::string, Index>, Index> added_;
};

}  // namespace

void describe_file_state(const Communicator& sharers, const MemberFiles& members,
                         const std::vector<FieldPlan>& plans, const Settings& settings, Log& log,
                         Layout& layout) {
  for (std::size_t f = 0; f < plans.size(); ++f) {
    Field& field = layout.fields[f];
    if (field.standard_name.empty()) field.standard_name = plans[f].variable->text("standard_name");
    field.standard_name =
        settings.text_or("ensemble.standard_names." + field.name, field.standard_name);
  }
  borrow_heights(plans, members, settings, log, layout);
  for (GridShare& grid : layout.grids) find_sea(layout.comm, grid, grid.vertical);
  const auto quantities = std::make_shared<Quantities>(layout);
  layout.comm.agree(
      [&] { FileState(sharers, members, plans, settings, log, layout, *quantities).describe(); });
  align_heights(settings, log, layout, *quantities);
  layout.quantities = quantities;
}

}  // namespace kalmia::model_files
