#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "grid/mesh.hpp"
#include "grid/vertical.hpp"
#include "linalg/member_view.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

class Quantities;

/// The whole columns of one grid that this rank holds, in any order.
struct GridShare {
  /// Null for parameters, which are the levels of one column that has no position.
  std::shared_ptr<const Mesh> mesh;
  std::vector<Index> numbers;  ///< global, as in the mesh
  Index levels = 1;
  /// Empty without a vertical position; else by level, or [column + columns × level] if they vary.
  std::vector<double> heights;
  bool heights_vary = false;
  bool has_heights = false;  ///< alike on every rank, even one without columns

  /// It has no vertical dimension. Any heights only say where it lies for localization.
  bool is_surface = false;
  VerticalAxis vertical = {};

  Index columns() const { return std::ssize(numbers); }
  Index points() const { return columns() * levels; }
  Index global_columns() const { return mesh ? mesh->columns() : 1; }
  std::array<Index, 2> shape() const { return mesh ? mesh->shape() : std::array<Index, 2>{1, 1}; }
  Position position(Index column) const {
    return mesh ? mesh->position(numbers[column]) : Position{};
  }
  double height(Index column, Index level) const {
    return has_heights ? heights[heights_vary ? column + columns() * level : level] : absent;
  }
};

struct Field {
  std::string name;
  Index grid = 0;
  Role role = Role::analysed;
  std::string units;
  Index first_row = 0;             ///< set by Layout::add_field
  std::string standard_name = {};  ///< of the CF conventions, if it is known
};

/// What the rows of this rank's block of a state mean. Every rank has the same grids and fields.
struct Layout {
  Communicator comm;
  Geometry geometry;
  std::vector<GridShare> grids;
  std::vector<Field> fields;
  /// For each row: land, or a fill value in some member. Such a row may hold anything, NaN too,
  /// and must be left as it is.
  std::vector<std::uint8_t> is_missing;

  /// What can be observed beside the fields: formulas, and other vertical coordinates. May be null.
  std::shared_ptr<const Quantities> quantities = {};

  /// A linked model's carried bytes, as words that follow all fields and count as missing: the
  /// global numbers of this rank's words, and the count on all ranks.
  std::vector<Range> carried_words = {};
  Index carried_size = 0;

  Index rows() const { return std::ssize(is_missing); }
  /// Appends its rows, none of them missing.
  void add_field(Field field);
  Range carried_rows() const { return {fields.empty() ? 0 : rows_of(fields.back()).end, rows()}; }
  /// -1 if there is none.
  Index find_field(const std::string& name) const;
  std::vector<std::string> field_names() const;

  const GridShare& grid_of(const Field& field) const { return grids[field.grid]; }
  Range rows_of(const Field& field) const {
    return {field.first_row, field.first_row + grid_of(field).points()};
  }
  Index row(const Field& field, Index column, Index level) const {
    return field.first_row + column + grid_of(field).columns() * level;
  }
  /// The runs of rows that a filter may change: of analysed fields, and not missing.
  std::vector<Range> analysed_rows() const;
  /// For each row, a number that is the same on any layout: by field, then level, then column.
  std::vector<Index> global_rows() const;
  /// Of the fields.
  Index global_size() const;
};

/// A block of rows of the matrix whose columns are the members.
struct Ensemble {
  Ensemble() = default;
  Ensemble(std::shared_ptr<const Layout> rows, Index member_count, bool with_truth = false)
      : layout(std::move(rows)),
        members(member_count),
        has_truth(with_truth),
        values(layout->rows(), stored()) {}

  /// Holds the members in single precision, and leaves `values` empty. Only an analysis of files
  /// has such an ensemble, and only with the features that methods/single_precision.cpp lists.
  static Ensemble in_single_precision(std::shared_ptr<const Layout> rows, Index member_count);
  bool is_single() const { return singles.columns() > 0; }
  /// These two serve either precision. The second calls work(values[member][row]).
  MemberView view() const {
    return is_single() ? MemberView(reinterpret_cast<const float*>(singles.data()), layout->rows())
                       : MemberView(values);
  }
  template <class Work>
  void visit(Work work) {
    if (is_single())
      return work(PanelOf<float>{reinterpret_cast<float*>(singles.data()), layout->rows()});
    work(Panel{values.data(), values.rows()});
  }

  /// The truth of a twin experiment is the column after the members.
  Index stored() const { return members + (has_truth ? 1 : 0); }

  std::shared_ptr<const Layout> layout;
  Index members = 0;
  bool has_truth = false;
  Matrix values;
  Matrix singles;  ///< the room for floats
};

}  // namespace kalmia
