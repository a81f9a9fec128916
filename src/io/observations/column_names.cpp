#include "io/observations/column_names.hpp"

#include "core/text.hpp"
#include "io/observations/text_values.hpp"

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
  }}};
  std::vector<std::string> names;
  if (quantity >= Quantity::x && quantity <= Quantity::z) {
    for (const std::string& name : request.axis_names[int(quantity) - int(Quantity::x)]) {
      // A curvilinear grid's "x" only counts its columns, so a longitude outranks it.
      if (simplified(name) != quantity_names[int(quantity)]) names.push_back(simplified(name));
    }
  }
  names.insert(names.end(), usual(quantity).begin(), usual(quantity).end());
  return names;
}

std::string configured_name(std::size_t quantity, const ReadRequest& request) {
  return request.options.text(std::string("columns.") + quantity_names[quantity]);
}

Index index_of(const std::vector<std::string>& names, const std::string& name) {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? -1 : found - names.begin();
}

}  // namespace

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
    for (const std::string& name : usual_names(Quantity(quantity), request))
      claim(quantity, index_of(simple, name));
  }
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
    if (columns[quantity] < 0) continue;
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
