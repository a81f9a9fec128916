#include "filters/bounds.hpp"

namespace kalmia {

Index clamp(Ensemble& ensemble, const Bounds& bounds) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(layout.fields[bounds.field]);
  Index changed = 0;
  for (Index member = 0; member < ensemble.members; ++member) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      double& value = ensemble.values(row, member);
      if (layout.is_missing[row] != 0 || (value >= bounds.least && value <= bounds.most)) continue;
      value = std::clamp(value, bounds.least, bounds.most);
      ++changed;
    }
  }
  return changed;
}

}  // namespace kalmia
