#pragma once

#include "io/model_files/grid_detector.hpp"

namespace kalmia::model_files {

/// What survey() knows of one field so far. Its horizontal and vertical steps have a file each.
class GridDetector {
 public:
  GridDetector(const std::string& name, const MemberFiles& members, const ModelFile* grid_file,
               const Settings& settings, Log& log);
  FieldPlan plan();

 private:
  /// The field's spatial dimensions that a coordinate spans.
  std::vector<int> span_of(const Aligned& coordinate) const;
  void set_categories_aside();
  /// Where each file of a member repeats a coordinate, their fields lie on one grid.
  void share_between_files(Aligned& coordinate) const;
  void assign(int d, Axis axis);
  /// The key that names this field's x, y, z or mask; empty if the user gave none.
  std::string key_for(const std::string& what) const;
  /// The first that fits, unless a later one does so without turning the dimensions round.
  Aligned first_that_fits(const Variables& named, const std::vector<int>& free, int spare) const;
  /// The variable that the key names and that fits.
  Aligned chosen(const std::string& key, const std::vector<int>& free, int spare = 0) const;
  /// What could be a coordinate though the field does not say so. A name alone is weak evidence:
  /// wind_x is no position.
  Variables undeclared(bool trusts_names) const;
  /// A mask with levels gives its first to a field without.
  void find_mask();

  // The horizontal
  bool counts_parameters(int d) const;
  /// Places the field between the points of a grid that has coordinates.
  bool take_neighbours(const Variables& longitudes, const Variables& latitudes);
  /// Two axes from another file cannot both match one dimension by their length.
  std::vector<int> free_beside(const Aligned& x, const Variable* y) const;
  /// The candidate of that meaning that fits. Several are an error, unless they are `ranked`.
  Aligned pick(const Variables& candidates, Meaning meaning, bool ranked, const Aligned& x) const;
  bool take_pair(const Variables& candidates, bool is_geographic, bool ranked);
  bool take_mesh(const Variable& topology, const std::string& location);
  bool take_any_mesh();
  /// In order of how surely they belong to the field.
  bool take_from_metadata();
  void find_horizontal();
  void assign_horizontal();
  void take_axis(int d, Axis axis);
  /// Dimensions go by their names, and else as x, y and z from the last to the first.
  void take_remaining_axes();
  void find_faces();

  // The vertical
  void find_vertical();
  std::string vertical_key() const;
  /// The first variable that the key names and that has the field's own dimensions, if any has.
  void find_given_z(int d);
  void find_lone_level();
  /// A declared coordinate that varies by column says more than the dimension's own.
  Aligned vertical_from_metadata(int d) const;
  void find_terms();

  std::string name_;
  const Variable& field_;
  Lookup in_;
  const Settings& settings_;
  Log& log_;

  std::vector<int> spatial_;  // the dimensions that are neither members nor time
  std::vector<int> free_;     // and those of them that have no axis yet
  FieldPlan plan_;
};

}  // namespace kalmia::model_files
