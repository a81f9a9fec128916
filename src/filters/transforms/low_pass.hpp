#pragma once

#include <map>

#include "filters/lattice.hpp"
#include "filters/transforms/horizontal_slices.hpp"

namespace kalmia {

/// Horizontal smoothing on any mesh, with a kernel close to a Gaussian of standard deviation
/// `length` that leaves out missing values. All calls are collective.
class LowPass {
 public:
  LowPass(const Layout& layout, double length);

  /// Smooths the members' analysed fields. Parameters stay as they are.
  void apply(Ensemble& ensemble) const;

 private:
  struct OnGrid {
    SliceExchange exchange;
    Lattice lattice;
  };
  std::map<Index, OnGrid> grids_;
};

}  // namespace kalmia
