#pragma once

#include <string>
#include <vector>

#include "config/settings.hpp"
#include "io/model_files/conventions.hpp"

namespace kalmia::model_files {

using Variables = std::vector<const Variable*>;

Variables with_meaning(Variables variables, Meaning meaning);

/// A table of node numbers, such as the corners of each face.
struct Connectivity {
  Connectivity() = default;
  /// Without the name of the faces' dimension, the table's shape tells which it is.
  explicit Connectivity(const Variable* nodes, const std::string& face_dimension = "");

  const Dimension& faces() const { return table->dimensions[is_transposed ? 1 : 0]; }

  const Variable* table = nullptr;
  bool is_transposed = false;  ///< corners first, then faces
};

/// Finds the variables that describe a field: in its own file, and then in the grid file.
class Lookup {
 public:
  /// `grid_file` may be null.
  Lookup(const Variable& field, const ModelFile* grid_file);

  /// The grid file, or else the field's own.
  const ModelFile& last_file() const { return *files_.back(); }
  /// These two are null if there is none.
  const Variable* find(const std::string& name) const { return find(name, field_); }
  const Variable* own_coordinate(int dimension) const;
  Meaning meaning_along(int dimension) const;
  /// Those that exist, of the variables that an attribute names.
  Variables listed_in(const Variable& user, const std::string& attribute) const;
  Variables everything() const;
  /// The user's grid file comes first. A description may also name variables that the files lack.
  Variables named_by(const Settings& settings, const std::string& key) const;
  [[noreturn]] void reject_absent(const Settings& settings, const std::string& key,
                                  const std::vector<std::string>& names) const;

  /// The UGRID mesh that the field names, or else all there are.
  Variables topologies() const;
  /// A location is "node", "face" or "edge".
  Connectivity table_of(const Variable& topology, const std::string& location) const;
  /// x and y, or nothing.
  Variables coordinates_of(const Variable& topology, const std::string& location) const;

 private:
  const Variable* find(const std::string& name, const Variable& user) const;

  const Variable& field_;
  std::vector<const ModelFile*> files_;
};

}  // namespace kalmia::model_files
