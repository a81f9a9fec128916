#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> model_file_keys() {
  using enum KeyType;
  return {
      {"ensemble.file", path, "", "One NetCDF file with a member dimension."},
      {"ensemble.files", path, "",
       "A pattern that matches one file per member, taken in natural order."},
      {"ensemble.member_dimension", text, "", "By default member, number, realization or ens."},
      {"ensemble.variables", texts, "", "The variables to analyse."},
  };
}

}  // namespace kalmia
