#include "io/model_files/grid_detector.hpp"

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/file_variables.hpp"
#include "io/model_files/nominal_axes.hpp"
#include "io/model_files/staggering.hpp"
#include "quantities/formula_reader.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {
namespace {

class GridDetector {
 public:
  GridDetector(const std::string& name, const MemberFiles& members, const ModelFile* grid_file,
               const Settings& settings, Log& log)
      : name_(name),
        field_(members.field(name)),
        in_(field_, grid_file),
        settings_(settings),
        log_(log) {
    plan_.variable = &field_;
    plan_.grid_file = grid_file;
    plan_.name = name;
    plan_.placement = members.place(field_, settings, log, spatial_);
    set_categories_aside();
    free_ = spatial_;
  }

  FieldPlan plan() {
    find_horizontal();
    find_vertical();
    find_mask();
    for (Aligned* coordinate : {&plan_.x, &plan_.y, &plan_.z}) share_between_files(*coordinate);
    return plan_;
  }

 private:
  /// The field's spatial dimensions that a coordinate spans.
  std::vector<int> span_of(const Aligned& coordinate) const {
    std::vector<int> span = spatial_;
    std::erase_if(span, [&](int d) { return !coordinate.spans(d); });
    return span;
  }

  void set_categories_aside() {
    if (!settings_.has("grid.categories") && !key_for("z").empty()) return;
    const std::vector<std::string> names = settings_.texts("grid.categories");
    const auto found = std::ranges::find_if(
        spatial_, [&](int d) { return std::ranges::count(names, field_.dimensions[d].name) > 0; });
    if (found == spatial_.end()) return;
    plan_.category_dimension = *found;
    plan_.placement.whole.count[*found] = 1;
    spatial_.erase(found);
  }

  /// Where each file of a member repeats a coordinate, their fields lie on one grid.
  void share_between_files(Aligned& coordinate) const {
    if (!coordinate || coordinate.variable->file != field_.file) return;
    const Variable& own = *coordinate.variable;
    if (own.name != name_in_part(own.short_name(), own.part)) return;
    const Aligned first{field_.file->find(own.short_name()), coordinate.dimensions};
    if (first.variable->dimensions == own.dimensions &&
        first.read(plan_.placement) == coordinate.read(plan_.placement))
      coordinate = first;
  }

  bool counts_parameters(int d) const {
    return lower_case(field_.dimensions[d].name).starts_with("param");
  }

  void assign(int d, Axis axis) {
    plan_.placement.axes[d] = axis;
    std::erase(free_, d);
  }

  /// The key that names this field's x, y, z or mask; empty if the user gave none.
  std::string key_for(const std::string& what) const {
    std::string own = fmt::format("grid.{}_of.{}", what, name_);
    const std::string all = "grid." + what;
    // The user's key for all fields comes before a description's key for one.
    const bool is_overridden =
        settings_.is_from_preset(own) && settings_.has(all) && !settings_.is_from_preset(all);
    if (settings_.has(own) && !is_overridden) return own;
    return settings_.has(all) ? all : "";
  }

  /// The first that fits, unless a later one does so without turning the dimensions round.
  Aligned first_that_fits(const Variables& named, const std::vector<int>& free, int spare) const {
    Aligned turned;
    for (int unmatched = 0; unmatched <= spare; ++unmatched) {
      // The dimension that matches none must not stand for a horizontal one.
      const Index least_span = unmatched > 0 && plan_.placement.has(Axis::y) ? 2 : 1;
      for (const Variable* variable : named) {
        Aligned aligned = align(variable, field_, free, unmatched);
        if (!aligned || std::ssize(span_of(aligned)) < least_span) continue;
        std::vector<int> order = aligned.dimensions;
        std::erase_if(order, [&](int d) { return std::ranges::count(spatial_, d) == 0; });
        if (std::ranges::is_sorted(order)) return aligned;
        if (!turned) turned = aligned;
      }
      if (turned) break;
    }
    return turned;
  }

  /// The variable that the key names and that fits.
  Aligned chosen(const std::string& key, const std::vector<int>& free, int spare = 0) const {
    const Variables named = in_.named_by(settings_, key);
    if (named.empty()) in_.reject_absent(settings_, key, settings_.texts(key));
    if (Aligned aligned = first_that_fits(named, free, spare)) return aligned;
    std::vector<std::string> misfits;
    for (const Variable* variable : named) misfits.push_back(variable->describe());
    reject("{}: the dimensions of {} do not fit those of {}", settings_.describe(key),
           join(misfits, " and "), field_.describe());
  }

  /// Places the field between the points of a grid that has coordinates.
  bool take_neighbours(const Variables& longitudes, const Variables& latitudes) {
    if (spatial_.size() < 2 || settings_.text_or("grid.geometry", "") == "cartesian") return false;
    std::vector<int> horizontal(spatial_.end() - 2, spatial_.end());
    if (spatial_.size() > 2 && field_.dimensions[spatial_[0]].name == tile_dimension)
      horizontal.insert(horizontal.begin(), spatial_[0]);
    std::vector<Dimension> dimensions;
    dimensions.reserve(horizontal.size());
    for (const int d : horizontal) dimensions.push_back(field_.dimensions[d]);
    plan_.nodes = find_neighbours(longitudes, latitudes, dimensions);
    if (plan_.nodes[0] == nullptr) return false;
    for (const Axis axis : {Axis::x, Axis::y, Axis::panel}) {
      if (horizontal.empty()) break;
      assign(horizontal.back(), axis);
      horizontal.pop_back();
    }
    return true;
  }

  /// Two axes from another file cannot both match one dimension by their length.
  std::vector<int> free_beside(const Aligned& x, const Variable* y) const {
    std::vector<int> free = spatial_;
    if (x && (y == nullptr || x.variable->dimensions != y->dimensions))
      std::erase_if(free, [&](int d) { return x.spans(d); });
    return free;
  }

  /// The candidate of that meaning that fits. Several are an error, unless they are `ranked`.
  Aligned pick(const Variables& candidates, Meaning meaning, bool ranked, const Aligned& x) const {
    std::vector<Aligned> fits;
    std::vector<std::string> names;
    for (const Variable* candidate : candidates) {
      if (meaning_of(*candidate) != meaning) continue;
      Aligned aligned = align(candidate, field_, free_beside(x, candidate));
      if (!aligned || span_of(aligned).empty()) continue;
      const std::string name = lower_case(candidate->short_name());
      if (ranked || name == "lon" || name == "lat" || name.ends_with("itude") ||
          name.starts_with("nav_"))
        return aligned;
      if (std::ranges::find(names, candidate->name) != names.end()) continue;
      fits.push_back(aligned);
      names.push_back(candidate->name);
    }
    if (fits.size() > 1) {
      reject(
          "any of {} could place {}; choose in grid.x and grid.y, or grid.x_of.{} and grid.y_of.{}",
          join(names), field_.describe(), name_, name_);
    }
    return fits.empty() ? Aligned{} : fits[0];
  }

  bool take_pair(const Variables& candidates, bool is_geographic, bool ranked) {
    using enum Meaning;
    const Aligned first = pick(candidates, is_geographic ? longitude : x, ranked, {});
    const Aligned second =
        first ? pick(candidates, is_geographic ? latitude : y, ranked, first) : Aligned{};
    if (!second) return false;
    plan_.x = first;
    plan_.y = second;
    return true;
  }

  bool take_mesh(const Variable& topology, const std::string& location) {
    if (const Variables pair = in_.coordinates_of(topology, location); !pair.empty()) {
      const Aligned x = align(pair[0], field_, spatial_);
      const Aligned y = align(pair[1], field_, spatial_);
      if (!x || !y) return false;
      plan_.x = x;
      plan_.y = y;
      return true;
    }
    const Connectivity faces = in_.table_of(topology, location);
    const Variables nodes = in_.coordinates_of(topology, "node");
    if (faces.table == nullptr || nodes.empty()) return false;
    const auto along = std::ranges::find(free_, faces.faces().length,
                                         [&](int d) { return field_.dimensions[d].length; });
    if (along == free_.end()) return false;
    plan_.faces = faces;
    plan_.nodes = {nodes[0], nodes[1]};
    assign(*along, Axis::x);
    return true;
  }

  bool take_any_mesh() {
    const std::string stated = field_.text("location");
    for (const Variable* topology : in_.topologies()) {
      for (const char* location : {"node", "face", "edge"}) {
        if ((stated == location || stated.empty()) && take_mesh(*topology, location)) return true;
      }
    }
    return false;
  }

  /// What could be a coordinate though the field does not say so. A name alone is weak innovation
  /// sums: wind_x is no position.
  Variables undeclared(bool trusts_names) const {
    const std::vector<std::string> analysed = settings_.texts("ensemble.variables");
    Variables found = in_.everything();
    std::erase_if(found, [&](const Variable* other) {
      const bool is_marked = other->short_name().size() == 1 || !other->text("axis").empty() ||
                             !other->text("standard_name").empty();
      return !(trusts_names || is_marked) || std::ranges::count(analysed, other->name) > 0;
    });
    return found;
  }

  /// In order of how surely they belong to the field.
  bool take_from_metadata() {
    Variables declared = in_.listed_in(field_, "coordinates");
    for (const int d : spatial_) {
      if (const Variable* coordinate = in_.own_coordinate(d)) declared.push_back(coordinate);
    }
    const bool wants_plane = settings_.text_or("grid.geometry", "") == "cartesian";
    if (take_pair(declared, !wants_plane, true)) {
      prefer_true_positions(plan_, undeclared(true), log_);
      return true;
    }
    if (take_any_mesh() || take_pair(undeclared(!wants_plane), !wants_plane, false)) return true;
    const bool has_lengths = std::ranges::any_of(declared, [](const Variable* axis) {
      return (meaning_of(*axis) == Meaning::x || meaning_of(*axis) == Meaning::y) &&
             !standard_spelling(axis->text("units")).empty();
    });
    if (!has_lengths && take_neighbours(with_meaning(undeclared(true), Meaning::longitude),
                                        with_meaning(undeclared(true), Meaning::latitude)))
      return true;
    return take_pair(declared, wants_plane, true) ||
           take_pair(undeclared(wants_plane), wants_plane, false);
  }

  void find_horizontal() {
    const std::string x_key = key_for("x");
    const std::string y_key = key_for("y");
    plan_.is_parameter = std::ranges::all_of(spatial_, [&](int d) { return counts_parameters(d); });
    if (plan_.is_parameter) return;
    if (!x_key.empty() && !y_key.empty() &&
        !first_that_fits(in_.named_by(settings_, x_key), spatial_, 0) &&
        take_neighbours(in_.named_by(settings_, x_key), in_.named_by(settings_, y_key))) {
      plan_.is_geographic = true;
      return;
    }
    if (!x_key.empty()) plan_.x = chosen(x_key, spatial_);
    if (!y_key.empty()) {
      const Variables named = in_.named_by(settings_, y_key);
      const bool shares_dimensions =
          plan_.x &&
          std::ranges::count(named, plan_.x.variable->dimensions, &Variable::dimensions) > 0;
      plan_.y = chosen(y_key, shares_dimensions ? spatial_ : free_beside(plan_.x, nullptr));
    }
    if (settings_.is_from_preset(x_key)) prefer_true_positions(plan_, undeclared(true), log_);
    if (!plan_.x && !plan_.y && !take_from_metadata() && !field_.text("mesh").empty()) {
      reject(
          "{} lies on the mesh '{}', but no such mesh of that size is in '{}'; name its file in "
          "grid.file",
          field_.describe(), field_.text("mesh"), in_.last_file().path().string());
    }
    assign_horizontal();
    if (plan_.nodes[0] == nullptr && !(plan_.x && plan_.y)) take_remaining_axes();

    const Variable* first = plan_.x   ? plan_.x.variable
                            : plan_.y ? plan_.y.variable
                                      : plan_.nodes[0];
    const Meaning meaning = first == nullptr ? Meaning::none : meaning_of(*first);
    plan_.is_geographic = meaning == Meaning::longitude || meaning == Meaning::latitude;
    for (const Variable* mapping : in_.listed_in(field_, "grid_mapping")) {
      if (mapping->text("grid_mapping_name") != "rotated_latitude_longitude") continue;
      if (plan_.is_geographic || !plan_.x || !plan_.y ||
          settings_.text_or("grid.geometry", "") == "cartesian")
        continue;
      plan_.rotated_pole = mapping;
      plan_.is_geographic = true;
    }
    if (plan_.x && plan_.y && !plan_.placement.has(Axis::y)) find_faces();
    if (field_.dimensions[0].name == tile_dimension && plan_.placement.axes[0] != Axis::panel) {
      reject(
          "{} is in tiles, so it needs a longitude and a latitude in each tile: give a pattern of "
          "their files in grid.file. If these files are members, put {{member}} in ensemble.files "
          "where their names differ.",
          field_.describe());
    }
  }

  void assign_horizontal() {
    const std::vector<int> x = span_of(plan_.x);
    const std::vector<int> y = span_of(plan_.y);
    if (x.size() > 3 || (x != y && std::max(x.size(), y.size()) > 1)) {
      reject(
          "the horizontal coordinates '{}' and '{}' of {} must have one dimension each, or share "
          "up to three",
          plan_.x.name(), plan_.y.name(), field_.describe());
    }
    if (!y.empty()) assign(y.front(), y.size() == 3 ? Axis::panel : Axis::y);
    if (y.size() == 3) assign(y[1], Axis::y);
    if (!x.empty()) assign(x.back(), Axis::x);
  }

  void take_axis(int d, Axis axis) {
    (axis == Axis::x ? plan_.x : plan_.y) = align(in_.own_coordinate(d), field_, {});
    assign(d, axis);
  }

  /// Dimensions go by their names, and else as x, y and z from the last to the first.
  void take_remaining_axes() {
    using enum Meaning;
    const Placement& placement = plan_.placement;
    std::vector<int> unknown;
    for (const int d : std::vector(free_)) {
      const Meaning meaning = in_.meaning_along(d);
      if (field_.dimensions[d].length == 1 && in_.own_coordinate(d) == nullptr) continue;
      if ((meaning == x || meaning == longitude) && !placement.has(Axis::x)) {
        take_axis(d, Axis::x);
      } else if ((meaning == y || meaning == latitude) && !placement.has(Axis::y)) {
        take_axis(d, Axis::y);
      } else if (meaning != z && field_.dimensions[d].length > 1) {
        if (!counts_parameters(d)) unknown.push_back(d);
      }
    }
    for (const Axis axis : {Axis::x, Axis::y}) {
      if (placement.has(axis) || unknown.empty()) continue;
      take_axis(unknown.back(), axis);
      unknown.pop_back();
    }
    plan_.is_parameter =
        !placement.has(Axis::x) && !placement.has(Axis::y) &&
        std::ranges::none_of(free_, [&](int d) { return in_.meaning_along(d) == z; });
  }

  void find_faces() {
    if (settings_.has("grid.faces")) {
      const Variable* table = in_.find(settings_.text("grid.faces"));
      if (table == nullptr && !settings_.is_from_preset("grid.faces"))
        reject("{} names no variable", settings_.describe("grid.faces"));
      plan_.faces = Connectivity(table);
      return;
    }
    for (const Variable* topology : in_.topologies()) {
      const Variables nodes = in_.coordinates_of(*topology, "node");
      if (!nodes.empty() && nodes[0]->name == plan_.x.name())
        plan_.faces = in_.table_of(*topology, "face");
    }
    if (plan_.x.name() == "lonCell") plan_.faces = Connectivity(in_.find("cellsOnVertex"));
  }

  void find_vertical() {
    const auto is_long = [&](int d) { return field_.dimensions[d].length > 1; };
    if (std::ranges::count_if(free_, is_long) > 1) {
      std::vector<std::string> names;
      for (const int d : free_) names.push_back(field_.dimensions[d].name);
      reject(
          "beside members, time and the horizontal, a field has at most one dimension, but {} has "
          "{}. Name one in grid.categories, or in ensemble.record_dimension.",
          field_.describe(), join(names, " and "));
    }
    auto level = std::ranges::find_if(free_, is_long);
    if (level == free_.end())
      level = std::ranges::find_if(free_, [&](int d) {
        return in_.own_coordinate(d) != nullptr && in_.meaning_along(d) == Meaning::z;
      });
    plan_.has_own_grid = settings_.has("localization.field_z." + name_);
    if (level == free_.end()) return find_lone_level();
    const int d = *level;
    assign(d, Axis::z);
    if (plan_.is_parameter) return;
    if (is_long(d)) plan_.z_key = vertical_key();
    // The file's own formula comes before that of a description.
    if (plan_.z_key.empty() || settings_.is_from_preset(plan_.z_key)) {
      plan_.z = vertical_from_metadata(d);
      if (plan_.z) find_terms();
      if (!plan_.terms.empty()) plan_.z_key.clear();
    }
    if (plan_.z_key.empty())
      return replace_level_numbers(plan_, spatial_, undeclared(true), settings_, log_);
    plan_.z = {};
    find_given_z(d);
  }

  std::string vertical_key() const {
    const std::string key = key_for("z");
    const bool yields = key.empty() || (key == "grid.z" && settings_.is_from_preset(key));
    return yields && settings_.has("grid.thickness") ? "grid.thickness" : key;
  }

  /// The first variable that the key names and that has the field's own dimensions, if any has.
  void find_given_z(int d) {
    if (plan_.z_key == "grid.thickness") return;
    for (const std::string& name : settings_.texts(plan_.z_key)) {
      if (is_derived(settings_, name)) continue;
      const Variable* variable = find_near(field_, name, in_.last_file());
      if (variable == nullptr) variable = in_.find(name);
      Aligned z = align(variable, field_, {d});  // one dimension alone should match the levels
      if (!z) z = align(variable, field_, spatial_);
      if (!z) continue;
      if (!z.spans(d))
        reject("{} does not vary with the levels of {}", settings_.describe(plan_.z_key),
               field_.describe());
      plan_.z = z;
      return;
    }
  }

  void find_lone_level() {
    for (const Variable* candidate : in_.listed_in(field_, "coordinates")) {
      if (holds_numbers(*candidate) && candidate->whole().size() == 1 &&
          meaning_of(*candidate) == Meaning::z)
        plan_.lone_level = candidate;
    }
  }

  /// A declared coordinate that varies by column says more than the dimension's own.
  Aligned vertical_from_metadata(int d) const {
    Aligned best = align(in_.own_coordinate(d), field_, {});
    const auto merit = [&](const Aligned& z) {
      if (!z) return std::size_t{0};
      const bool is_number = z.variable->text("units").empty() || z.variable->text("units") == "1";
      return 4 * span_of(z).size() + (z.variable->text("formula_terms").empty() ? 0 : 2) +
             (is_number ? 0 : 1);
    };
    for (const Variable* candidate : in_.listed_in(field_, "coordinates")) {
      const Aligned z = align(candidate, field_, spatial_);
      if (z.spans(d) && meaning_of(*candidate) == Meaning::z && merit(z) > merit(best)) best = z;
    }
    if (best) return best;
    std::vector<Aligned> fits;
    for (const Variable* candidate : undeclared(true)) {
      const Aligned z = align(candidate, field_, {d});
      if (span_of(z) == std::vector{d} && meaning_of(*candidate) == Meaning::z) fits.push_back(z);
    }
    return fits.size() == 1 ? fits[0] : Aligned{};
  }

  void find_terms() {
    std::string text = plan_.z.variable->text("formula_terms");
    std::ranges::replace(text, ':', ' ');
    const std::vector<std::string> words = split_words(text);
    for (std::size_t i = 0; i + 1 < words.size(); i += 2) {
      const Variable* term = in_.find(words[i + 1]);
      if (term == nullptr || !lay_over(*term, plan_)) {
        log_.warn(
            fmt::format("the formula of '{}' needs '{}' on the grid of {}; without it, the levels "
                        "are the values of '{}'",
                        plan_.z.name(), words[i + 1], name_, plan_.z.name()));
        return plan_.terms.clear();
      }
      plan_.terms[lower_case(words[i])] = term;
    }
  }

  /// A mask with levels gives its first to a field without.
  void find_mask() {
    const std::string key = key_for("mask");
    const bool has_levels = plan_.placement.has(Axis::z);
    if (plan_.is_parameter) return;
    if (!key.empty() && !settings_.texts(key).empty()) {
      const int spare = has_levels ? 0 : 1;
      plan_.mask = settings_.is_from_preset(key)
                       ? first_that_fits(in_.named_by(settings_, key), spatial_, spare)
                       : chosen(key, spatial_, spare);
      if (!plan_.mask && field_.numbers("_FillValue").empty()) {
        log_.warn(
            fmt::format("the files have no mask '{}', so every point is analysed. Name its "
                        "file in grid.file, or set {} = [].",
                        join(settings_.texts(key), "' or '"), key));
      }
    }
    if (settings_.has("grid.wet_levels")) plan_.wet_levels = chosen("grid.wet_levels", spatial_);
  }

  std::string name_;
  const Variable& field_;
  Lookup in_;
  const Settings& settings_;
  Log& log_;

  std::vector<int> spatial_;  // the dimensions that are neither members nor time
  std::vector<int> free_;     // and those of them that have no axis yet
  FieldPlan plan_;
};

}  // namespace

std::string FieldPlan::dimension_name(Axis axis) const {
  if (!placement.has(axis)) return "";
  return variable->dimensions[std::ranges::find(placement.axes, axis) - placement.axes.begin()]
      .name;
}

std::string FieldPlan::mesh_key() const {
  return fmt::format("{} {} {} {} {} {} {} {} {}", nodes[0] != nullptr ? nodes[0]->name : "",
                     placement.size(Axis::x), placement.size(Axis::y), x.name(), y.name(),
                     dimension_name(Axis::x), dimension_name(Axis::y), is_parameter,
                     rotated_pole != nullptr ? rotated_pole->name : "");
}

std::string FieldPlan::grid_key() const {
  return fmt::format("{} {} {} {} {} {}", mesh_key(), z.name(), dimension_name(Axis::z),
                     z ? "" : z_key, lone_level != nullptr ? lone_level->name : "",
                     has_own_grid ? variable->name : "");
}

FieldPlan survey(const std::string& name, const MemberFiles& members, const ModelFile* grid_file,
                 const Settings& settings, Log& log) {
  return GridDetector(name, members, grid_file, settings, log).plan();
}

}  // namespace kalmia::model_files
