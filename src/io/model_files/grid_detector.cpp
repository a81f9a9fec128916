#include "io/model_files/grid_detector.hpp"

#include "core/text.hpp"
#include "io/model_files/detector.hpp"

namespace kalmia::model_files {

GridDetector::GridDetector(const std::string& name, const MemberFiles& members,
                           const ModelFile* grid_file, const Settings& settings, Log& log)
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

FieldPlan GridDetector::plan() {
  find_horizontal();
  find_vertical();
  find_mask();
  for (Aligned* coordinate : {&plan_.x, &plan_.y, &plan_.z}) share_between_files(*coordinate);
  return plan_;
}

std::vector<int> GridDetector::span_of(const Aligned& coordinate) const {
  std::vector<int> span = spatial_;
  std::erase_if(span, [&](int d) { return !coordinate.spans(d); });
  return span;
}

void GridDetector::set_categories_aside() {
  if (!settings_.has("grid.categories") && !key_for("z").empty()) return;
  const std::vector<std::string> names = settings_.texts("grid.categories");
  const auto found = std::ranges::find_if(
      spatial_, [&](int d) { return std::ranges::count(names, field_.dimensions[d].name) > 0; });
  if (found == spatial_.end()) return;
  plan_.category_dimension = *found;
  plan_.placement.whole.count[*found] = 1;
  spatial_.erase(found);
}

void GridDetector::share_between_files(Aligned& coordinate) const {
  if (!coordinate || coordinate.variable->file != field_.file) return;
  const Variable& own = *coordinate.variable;
  if (own.name != name_in_part(own.short_name(), own.part)) return;
  const Aligned first{field_.file->find(own.short_name()), coordinate.dimensions};
  if (first.variable->dimensions == own.dimensions &&
      first.read(plan_.placement) == coordinate.read(plan_.placement))
    coordinate = first;
}

void GridDetector::assign(int d, Axis axis) {
  plan_.placement.axes[d] = axis;
  std::erase(free_, d);
}

std::string GridDetector::key_for(const std::string& what) const {
  std::string own = fmt::format("grid.{}_of.{}", what, name_);
  const std::string all = "grid." + what;
  // The user's key for all fields comes before a description's key for one.
  const bool is_overridden =
      settings_.is_from_preset(own) && settings_.has(all) && !settings_.is_from_preset(all);
  if (settings_.has(own) && !is_overridden) return own;
  return settings_.has(all) ? all : "";
}

Aligned GridDetector::first_that_fits(const Variables& named, const std::vector<int>& free,
                                      int spare) const {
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

Aligned GridDetector::chosen(const std::string& key, const std::vector<int>& free,
                             int spare) const {
  const Variables named = in_.named_by(settings_, key);
  if (named.empty()) in_.reject_absent(settings_, key, settings_.texts(key));
  if (Aligned aligned = first_that_fits(named, free, spare)) return aligned;
  std::vector<std::string> misfits;
  for (const Variable* variable : named) misfits.push_back(variable->describe());
  reject("{}: the dimensions of {} do not fit those of {}", settings_.describe(key),
         join(misfits, " and "), field_.describe());
}

Variables GridDetector::undeclared(bool trusts_names) const {
  const std::vector<std::string> analysed = settings_.texts("ensemble.variables");
  Variables found = in_.everything();
  std::erase_if(found, [&](const Variable* other) {
    const bool is_marked = other->short_name().size() == 1 || !other->text("axis").empty() ||
                           !other->text("standard_name").empty();
    return !(trusts_names || is_marked) || std::ranges::count(analysed, other->name) > 0;
  });
  return found;
}

void GridDetector::find_mask() {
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
