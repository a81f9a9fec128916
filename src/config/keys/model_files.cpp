#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> model_file_keys() {
  using enum KeyType;
  return {
      {"ensemble.file", path, "", "One NetCDF file with a member dimension."},
      {"ensemble.files", path, "",
       "A pattern that matches one file per member, taken in natural order."},
      {"ensemble.member_dimension", text, "", "By default member, number, realization or ens."},
      {"ensemble.variables", texts, "", "The variables to analyse."},
      {"ensemble.record", integer, "-1",
       "Which of several times in the files to analyse: from 0, or back from -1."},
      {"grid.file", path, "",
       "A NetCDF file with coordinates, masks or a mesh that the members lack."},
      {"grid.x", texts, "",
       "The variable that holds x or longitude, where the metadata do not say. Of several, each "
       "field takes the first that fits its dimensions."},
      {"grid.y", texts, "", "The same for y or latitude."},
      {"grid.z", texts, "", "The same for the vertical coordinate, which may vary by column."},
      {"grid.mask", texts, "",
       "The same for a mask: points where it is zero or missing are left as they are."},
      {"grid.wet_levels", texts, "",
       "The same for the number of levels that each column has above the sea floor."},
      {"grid.x_of.*", texts, "", "`grid.x` for one field."},
      {"grid.y_of.*", texts, "", "`grid.y` for one field."},
      {"grid.z_of.*", texts, "", "`grid.z` for one field."},
      {"grid.mask_of.*", texts, "", "`grid.mask` for one field; `[]` for none."},
      {"grid.faces", text, "",
       "The table of each face's nodes on an unstructured grid. By default from the UGRID "
       "metadata, or else the Delaunay triangulation."},
      {"output.local_directory", path, "",
       "Where each rank writes its own tile, when the ensemble's path holds `{rank}`. By default "
       "`output.directory`."},
  };
}

}  // namespace kalmia
