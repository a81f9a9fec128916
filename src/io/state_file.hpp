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

/// Writes a NetCDF variable FIELD_NAME(level, y, x) for each analysed field and each quantity, with
/// NaN where the field is missing. An unstructured grid's columns lie along x. Collective.
void write_state_file(const std::filesystem::path& path, const Layout& layout,
                      const std::vector<StateQuantity>& quantities);

}  // namespace kalmia
