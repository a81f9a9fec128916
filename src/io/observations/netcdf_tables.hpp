#pragma once
// Which variables of a plain NetCDF file hold what.

#include "io/observations/netcdf_products.hpp"

namespace kalmia::obs_io {

/// Observed values with what belongs to them. All but the values may be null.
struct ObservedVariable {
  const Variable* values = nullptr;
  const Variable* errors = nullptr;
  bool has_variances = false;
  const Variable* bias = nullptr;
  std::vector<FlagVariable> flags = {};
};

/// Variables of the same dimensions, with their coordinates.
struct NetcdfTable {
  Frame frame;
  ByQuantity<const Variable*> columns{};
  std::vector<ObservedVariable> observed = {};
};

/// There are several if the variables have ragged arrays or coordinates of their own. Adds to the
/// part's warnings.
std::vector<NetcdfTable> find_tables(const ModelFile& file, const ReadRequest& request,
                                     const Product& product, FilePart& part);

bool is_prediction(const Variable& variable);

}  // namespace kalmia::obs_io
