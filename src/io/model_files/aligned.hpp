#pragma once

#include <vector>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

/// A coordinate, mask or the like, with its dimensions matched to those of a field.
struct Aligned {
  const Variable* variable = nullptr;  ///< null for none
  /// For each of its dimensions, the field's; or −1, and only the first index is used.
  std::vector<int> dimensions;

  explicit operator bool() const { return variable != nullptr; }
  bool spans(int dimension) const;
  std::string name() const { return variable != nullptr ? variable->name : ""; }

  /// Its own placement, at one member and at the field's time.
  Placement placement(const Placement& field, Index member = 0) const;
  bool varies_by_column(const Placement& field) const;
  /// All its values, by x, then y, then z. Missing ones are NaN.
  std::vector<double> read(const Placement& field) const;
  /// A value for each of the field's `columns`, and then for each level if it has levels.
  std::vector<double> sample(const Placement& field, Range columns, Index member = 0) const;
};

/// Matches dimensions by name. Those of another file may instead match, by length and in order,
/// the field's dimensions that are `free`. Up to `spare` may match none. Empty if it does not fit.
Aligned align(const Variable* variable, const Variable& field, std::vector<int> free,
              int spare = 0);

}  // namespace kalmia::model_files
