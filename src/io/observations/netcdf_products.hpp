#pragma once
// Formats that are plain NetCDF tables with fixed names: ROMS, NEMO feedback and GHRSST.

#include "io/observations/netcdf_block.hpp"

namespace kalmia::obs_io {

/// What a format fixes, and its files need not say. All names are of variables that the file has.
struct Product {
  struct Observed {
    std::string errors = {};  ///< standard deviations
    std::string bias = {};
    std::vector<std::string> flags = {};
  };

  std::string format = "NetCDF";
  std::map<std::string, std::string> columns;   ///< defaults of the entry's keys, such as columns.x
  std::map<std::string, Observed> observed;     ///< by the name of the values
  std::map<std::string, TypeMeaning> meanings;  ///< by type; they win over the attributes
  std::vector<double> accepted_flags;
  std::string time_offset;  ///< to add to the time
  double missing_code = absent;
  /// Sets the kind of a record's z, if the format has a rule for it.
  void (*set_vertical)(Record& record, const TypeMeaning& meaning) = nullptr;
};

/// By the names of the file's variables.
Product product_of(const ModelFile& file, const ReadOptions& options);

}  // namespace kalmia::obs_io
