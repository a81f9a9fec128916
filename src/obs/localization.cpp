#include "obs/localization.hpp"

#include "linalg/kernels.hpp"

namespace kalmia {
namespace {

Taper::Shape shape_named(const std::string& name) {
  using enum Taper::Shape;
  return name == "gaussian"      ? gaussian
         : name == "exponential" ? exponential
         : name == "boxcar"      ? boxcar
                                 : gaspari_cohn;
}

/// Reads the radius and scale of one direction; either gives the other.
double read_radius(const Settings& settings, const std::string& direction, Taper& taper) {
  const std::string scale_key = "localization." + direction + "scale";
  const std::string radius_key = "localization." + direction + "radius";
  const bool has_scale =
      taper.shape == Taper::Shape::gaussian || taper.shape == Taper::Shape::exponential;
  if (!has_scale || !settings.has(scale_key)) return settings.number_or(radius_key, infinity);
  const double scale = settings.number(scale_key);
  if (!settings.has(radius_key) || settings.is_from_preset(radius_key))
    return scale * Taper::usual_ratio;
  taper.radius_over_scale = settings.number(radius_key) / scale;
  return settings.number(radius_key);
}

std::map<std::string, double> numbers_by_name(const Settings& settings, const std::string& table) {
  std::map<std::string, double> numbers;
  const std::string prefix = table + ".";
  for (const std::string& name : settings.names(table))
    numbers[name] = settings.number(prefix + name);
  return numbers;
}

}  // namespace

void Taper::apply(double* fractions, Index count) const {
  static const auto gaspari_cohn = best_kernels().gaspari_cohn;
  if (shape == Shape::gaspari_cohn) return gaspari_cohn(fractions, count);
  for (double& value : std::span(fractions, count)) {
    const double scaled = value * radius_over_scale;
    value = value >= 1                    ? 0
            : shape == Shape::gaussian    ? std::exp(-square(scaled) / 2)
            : shape == Shape::exponential ? std::exp(-scaled)
                                          : 1;
  }
}

double Taper::operator()(double fraction) const {
  std::array<double, widest_vector> room{fraction};
  apply(room.data(), 1);
  return room[0];
}

Localization::Localization(const Settings& settings)
    : horizontal{shape_named(settings.text("localization.taper"))},
      vertical(horizontal),
      reach{read_radius(settings, "", horizontal), read_radius(settings, "vertical_", vertical)},
      time_radius(settings.number_or("localization.time_radius", infinity)),
      is_coloured(settings.text("filter.order") == "coloured"),
      type_radius(numbers_by_name(settings, "localization.type_radius")),
      type_vertical_radius(numbers_by_name(settings, "localization.type_vertical_radius")) {
  for (const std::string& type : settings.names("localization.changes")) {
    changes[type] = settings.texts("localization.changes." + type);
  }
}

Reach Localization::reach_of(const std::string& type) const {
  return {
      type_radius.contains(type) ? type_radius.at(type) : reach.radius,
      type_vertical_radius.contains(type) ? type_vertical_radius.at(type) : reach.vertical_radius};
}

bool Localization::may_change(const std::string& type, const std::string& field) const {
  const auto found = changes.find(type);
  return field.empty() || found == changes.end() ||
         std::ranges::find(found->second, field) != found->second.end();
}

double Localization::time_weight(double time, double analysis_time) const {
  if (time_radius == infinity || std::isnan(time)) return 1;
  return Taper{horizontal.shape}(std::abs(time - analysis_time) / time_radius);
}

void Localization::scale_radii(double factor) {
  reach.radius *= factor;
  for (auto& [type, radius] : type_radius) radius *= factor;
}

}  // namespace kalmia
