#pragma once

#include <filesystem>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// A value for each row of a layout.
struct StateQuantity {
  std::string name;
  std::string meaning;
  const Matrix* values;
};

enum class StateAxes {
  all,     ///< (FIELD_level, FIELD_y, FIELD_x)
  needed,  ///< (z, y, x), without a z or y of length 1; on the next grid (z_1, y_1, x_1)
};

/// FIELD_QUANTITY, with the characters that NetCDF does not allow replaced.
std::string state_variable_name(const std::string& field, const std::string& quantity);

/// Writes a NetCDF variable FIELD_NAME(level, y, x) for each analysed field and each quantity, with
/// NaN where the field is missing. An unstructured grid's columns lie along x. Collective.
void write_state_file(const std::filesystem::path& path, const Layout& layout,
                      const std::vector<StateQuantity>& quantities,
                      StateAxes axes = StateAxes::all);

}  // namespace kalmia
