#include "filters/bounds.hpp"

namespace kalmia {

Index clamp(Ensemble& ensemble, const Bounds& bounds) {
  const Layout& layout = *ensemble.layout;
  const Range rows = layout.rows_of(layout.fields[bounds.field]);
  Index changed = 0;
  ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
    // In single precision, a bound is rounded inwards.
    auto least = Stored(bounds.least);
    auto most = Stored(bounds.most);
    if (least < bounds.least) least = std::nextafter(least, most);
    if (most > bounds.most) most = std::nextafter(most, least);
    for (Index member = 0; member < ensemble.members; ++member) {
      for (Index row = rows.begin; row < rows.end; ++row) {
        Stored& value = held[member][row];
        if (layout.is_missing[row] != 0 || (value >= least && value <= most)) continue;
        value = std::clamp(value, least, most);
        ++changed;
      }
    }
  });
  return changed;
}

}  // namespace kalmia
