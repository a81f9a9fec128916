#pragma once
// What the names of a table's columns, or of a NetCDF file's variables, say that they hold.

#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// What a column of a table, or a variable of a NetCDF file, can hold.
enum class Quantity {
  variable,
  x,
  y,
  z,
  time,
  value,
  error_sd,
  error_variance,
  flag,
  units,
  station,
  elevation,
  bias,
  zone,
  year,
  month,
  day,
  day_of_year,
  hour,
  minute,
  second
};
inline constexpr std::array quantity_names{
    "variable",       "x",     "y",     "z",           "time",      "value",  "error_sd",
    "error_variance", "flag",  "units", "station",     "elevation", "bias",   "zone",
    "year",           "month", "day",   "day_of_year", "hour",      "minute", "second"};

template <class Item>
struct ByQuantity : std::array<Item, quantity_names.size()> {
  Item& operator()(Quantity quantity) { return (*this)[static_cast<std::size_t>(quantity)]; }
  const Item& operator()(Quantity quantity) const {
    return (*this)[static_cast<std::size_t>(quantity)];
  }
};

/// "Latitude (degrees_north)" becomes "Latitude".
std::string_view without_units(std::string_view name);

/// What a vertical coordinate is, by its CF attributes, or else by its name. `label` is its units.
ZMeaning z_meaning_of(const ReadRequest& request, std::string_view name, const std::string& label,
                      const std::string& standard_name = "", const std::string& positive = "");

/// Which of `names` holds each quantity, or -1: the one configured, else one with the grid's name
/// for that axis, else one with a usual name.
ByQuantity<Index> find_columns(const std::vector<std::string>& names, const ReadRequest& request);
/// Rejects a configured column that is not there, and two columns that claim one quantity alike.
void check_columns(const std::vector<std::string>& names, const ByQuantity<Index>& columns,
                   const ReadRequest& request, const std::string& place);

/// A column of observed values, with those of its errors and flags, or -1.
struct ValueColumn {
  Index values;
  Index errors;
  bool has_variances;
  Index flags;
};
/// Gives each candidate the table's errors and flags, or else its own, such as sst_error and sst_qc
/// for sst. Those are then no values themselves.
std::vector<ValueColumn> with_companions(const std::vector<Index>& candidates,
                                         const std::vector<std::string>& names,
                                         const ByQuantity<Index>& columns);

}  // namespace kalmia::obs_io
