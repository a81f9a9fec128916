#include "io/observations/column_names.hpp"

#include "core/text.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

/// Lower case, with one underscore for spaces, hyphens and points: "Error SD" is "error_sd".
std::string simplified(std::string_view name) {
  std::string simple;
  for (const char c : lower_case(trimmed(name))) {
    const bool is_gap = c == ' ' || c == '-' || c == '.' || c == '_';
    if (!is_gap || !simple.ends_with('_')) simple += is_gap ? '_' : c;
  }
  return simple;
}

/// The likeliest first.
std::vector<std::string> usual_names(Quantity quantity, const ReadRequest& request) {
  static const ByQuantity<std::vector<std::string>> usual{{{
      {"variable", "type", "field", "obs_type"},
      {"x", "longitude", "lon", "long", "lng"},
      {"y", "latitude", "lat"},
      {"z", "level", "depth", "lev", "height", "altitude", "pressure"},
      {"time", "datetime", "date_time", "timestamp", "date"},
      {"value", "observation", "obs_value"},
      {"error_sd", "errorsd", "error_std", "obs_error", "error"},
      {"error_variance", "errorvariance", "error_var"},
      {"flag", "qc", "qc_flag", "quality_flag"},
      {"units", "unit"},
      {"station", "station_id", "stationid", "site_no", "gage", "link"},
      {"station_elevation", "stationelevation", "station_height", "station_altitude"},
      {},
      {"tz", "tz_cd", "time_zone", "timezone", "utc_offset"},
      {"year", "yyyy", "yy", "yr"},
      {"month", "mm", "mo", "mon"},
      {"day", "dd", "dy"},
      {"day_of_year", "doy"},
      {"hour", "hh", "hr"},
      {"minute", "mm", "min", "mn", "mi"},
      {"second", "ss", "sec"},
  }}};
  std::vector<std::string> names;
  if (quantity >= Quantity::x && quantity <= Quantity::z) {
    for (const std::string& name : request.axis_names[int(quantity) - int(Quantity::x)]) {
      // A curvilinear grid's "x" only counts its columns, so a longitude outranks it.
      if (simplified(name) != quantity_names[int(quantity)]) names.push_back(simplified(name));
    }
  }
  names.insert(names.end(), usual(quantity).begin(), usual(quantity).end());
  // On the sphere, an "x" beside a longitude is something else.
  if ((quantity == Quantity::x || quantity == Quantity::y) && !request.is_on_plane) {
    const auto plain = names.end() - std::ssize(usual(quantity));
    std::rotate(plain, plain + 1, names.end());
  }
  return names;
}

std::string configured_name(std::size_t quantity, const ReadRequest& request) {
  return request.options.text(std::string("columns.") + quantity_names[quantity]);
}

Index index_of(const std::vector<std::string>& names, const std::string& name) {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? -1 : found - names.begin();
}

/// "min", "dd" and "mm" are parts of a date only beside the larger parts.
void drop_stray_date_parts(ByQuantity<Index>& columns, const std::vector<std::string>& names,
                           const ReadRequest& request) {
  using enum Quantity;
  const auto has = [&](Quantity part) { return columns(part) >= 0; };
  const auto keep_if = [&](Quantity part, bool condition) {
    if (has(part) && !condition && configured_name(std::size_t(part), request).empty())
      columns(part) = -1;
  };
  const bool has_day = has(year) && ((has(month) && has(day)) || has(day_of_year));
  for (const Quantity part : {year, month, day, day_of_year}) keep_if(part, has_day);
  keep_if(hour, has_day || has(time));
  const auto follows = [&](Quantity part, Quantity larger) {
    return has(part) && has(larger) &&
           (columns(part) == columns(larger) + 1 ||
            names[columns(part)] == quantity_names[std::size_t(part)]);
  };
  keep_if(minute, follows(minute, hour));
  keep_if(second, follows(second, minute));
}

VerticalKind kind_named(const std::string& name) {
  const auto says = [&](const char* word) { return name.find(word) != std::string::npos; };
  if (says("depth") || name == "deph") return VerticalKind::depth;
  if (says("height") || says("altitude") || name == "alt") return VerticalKind::height;
  return says("pressure") || name == "pres" ? VerticalKind::pressure : VerticalKind::unknown;
}

/// In CF a "height" counts from the ground, and an "altitude" from sea level.
ZMeaning::Datum datum_of(const std::string& standard_name, const std::string& label) {
  const std::string words = "_" + standard_name + "_" + simplified(label) + "_";
  const auto says = [&](const char* word) { return words.find(word) != std::string::npos; };
  if (says("_above_sea_floor_")) return ZMeaning::Datum::sea_floor;
  const bool is_on_ground = standard_name == "height" || says("_agl_") || says("_above_ground_");
  return is_on_ground ? ZMeaning::Datum::ground : ZMeaning::Datum::sea_level;
}

/// "m AGL" becomes "m".
std::string without_datum(const std::string& units) {
  const std::size_t gap = units.find(' ');
  const std::string rest = gap == std::string::npos ? "" : simplified(units.substr(gap));
  const bool names_datum = rest == "agl" || rest == "msl" || rest == "amsl" || rest == "asl" ||
                           rest.starts_with("above_");
  return names_datum ? units.substr(0, gap) : units;
}

}  // namespace

ZMeaning z_meaning_of(const ReadRequest& request, std::string_view name, const std::string& label,
                      const std::string& standard_name, const std::string& positive) {
  using enum VerticalKind;
  if (standard_name == "model_level_number") return {level};
  const std::string units = without_datum(label);
  const Measure measure = measure_of(units);
  if (measure == Measure::pressure) return {pressure, units};
  const bool is_length = measure == Measure::length;
  if (!is_length && measure != Measure::unknown) return {.other_units = units};
  VerticalKind kind = kind_named(standard_name);
  const std::string simple = simplified(without_units(name));
  // Under the grid's own name for it, z is what the grid has, unless its units say otherwise.
  const bool is_grids = std::ranges::count(request.axis_names[2], simple, simplified) > 0;
  if (kind == unknown && (is_length || !is_grids)) kind = kind_named(simple);
  if (is_length && kind == pressure) kind = unknown;
  if (!positive.empty() && (is_length || kind == depth || kind == height))
    kind = lower_case(positive) == "up" ? height : depth;
  const ZMeaning::Datum datum = datum_of(standard_name, simple + " " + label);
  if (kind == unknown && datum != ZMeaning::Datum::sea_level) kind = height;
  return {kind, is_length ? units : "", kind == height ? datum : ZMeaning::Datum::sea_level};
}

std::string_view without_units(std::string_view name) {
  const auto open = name.find_first_of("([");
  return trimmed(open == 0 ? name : name.substr(0, open));
}

ByQuantity<Index> find_columns(const std::vector<std::string>& names, const ReadRequest& request) {
  std::vector<std::string> simple;
  simple.reserve(names.size());
  for (const std::string& name : names) simple.push_back(simplified(without_units(name)));
  ByQuantity<Index> columns{};
  columns.fill(-1);
  const auto claim = [&](std::size_t quantity, Index column) {
    if (columns[quantity] < 0 && std::ranges::count(columns, column) == 0)
      columns[quantity] = column;
  };
  for (std::size_t quantity = 0; quantity < columns.size(); ++quantity) {
    const std::string name = configured_name(quantity, request);
    if (name.empty()) continue;
    claim(quantity, index_of(names, name));
    claim(quantity, index_of(simple, simplified(without_units(name))));
  }
  for (std::size_t quantity = 0; quantity < columns.size(); ++quantity) {
    if (!configured_name(quantity, request).empty()) continue;
    for (const std::string& name : usual_names(Quantity(quantity), request)) {
      // A buoy's table has MM for the month, and then mm for the minute.
      for (Index i = 0; i < std::ssize(simple); ++i) {
        if (simple[i] == name &&
            (Quantity(quantity) == Quantity::minute || i == index_of(simple, name)))
          claim(quantity, i);
      }
    }
  }
  drop_stray_date_parts(columns, simple, request);
  // Of two ways to give the error, the configured or the plainly named one counts.
  if (columns(Quantity::error_sd) >= 0 && columns(Quantity::error_variance) >= 0) {
    const bool wants_variance = !request.options.text("columns.error_variance").empty();
    columns(wants_variance ? Quantity::error_sd : Quantity::error_variance) = -1;
  }
  return columns;
}

std::vector<ValueColumn> with_companions(const std::vector<Index>& candidates,
                                         const std::vector<std::string>& names,
                                         const ByQuantity<Index>& columns) {
  std::map<std::string, Index> by_name;
  for (Index i = 0; i < std::ssize(names); ++i)
    by_name.emplace(simplified(without_units(names[i])), i);
  std::vector<bool> is_companion(names.size());
  std::vector<ValueColumn> found;
  for (const Index values : candidates) {
    const auto own = [&](std::initializer_list<const char*> suffixes) {
      Index first = -1;
      for (const char* suffix : suffixes) {
        const auto other = by_name.find(simplified(without_units(names[values])) + suffix);
        if (other == by_name.end()) continue;
        is_companion[other->second] = true;
        if (first < 0) first = other->second;
      }
      return first;
    };
    const std::array errors{columns(Quantity::error_sd), columns(Quantity::error_variance),
                            own({"_error_sd", "_error", "_err", "_uncertainty"}),
                            own({"_error_variance"})};
    std::size_t choice = 0;
    while (choice + 1 < errors.size() && errors[choice] < 0) ++choice;
    const Index flags = own({"_qc", "_flag"});
    found.push_back({values, errors[choice], choice % 2 == 1,
                     columns(Quantity::flag) >= 0 ? columns(Quantity::flag) : flags});
  }
  std::erase_if(found, [&](const ValueColumn& column) { return is_companion[column.values]; });
  return found;
}

void check_columns(const std::vector<std::string>& names, const ByQuantity<Index>& columns,
                   const ReadRequest& request, const std::string& place) {
  for (std::size_t quantity = 0; quantity < columns.size(); ++quantity) {
    const std::string wanted = configured_name(quantity, request);
    if (columns[quantity] < 0 && !wanted.empty()) {
      reject("{}: columns.{} is '{}', but the file has only {}", place, quantity_names[quantity],
             wanted, shown(join(names), 400));
    }
    if (columns[quantity] < 0 || Quantity(quantity) > Quantity::flag) continue;
    const std::string& name = names[columns[quantity]];
    const auto is_alike = [&](const std::string& other) {
      return wanted == name ? other == name
                            : simplified(without_units(other)) == simplified(without_units(name));
    };
    if (std::ranges::count_if(names, is_alike) > 1) {
      reject("{}: more than one column is named '{}'. Rename or remove the others.", place,
             shown(name));
    }
  }
}

}  // namespace kalmia::obs_io
