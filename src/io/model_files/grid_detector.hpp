#pragma once
// Finds, from metadata alone, what each dimension of a field means and where its coordinates are.

#include <map>

#include "io/model_files/aligned.hpp"
#include "io/model_files/lookup.hpp"
#include "io/model_files/member_files.hpp"

namespace kalmia::model_files {

struct FieldPlan {
  std::string name;                    ///< the variable's, or that of one of its categories
  const Variable* variable = nullptr;  ///< in the first file
  Placement placement;
  /// Along an axis without a coordinate, points are numbered from 0.
  Aligned x, y, z, mask;
  Aligned wet_levels;  ///< how many levels of each column lie above the sea floor
  int category_dimension = -1;
  std::string plane_units;  ///< in which to give x and y; empty for their own
  bool is_geographic = false;
  bool is_parameter = false;  ///< it has no horizontal position
  /// The CF grid mapping, if x and y are angles about a rotated pole.
  const Variable* rotated_pole = nullptr;
  Connectivity faces;
  /// For values at the centres of `faces`, which have no coordinates: those of the nodes. Without
  /// faces, those of the neighbouring points of a staggered grid.
  std::array<const Variable*, 2> nodes{};
  /// The terms of z's CF formula, if the heights come from one.
  std::map<std::string, const Variable*> terms;
  /// The key that gives z, if any does. Unless `z` is set, it holds formulas; or none, for no z.
  std::string z_key;
  const Variable* lone_level = nullptr;  ///< the scalar z of a field that has no levels
  bool has_own_grid = false;             ///< since a setting gives it a z for localization
  const ModelFile* grid_file = nullptr;

  bool is_staggered() const { return nodes[0] != nullptr && faces.table == nullptr; }
  /// The name of the dimension along an axis; empty if there is none.
  std::string dimension_name(Axis axis) const;
  /// Equal for fields with the same columns, and with the same points.
  std::string mesh_key() const;
  std::string grid_key() const;
};

/// `grid_file` may be null. Not collective.
FieldPlan survey(const std::string& name, const MemberFiles& members, const ModelFile* grid_file,
                 const Settings& settings, Log& log);

}  // namespace kalmia::model_files
