#pragma once
// Where the tiles of one model file lie in the whole.

#include <map>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

struct Mosaic {
  /// A dimension that the tiles divide.
  struct Cut {
    Index length = 0;           ///< of the whole
    std::vector<Index> starts;  ///< by tile
  };

  std::map<std::string, Cut> cuts;
  /// With no cuts, several tiles are the faces of a cube or the like, one beside the other.
  bool is_stacked = false;
};

/// From the tiles' DOMAIN_position_first, or their axes, or their lists of points. The tiles hold
/// variables of the same names.
Mosaic arrange_tiles(const std::vector<const ModelFile*>& tiles);

}  // namespace kalmia::model_files
