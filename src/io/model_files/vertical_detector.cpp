// Finds a field's levels and their z, among the dimensions that the horizontal has left.

#include "core/text.hpp"
#include "io/model_files/detector.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/file_variables.hpp"
#include "io/model_files/nominal_axes.hpp"
#include "quantities/formula_reader.hpp"

namespace kalmia::model_files {

void GridDetector::find_vertical() {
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

std::string GridDetector::vertical_key() const {
  const std::string key = key_for("z");
  const bool yields = key.empty() || (key == "grid.z" && settings_.is_from_preset(key));
  return yields && settings_.has("grid.thickness") ? "grid.thickness" : key;
}

void GridDetector::find_given_z(int d) {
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

void GridDetector::find_lone_level() {
  for (const Variable* candidate : in_.listed_in(field_, "coordinates")) {
    if (holds_numbers(*candidate) && candidate->whole().size() == 1 &&
        meaning_of(*candidate) == Meaning::z)
      plan_.lone_level = candidate;
  }
}

Aligned GridDetector::vertical_from_metadata(int d) const {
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

void GridDetector::find_terms() {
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

}  // namespace kalmia::model_files
