#pragma once

#include "grid/mesh.hpp"

namespace kalmia {

/// Positions that one rank alone knows, such as those of its observations, as a mesh that a filter
/// can update. Nothing lies between them.
class ScatteredPoints final : public Mesh {
 public:
  explicit ScatteredPoints(std::vector<Position> positions) : positions_(std::move(positions)) {}

  std::array<Index, 2> shape() const override { return {std::ssize(positions_), 1}; }
  bool is_structured() const override { return false; }
  std::array<bool, 2> has_axes() const override { return {true, true}; }
  Position position(Index column) const override { return positions_[column]; }
  Stencil locate(Position /*position*/) const override { return {}; }
  Index nearest(Position /*position*/) const override { return -1; }

 private:
  std::vector<Position> positions_;
};

}  // namespace kalmia
