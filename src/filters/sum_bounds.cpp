#include "filters/sum_bounds.hpp"

#include <algorithm>
#include <limits>

#include "core/text.hpp"

namespace kalmia {

std::vector<SumBounds> read_sum_bounds(const Settings& settings, const Layout& layout) {
  std::vector<SumBounds> all;
  for (const std::string& name : settings.names("sum_bounds")) {
    const std::string key = "sum_bounds." + name;
    const std::vector<double> ends = settings.numbers(key);
    if (ends.size() != 2 || !(ends[0] <= ends[1]))
      reject("{} must be [least, most]", settings.describe(key));
    SumBounds bounds{name, {}, layout.find_field(name) >= 0, ends[0], ends[1]};
    if (bounds.is_over_levels) bounds.fields.push_back(layout.find_field(name));
    while (!bounds.is_over_levels) {
      const Index part = layout.find_field(fmt::format("{}_{}", name, bounds.fields.size() + 1));
      if (part < 0) break;
      bounds.fields.push_back(part);
    }
    if (bounds.fields.empty())
      reject("{} names no field. The fields are {}.", settings.describe(key),
             join(layout.field_names()));
    for (const Index field : bounds.fields) {
      if (layout.fields[field].grid != layout.fields[bounds.fields[0]].grid)
        reject("the categories of {} must lie on one grid", settings.describe(key));
    }
    all.push_back(std::move(bounds));
  }
  return all;
}

Index scale_into(Ensemble& ensemble, const SumBounds& bounds) {
  const Layout& layout = *ensemble.layout;
  const Field& first = layout.fields[bounds.fields[0]];
  const GridShare& grid = layout.grid_of(first);
  std::vector<Index> starts;  // the row of each term of the first sum
  for (const Index field : bounds.fields) {
    for (Index level = 0; level < (bounds.is_over_levels ? grid.levels : 1); ++level)
      starts.push_back(layout.row(layout.fields[field], 0, level));
  }
  // So that rounding cannot carry the new sum past the bound again.
  const double margin = 2 * double(starts.size()) *
                        (ensemble.is_single() ? double(std::numeric_limits<float>::epsilon())
                                              : std::numeric_limits<double>::epsilon());
  Index changed = 0;
  for (Index member = 0; member < ensemble.members; ++member) {
    for (Index point = 0; point < (bounds.is_over_levels ? grid.columns() : grid.points());
         ++point) {
      double sum = 0;
      for (const Index start : starts) {
        if (layout.is_missing[start + point] == 0) sum += ensemble.view()(start + point, member);
      }
      const double factor = std::clamp(sum, bounds.least, bounds.most) / sum;
      if (factor == 1 || !(factor >= 0 && factor < infinity)) continue;
      for (const Index start : starts) {
        if (layout.is_missing[start + point] != 0) continue;
        ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
          Stored& value = held[member][start + point];
          value = Stored(value * (factor * (factor < 1 ? 1 - margin : 1 + margin)));
        });
      }
      ++changed;
    }
  }
  return changed;
}

}  // namespace kalmia
