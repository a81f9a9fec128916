// Finds a field's x and y, or its mesh.

#include "core/text.hpp"
#include "io/model_files/detector.hpp"
#include "io/model_files/nominal_axes.hpp"
#include "io/model_files/staggering.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {

bool GridDetector::counts_parameters(int d) const {
  return lower_case(field_.dimensions[d].name).starts_with("param");
}

bool GridDetector::take_neighbours(const Variables& longitudes, const Variables& latitudes) {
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

std::vector<int> GridDetector::free_beside(const Aligned& x, const Variable* y) const {
  std::vector<int> free = spatial_;
  if (x && (y == nullptr || x.variable->dimensions != y->dimensions))
    std::erase_if(free, [&](int d) { return x.spans(d); });
  return free;
}

Aligned GridDetector::pick(const Variables& candidates, Meaning meaning, bool ranked,
                           const Aligned& x) const {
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

bool GridDetector::take_pair(const Variables& candidates, bool is_geographic, bool ranked) {
  using enum Meaning;
  const Aligned first = pick(candidates, is_geographic ? longitude : x, ranked, {});
  const Aligned second =
      first ? pick(candidates, is_geographic ? latitude : y, ranked, first) : Aligned{};
  if (!second) return false;
  plan_.x = first;
  plan_.y = second;
  return true;
}

bool GridDetector::take_mesh(const Variable& topology, const std::string& location) {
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

bool GridDetector::take_any_mesh() {
  const std::string stated = field_.text("location");
  for (const Variable* topology : in_.topologies()) {
    for (const char* location : {"node", "face", "edge"}) {
      if ((stated == location || stated.empty()) && take_mesh(*topology, location)) return true;
    }
  }
  return false;
}

bool GridDetector::take_from_metadata() {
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

void GridDetector::find_horizontal() {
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

  const Variable* first = plan_.x ? plan_.x.variable : plan_.y ? plan_.y.variable : plan_.nodes[0];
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

void GridDetector::assign_horizontal() {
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

void GridDetector::take_axis(int d, Axis axis) {
  (axis == Axis::x ? plan_.x : plan_.y) = align(in_.own_coordinate(d), field_, {});
  assign(d, axis);
}

void GridDetector::take_remaining_axes() {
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

void GridDetector::find_faces() {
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

}  // namespace kalmia::model_files
