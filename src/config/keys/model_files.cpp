#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> model_file_keys() {
  using enum KeyType;
  return {
      {"ensemble.file", path, "", "One NetCDF file with a member dimension."},
      {"ensemble.files", path, "",
       "A pattern that matches the members' files, taken in natural order. If a member has "
       "several, `{member}` marks the part that tells members apart."},
      {"ensemble.member_dimension", text, "", "By default member, number, realization or ens."},
      {"ensemble.variables", texts, "", "The variables to analyse."},
      {"ensemble.model", text, "",
       "A description of the model's files: the name of a built-in one, or the path of your own. "
       "See [models](models.md)."},
      {"ensemble.optional_variables", texts, "",
       "Further variables to analyse, if the files have them."},
      {"ensemble.other_names.*", texts, "",
       "In a description: what else a variable may be called. The first name that the files have "
       "replaces it throughout the description."},
      {"ensemble.dimensions.*", texts, "",
       "The dimensions that one variable must have, beside members and time. They may be "
       "patterns."},
      {"ensemble.missing", numbers, "",
       "Numbers that stand for a missing value, where the files do not declare them."},
      {"ensemble.record_dimension", text, "",
       "The dimension that `ensemble.record` counts, if it is not time."},
      {"ensemble.record", integer, "-1",
       "Which of several times in the files to analyse: from 0, or back from -1."},
      {"grid.file", path, "",
       "A NetCDF file with coordinates, masks or a mesh that the members lack; or a pattern of "
       "several, or of tiles."},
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
      {"grid.categories", texts, R"(["ncat", "category", "categories"])",
       "Dimensions that count categories, not levels. Each category is a field, NAME_1, NAME_2, …, "
       "and an observation of NAME sees their sum."},
      {"sum_bounds.*", numbers, "",
       "`[least, most]` for the sum over the categories, or else the levels, of one field. After "
       "each analysis, a member's values are scaled to keep it."},
      {"quality.far_days", number, "31",
       "`analyze` warns of observations that lie more days than this from the members' time. By "
       "default also if none lies within a day.",
       not_negative},
      {"output.increments", flag, "false",
       "`analyze` also writes the files with analysis minus prior, under `increments/`."},
      {"grid.faces", text, "",
       "The table of each face's nodes on an unstructured grid. By default from the UGRID "
       "metadata, or else the Delaunay triangulation."},
      {"output.local_directory", path, "",
       "Where each rank writes its own tile, when the ensemble's path holds `{rank}`. By default "
       "`output.directory`."},
  };
}

}  // namespace kalmia
