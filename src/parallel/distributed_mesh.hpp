#pragma once
// A large curvilinear or unstructured mesh is distributed: no rank has more than its share. The
// Mesh that stands for it answers only for the columns and positions that it was made for. The
// calls here take any Mesh. They are collective, except that a whole mesh needs no messages.

#include <memory>
#include <vector>

#include "config/settings.hpp"
#include "grid/mesh.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// What one rank gives of a mesh. Together the ranks give each column once.
struct MeshShare {
  std::array<Index, 2> shape{};
  bool is_structured = false;
  std::vector<Index> numbers = {};
  std::vector<Position> positions = {};
  std::vector<std::array<Index, 3>> triangles = {};
  /// A file's triangles come rank after rank; a model's in any order, and perhaps twice.
  bool are_triangles_in_order = false;
  /// Whether a column without coordinates reports those of a column near it in number, since one
  /// NaN would spoil a search for a whole tile. Nothing interpolates from it in any case.
  bool fills_gaps = false;
};

/// The most columns of a mesh that every rank keeps whole: all, if a chosen feature needs that.
Index most_whole_columns(const Settings& settings);

/// A mesh also stays whole if it is a line, or lies in a periodic plane. One that is distributed
/// knows no positions yet.
std::shared_ptr<const Mesh> join_mesh(const Communicator& comm, const Geometry& geometry,
                                      MeshShare share, Index most_whole);

bool is_distributed(const Mesh& mesh);

/// The mesh, able to give the position() of these columns. Null stays null.
std::shared_ptr<const Mesh> mesh_holding(const std::shared_ptr<const Mesh>& mesh,
                                         const std::vector<Index>& numbers);

/// The mesh, able to locate() these positions and to give their nearest() columns. With
/// `with_corners` it gives the position() of all those columns too, and of their neighbours along
/// x.
std::shared_ptr<const Mesh> mesh_around(const std::shared_ptr<const Mesh>& mesh,
                                        std::vector<Position> positions, bool with_corners = false);

std::vector<Index> nearest_columns(const Mesh& mesh, const std::vector<Position>& positions);

}  // namespace kalmia
