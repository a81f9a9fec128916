#include "io/observations/position_units.hpp"

#include <cmath>

#include "core/text.hpp"
#include "io/observations/obs_seq.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

UnitConversion axis_conversion(const EntryFile& file, std::size_t axis, const std::string& units) {
  if (file.model.layout == nullptr) return {};
  const std::string wanted =
      file.model.layout->geometry.is_sphere ? "degree" : file.model.axis_units[axis];
  if (standard_spelling(units) == standard_spelling(wanted) || wanted.empty()) return {};
  // A header's "lat (N)" is not in newtons.
  const auto is_of_position = [](Measure measure) {
    return measure == Measure::length || measure == Measure::angle;
  };
  const bool is_westward = units == "degrees_west" || units == "degree_west";
  if (!is_of_position(measure_of(wanted)) || !(is_westward || is_of_position(measure_of(units))))
    return {};
  const char* name = axis == 0 ? "x" : "y";
  const auto conversion = unit_conversion(units, wanted);
  if (!conversion) {
    reject(
        "{0} in '{1}' is in '{2}', but the grid's is in '{3}'. Choose another column with "
        "columns.{0}.",
        name, file.label, units, wanted);
  }
  if (!conversion->is_identity())
    file.log.note(
        fmt::format("{} in '{}' is converted from '{}' to '{}'", name, file.label, units, wanted));
  return *conversion;
}

/// The z of the field that a type observes, or else of any grid that says what its z is.
VerticalAxis axis_of_model(const EntryFile& file, const ObservationType& type) {
  const Layout* layout = file.model.layout;
  if (layout == nullptr) return {};
  const auto is_stated = [](const GridShare& grid) {
    return grid.vertical.kind != VerticalKind::unknown &&
           grid.vertical.kind != VerticalKind::surface;
  };
  const Field* field = file.field_of(type);
  if (field != nullptr && field->grid >= 0 && field->grid < std::ssize(layout->grids) &&
      is_stated(layout->grid_of(*field)))
    return layout->grid_of(*field).vertical;
  const auto found = std::ranges::find_if(layout->grids, is_stated);
  return found == layout->grids.end() ? VerticalAxis{} : found->vertical;
}

/// A level number above this one is a value of the field's z, and does not count the levels. That
/// holds for all in a file of levels 60 to 137, and for those beyond the count in one of 10 and 20.
double last_counted_level(const EntryFile& file, const ObservationType& type) {
  const Field* field = file.field_of(type);
  if (field == nullptr || field->grid < 0 || field->grid >= std::ssize(file.model.layout->grids))
    return infinity;
  const GridShare& grid = file.model.layout->grid_of(*field);
  if (!grid.has_heights || grid.heights_vary || grid.vertical.unit != 0 || grid.heights.size() < 2)
    return infinity;
  const auto is_gap = [](double a, double b) {
    return a < 1 || b < 1 || a != std::floor(a) || std::abs(b - a) != 1;
  };
  return std::ranges::adjacent_find(grid.heights, is_gap) == grid.heights.end()
             ? -infinity
             : double(grid.levels);
}

class HeightRules {
 public:
  HeightRules(const EntryFile& file, const FilePart& part, const ZMeaning& stated,
              const ObservationSet& set)
      : file_(file),
        z_scale_(file.entry.number("z_scale")),
        is_scaled_(file.entry.has("z_scale")),
        is_kind_given_(file.entry.has("z_kind")),
        kind_(stated.kind) {
    for (const ObservationType& type : set.types) {
      axes_.push_back(axis_of_model(file, type));
      last_counted_.push_back(last_counted_level(file, type));
    }
    for (const char* key : {"grid.pressure", "grid.height", "grid.depth"})
      has_further_axes_ |= file.settings.has(key);
    if (!is_scaled_) file.comm.agree([&] { read_meaning(stated); });

    if (!part.first_link) return;
    find_mixture(set);
    if (!is_scaled_ && !file.entry.has("z_units")) doubt_pascals(set);
  }

  double height_unit(Index type) const {
    return axes_[type].kind == VerticalKind::height ? axes_[type].unit : 0;
  }

  void apply(Record& record, double given) const {
    const VerticalAxis& axis = axes_[record.type];
    if (is_kind_given_ && record.z_kind != kind_ && record.z_kind != VerticalKind::surface) {
      record.z_kind = VerticalKind::unknown;
      record.z_is_si = false;
    }
    if (record.z_kind == VerticalKind::unknown && kind_ == VerticalKind::level && !is_scaled_)
      record.z_kind = kind_;
    if (record.z_kind == VerticalKind::level && !std::isnan(record.z)) {
      const bool takes_scale = is_scaled_ && record.vertical_code == in_levels && !is_mixed_ &&
                               axis.kind == VerticalKind::unknown;
      if (takes_scale) record.z *= z_scale_;
      if (takes_scale || record.z > last_counted_[record.type])
        record.z_kind = VerticalKind::unknown;
      return;
    }
    // Beside pressures, an obs_seq file may hold heights, for which z_scale was not meant.
    const bool is_foreign =
        is_mixed_ && axis.kind != VerticalKind::unknown && record.z_kind != VerticalKind::unknown &&
        (record.z_kind == VerticalKind::pressure) != (axis.kind == VerticalKind::pressure);
    const bool is_bare =
        (is_scaled_ && !is_foreign) || (axis.kind == VerticalKind::unknown && !has_further_axes_);
    if (is_bare) record.z *= z_scale_;
    if (std::isnan(record.z) && !std::isnan(given)) {
      record.z = given;
      if (record.z_kind == VerticalKind::level) return;
      record.z_kind = VerticalKind::unknown;
    }
    if (std::isnan(record.z) || is_bare) {
      if (!std::isnan(record.z)) record.z_kind = VerticalKind::unknown;
      record.z_is_si = false;
    } else if (record.z_kind != VerticalKind::unknown || record.vertical_code == in_scale_height) {
      settle_own_kind(record, axis);
    } else {
      give_kind(record, axis);
    }
  }

 private:
  void read_meaning(const ZMeaning& stated) {
    using enum VerticalKind;
    const Settings& entry = file_.entry;
    const std::string units = entry.text_or("z_units", stated.units);
    const Measure measure = measure_of(units);
    if (entry.has("z_units") && measure != Measure::length && measure != Measure::pressure)
      reject("{} must be a unit of length or of pressure", entry.describe("z_units"));
    if (measure == Measure::pressure) kind_ = pressure;
    if (measure == Measure::length && kind_ == pressure) kind_ = unknown;
    if (entry.has("z_kind")) {
      const std::string name = entry.text("z_kind");
      kind_ = name == "depth" ? depth : kind_of_code(vertical_code(name));
      if (measure != Measure::unknown && (kind_ == pressure) != (measure == Measure::pressure) &&
          kind_ != level && kind_ != surface)
        reject("{}, but z in '{}' is in '{}'. Correct that with z_units.", entry.describe("z_kind"),
               file_.label, units);
    }
    if (const auto to_si = unit_conversion(units, kind_ == pressure ? "Pa" : "m"))
      unit_ = to_si->scale;
  }

  void find_mixture(const ObservationSet& set) {
    std::vector<std::string> found;
    for (const auto& known : vertical_codes) {
      if (file_.comm.any(std::ranges::count(set.records, known.second, &Record::vertical_code) > 0))
        found.emplace_back(known.first);
    }
    is_mixed_ = found.size() > 1 && found != std::vector<std::string>{"surface", "height"};
    const bool is_converted =
        has_further_axes_ || (!axes_.empty() && axes_[0].kind != VerticalKind::unknown);
    if (!is_mixed_ || is_converted || file_.entry.has("vertical")) return;
    file_.log.warn(
        fmt::format("'{}' mixes vertical coordinates in z: {}. Unless the model says what its z "
                    "is, set grid.z_kind or `vertical`.",
                    file_.label, join(found)));
  }

  /// DART's pressures are in pascals, but a file that was written for a grid in hectopascals may
  /// have those. Only the grid's top can show which.
  void doubt_pascals(const ObservationSet& set) {
    constexpr double most_hectopascals = 1100;
    if (axes_.empty() || axes_[0].kind != VerticalKind::pressure || axes_[0].unit != 100) return;
    double greatest = -infinity;
    for (const Record& record : set.records) {
      if (record.z_kind == VerticalKind::pressure) greatest = std::fmax(greatest, record.z);
    }
    greatest = file_.comm.max(greatest);
    if (!(greatest > 0 && greatest <= most_hectopascals)) return;
    double top = infinity;
    for (const GridShare& grid : file_.model.layout->grids) {
      for (const double z : grid.heights) top = std::fmin(top, z);
    }
    const bool are_above_top = greatest / 100 < file_.comm.min(top);
    if (are_above_top) {
      kind_ = VerticalKind::pressure;
      unit_ = 100;
    }
    file_.log.warn(
        fmt::format("no pressure in '{}' exceeds {}. {}. Set z_units to say which they are.",
                    file_.label, greatest,
                    are_above_top ? "In pascals, as DART has them, all would lie above the model, "
                                    "so they are taken as hPa"
                                  : "They are taken as pascals, as DART has them, and not as hPa"));
  }

  /// For DART and ROMS, whose records say what their z is.
  void settle_own_kind(Record& record, const VerticalAxis& axis) const {
    const bool is_convertible =
        record.z_kind != VerticalKind::unknown || file_.entry.has("vertical");
    if (record.z_kind == VerticalKind::surface || !is_convertible) record.z = absent;
    // z_units is for the records that measure what it measures.
    const bool takes_units =
        record.z_is_si && unit_ > 0 &&
        (record.z_kind == VerticalKind::pressure) == (kind_ == VerticalKind::pressure);
    if (takes_units) apply_unit(record, axis);
  }

  void give_kind(Record& record, const VerticalAxis& axis) const {
    using enum VerticalKind;
    record.z_kind = kind_;
    if (kind_ == unknown && unit_ > 0)
      record.z_kind = axis.kind == depth ? depth : height;  // a length

    apply_unit(record, axis);
  }

  /// A number that needs no conversion keeps its bits, so that it meets a level exactly.
  void apply_unit(Record& record, const VerticalAxis& axis) const {
    const bool is_as_model = record.z_kind == axis.kind && axis.unit == unit_;
    record.z_is_si = unit_ > 0 && (!is_as_model || unit_ == 1);
    if (record.z_is_si) record.z *= unit_;
    // Positive lengths that say nothing of their direction pass for heights, but may be depths.
    if (record.z_is_si && record.z_kind == VerticalKind::depth &&
        axis.kind == VerticalKind::height && !axis.is_sea && axis.unit > 0 && !has_further_axes_) {
      record.z /= axis.unit;
      record.z_is_si = false;
    }
  }

  const EntryFile& file_;
  double z_scale_;
  bool is_scaled_;
  bool is_kind_given_;
  VerticalKind kind_;
  double unit_ = 0;  // pascals or metres in one unit of the file's z; 0 if it is not stated
  std::vector<VerticalAxis> axes_;
  std::vector<double> last_counted_;
  bool has_further_axes_ = false;
  bool is_mixed_ = false;
};

/// What a height needs before it can be compared with the model's.
enum class Lift { nothing, station, unknown };

/// Says what it cannot be sure of. Only a type that is interpolated between levels is affected.
Lift lift_for(const EntryFile& file, const ZMeaning& z, const ObservationType& type) {
  using enum ZMeaning::Datum;
  if (z.datum == sea_level && z.other_units.empty()) return Lift::nothing;
  const Field* field = file.field_of(type);
  if (field == nullptr || file.entry.has("z_scale") || file.entry.has("z_kind"))
    return Lift::nothing;
  const Layout& layout = *file.model.layout;
  if (field->grid >= 0 && field->grid < std::ssize(layout.grids) &&
      layout.grid_of(*field).levels == 1)
    return Lift::nothing;
  const VerticalAxis axis = axis_of_model(file, type);
  const bool has_heights = file.settings.has("grid.height");
  if (axis.unit == 0 && !has_heights) return Lift::nothing;
  if (!z.other_units.empty()) {
    if (!file.entry.has("z_units")) {
      file.log.warn(
          fmt::format("z in '{}' is in '{}', which is neither a length nor a pressure, but it is "
                      "compared with the "
                      "model's z as it is. Set columns.z, or z_kind.",
                      file.label, z.other_units));
    }
    return Lift::nothing;
  }
  if (z.datum == sea_floor) {
    file.log.warn(fmt::format(
        "z in '{}' counts from the sea floor, so it cannot be placed. Name a depth with columns.z.",
        file.label));
    return Lift::unknown;
  }
  if (axis.is_sea || (axis.kind != VerticalKind::height && !has_heights)) return Lift::nothing;
  if (file.settings.has("grid.ground")) return Lift::station;
  file.log.warn(
      fmt::format("z in '{}' counts from the ground, and is compared with the model's heights as "
                  "it is. If those "
                  "count from sea level, set grid.ground; if not, set z_kind = \"height\".",
                  file.label));
  return Lift::nothing;
}

/// Returns false for a height that cannot be brought to sea level. `unit` is that of the model's
/// heights, if its z is one.
bool lift_height(Lift lift, double unit, Record& record) {
  if (lift == Lift::nothing || std::isnan(record.z)) return true;
  if (lift == Lift::station && (record.z_is_si || unit > 0) && !std::isnan(record.elevation)) {
    record.z += record.z_is_si ? record.elevation : record.elevation / unit;
    return true;
  }
  if (record.is_active()) record.status = Status::bad_position;
  return false;
}

}  // namespace

void settle_positions(const EntryFile& file, const FilePart& part, ObservationSet& set) {
  std::array<UnitConversion, 2> to_grid;
  file.comm.agree([&] {
    for (std::size_t axis = 0; axis < to_grid.size(); ++axis)
      to_grid[axis] = axis_conversion(file, axis, part.axis_units[axis]);
  });
  std::vector<HeightRules> rules{{file, part, part.z, set}};
  std::vector<std::size_t> rule_of_type;
  std::vector<Lift> lifts;
  for (const ObservationType& type : set.types) {
    const auto own = part.z_of_type.find(type.name);
    const bool has_own = own != part.z_of_type.end();
    rule_of_type.push_back(has_own ? rules.size() : 0);
    if (has_own) rules.emplace_back(file, part, own->second, set);
    lifts.push_back(lift_for(file, has_own ? own->second : part.z, type));
  }
  bool lacks_ground = false;
  const Settings& entry = file.entry;
  const std::array given{entry.number_or("x", absent), entry.number_or("y", absent),
                         entry.number_or("z", absent)};
  const bool is_at_surface = entry.text_or("z_kind", "") == "surface";
  const Index identity = set.find_type(identity_type);
  for (Record& record : set.records) {
    record.x = std::isnan(record.x) ? given[0] : to_grid[0](record.x);
    record.y = std::isnan(record.y) ? given[1] : to_grid[1](record.y);
    if (record.type == identity) {
      if (std::isnan(record.z)) record.z = given[2];
    } else if (is_at_surface) {
      record.z = absent;
      record.z_kind = VerticalKind::surface;
    } else {
      rules[rule_of_type[record.type]].apply(record, given[2]);
      const Lift lift = lifts[record.type];
      if (!lift_height(lift, rules[0].height_unit(record.type), record) && lift == Lift::station)
        lacks_ground = true;
    }
  }
  if (!file.comm.any(lacks_ground)) return;
  file.log.warn(
      fmt::format("z in '{}' counts from the ground, and the model's heights from sea level. "
                  "Observations without "
                  "z_units or their station's elevation (columns.elevation) are rejected. If z "
                  "does count from sea level, set z_kind = \"height\".",
                  file.label));
}

}  // namespace kalmia::obs_io
