#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "io/model_files/file_patterns.hpp"
#include "io/model_files/slabs.hpp"

namespace kalmia::model_files {

class Format;
class ModelFile;

/// At blanks and commas.
std::vector<std::string> split_words(std::string text);

struct Dimension {
  std::string name;
  Index length = 0;

  bool operator==(const Dimension&) const = default;
};

/// Counts the tiles of a member where they are faces, as of a cubed sphere.
inline constexpr const char* tile_dimension = "tile files";
/// What a variable is called if an earlier file of the same member has one of its name.
std::string name_in_part(const std::string& name, int part);

/// Valid while its file is open.
struct Variable {
  const ModelFile* file = nullptr;
  std::string name;  ///< "group/name" inside a group
  int group = -1;
  int id = -1;
  int type = 0;
  std::vector<Dimension> dimensions;
  int part = 0;  ///< of a member in several files

  /// An attribute; empty if there is none of that kind.
  std::string text(const char* attribute) const;
  std::vector<std::string> words(const char* attribute) const {
    return split_words(text(attribute));
  }
  std::vector<double> numbers(const char* attribute) const;
  int attribute_type(const char* attribute) const;

  std::string short_name() const { return name.substr(name.rfind('/') + 1); }
  /// "t(member = 9, x = 40) in 'prior.nc'", for messages.
  std::string describe() const;
  /// All ones unless it is stored in chunks.
  std::vector<Index> chunk_shape() const;
  Slab whole() const;
};

/// A NetCDF file of any format, opened by this rank alone. Any number of ranks can write disjoint
/// parts of one classic file at once.
class ModelFile {
 public:
  enum class Access { read, write_alone, write_shared };

  /// Rejects a file that is shorter than its header says.
  explicit ModelFile(std::filesystem::path path, Access access = Access::read);
  /// The files of one member, as one file: with the variables of them all, and with tiles joined.
  explicit ModelFile(const Paths& paths, Access access = Access::read);
  ModelFile(const ModelFile&) = delete;
  ModelFile& operator=(const ModelFile&) = delete;
  ~ModelFile();
  /// Finishes the writes, and reports what that finds. The destructor does neither.
  void close();

  const std::filesystem::path& path() const { return path_; }
  bool is_classic() const;
  const std::vector<Variable>& variables() const { return variables_; }
  /// Stands for the file in calls that read an attribute.
  Variable globals() const;
  /// Null if there is none.
  const Variable* find(const std::string& name) const;

  /// Values are in the variable's own type.
  void read(const Variable& variable, const Slab& slab, void* values) const;
  /// Of a variable of NetCDF-4's string type.
  std::vector<std::string> read_strings(const Variable& variable, const Slab& slab) const;
  void write(const Variable& variable, const Slab& slab, const void* values);

  /// Frees the chunks that HDF5 keeps of a variable, which would add up over many variables.
  void release(const Variable& variable) const;

  /// The bytes of a classic file that hold a variable: one range, or one for each record.
  std::vector<Range> extents(const Variable& variable) const;

 private:
  friend struct Variable;

  std::filesystem::path path_;

  std::unique_ptr<Format> format_;
  std::vector<Variable> variables_;
};

/// Removes from a closed file the `attributes` of these variables, where it has them.
void remove_attributes(const std::filesystem::path& path, const std::vector<std::string>& variables,
                       const std::vector<const char*>& attributes);

}  // namespace kalmia::model_files
