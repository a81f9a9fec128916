// Several files as one. Files with the same variables are the tiles of one part; each part adds
// its own variables.

#include <netcdf.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/format.hpp"
#include "io/model_files/mosaic.hpp"
#include "io/parallel_file.hpp"

namespace kalmia::model_files {
namespace {

std::set<std::string> names_of_variables(const ModelFile& file) {
  std::set<std::string> names;
  for (const Variable& variable : file.variables()) names.insert(variable.name);
  return names;
}

/// Axes, profiles and scalars are the same on every face.
bool is_a_map(const Variable& variable) {
  return holds_numbers(variable) &&
         std::ranges::count_if(variable.dimensions, [&](const Dimension& dimension) {
           return meaning_of(dimension, variable) != Meaning::time;
         }) >= 2;
}

class JoinedFormat final : public Format {
 public:
  JoinedFormat(const Paths& paths, ModelFile::Access access) {
    std::vector<std::set<std::string>> names;
    std::vector<std::vector<ModelFile*>> parts;
    for (const std::filesystem::path& path : paths) {
      ModelFile& file = *files_.emplace_back(std::make_unique<ModelFile>(path, access));
      const std::size_t part = std::ranges::find(names, names_of_variables(file)) - names.begin();
      if (part == names.size()) {
        names.push_back(names_of_variables(file));
        parts.emplace_back();
      }
      parts[part].push_back(&file);
    }
    std::set<std::string> taken;
    for (int part = 0; part < std::ssize(parts); ++part) {
      const Mosaic mosaic = arrange_tiles({parts[part].begin(), parts[part].end()});
      for (const Variable& own : parts[part][0]->variables()) {
        Variable& whole = add(own, parts[part], mosaic);
        whole.part = part;
        if (!taken.insert(own.name).second) whole.name = name_in_part(own.name, part);
      }
    }
  }

  void close() override {
    for (const auto& file : files_) file->close();
  }

  std::vector<Variable> variables() const override { return variables_; }

  Attribute attribute(const Variable& variable, const char* name) const override {
    const Variable own = variable.id == NC_GLOBAL ? files_[0]->globals() : first_piece(variable);
    return {own.attribute_type(name), own.text(name), own.numbers(name)};
  }

  std::filesystem::path source(const Variable& variable) const override {
    return first_piece(variable).file->path();
  }

  bool is_classic() const override {
    return std::ranges::all_of(files_, [](const auto& file) { return file->is_classic(); });
  }

  std::vector<Index> chunk_shape(const Variable& variable) const override {
    std::vector<Index> shape = first_piece(variable).chunk_shape();
    shape.insert(shape.begin(), variable.dimensions.size() - shape.size(), 1);
    return shape;
  }

  void read(const Variable& variable, const Slab& slab, void* values) override {
    const Index bytes = netcdf_type_bytes(variable.type);
    // A model may leave out the tiles that are all land.
    if (variable.type == NC_DOUBLE) {
      std::fill_n(static_cast<double*>(values), slab.size(), absent);
    } else if (variable.type == NC_FLOAT) {
      std::fill_n(static_cast<float*>(values), slab.size(), float(absent));
    } else {
      std::fill_n(static_cast<char*>(values), slab.size() * bytes, 0);
    }
    for_each_piece(variable, slab, [&](const Piece& piece, const Slab& common, const Slab& own) {
      if (common.size() == slab.size()) return piece.file->read(*piece.variable, own, values);
      buffer_.resize(common.size() * bytes);
      piece.file->read(*piece.variable, own, buffer_.data());
      insert(common, buffer_.data(), slab, static_cast<char*>(values), bytes);
    });
  }

  std::vector<std::string> read_strings(const Variable& variable, const Slab& slab) override {
    return first_piece(variable).file->read_strings(first_piece(variable), slab);
  }

  void write(const Variable& variable, const Slab& slab, const void* values) override {
    const Index bytes = netcdf_type_bytes(variable.type);
    for_each_piece(variable, slab, [&](const Piece& piece, const Slab& common, const Slab& own) {
      buffer_.resize(common.size() * bytes);
      extract(common, buffer_.data(), slab, static_cast<const char*>(values), bytes);
      piece.file->write(*piece.variable, own, buffer_.data());
    });
  }

  void release(const Variable& variable) override {
    for (const Piece& piece : pieces_[variable.id]) piece.file->release(*piece.variable);
  }

 private:
  /// One tile's share of a variable.
  struct Piece {
    ModelFile* file;
    const Variable* variable;
    Slab place;  ///< in the whole
  };

  Variable& add(const Variable& first, const std::vector<ModelFile*>& tiles, const Mosaic& mosaic) {
    const bool is_stacked = mosaic.is_stacked && is_a_map(first);
    Variable whole = first;
    whole.id = int(variables_.size());
    for (Dimension& dimension : whole.dimensions) {
      if (mosaic.cuts.contains(dimension.name))
        dimension.length = mosaic.cuts.at(dimension.name).length;
    }
    std::vector<Piece>& pieces = pieces_.emplace_back();
    for (Index t = 0; t < std::ssize(tiles); ++t) {
      const Variable& own = *tiles[t]->find(first.name);
      Slab place = own.whole();
      bool fits = own.type == first.type && own.dimensions.size() == first.dimensions.size() &&
                  own.numbers("scale_factor") == first.numbers("scale_factor") &&
                  own.numbers("add_offset") == first.numbers("add_offset");
      for (std::size_t d = 0; fits && d < own.dimensions.size(); ++d) {
        const auto cut = mosaic.cuts.find(first.dimensions[d].name);
        if (cut != mosaic.cuts.end()) place.start[d] = cut->second.starts[t];
        fits = cut == mosaic.cuts.end() ? own.dimensions[d] == first.dimensions[d]
                                        : place.start[d] + place.count[d] <= cut->second.length;
      }
      if (!fits) {
        reject(
            "the tiles of a member must store a variable alike, and have equal sizes or axes that "
            "place them, but {} differs from {}",
            own.describe(), first.describe());
      }
      if (is_stacked) {
        place.start.insert(place.start.begin(), t);
        place.count.insert(place.count.begin(), 1);
      }
      pieces.push_back({tiles[t], &own, place});
    }
    if (is_stacked)
      whole.dimensions.insert(whole.dimensions.begin(), {tile_dimension, std::ssize(tiles)});
    return variables_.emplace_back(std::move(whole));
  }

  const Variable& first_piece(const Variable& variable) const {
    return *pieces_[variable.id][0].variable;
  }

  /// With what each piece has in common with the slab: as a part of the whole, and of the tile.
  template <class Visit>
  void for_each_piece(const Variable& variable, const Slab& slab, const Visit& visit) const {
    for (const Piece& piece : pieces_[variable.id]) {
      const Slab common = overlap(slab, piece.place);
      if (common.size() == 0) continue;
      Slab own;
      for (std::size_t d = slab.start.size() - piece.variable->dimensions.size();
           d < slab.start.size(); ++d) {
        own.start.push_back(common.start[d] - piece.place.start[d]);
        own.count.push_back(common.count[d]);
      }
      visit(piece, common, own);
    }
  }

  std::vector<std::unique_ptr<ModelFile>> files_;
  std::vector<Variable> variables_;
  std::vector<std::vector<Piece>> pieces_;  // by variable
  std::vector<char> buffer_;
};

}  // namespace

std::unique_ptr<Format> open_joined(const Paths& paths, ModelFile::Access access) {
  return std::make_unique<JoinedFormat>(paths, access);
}

}  // namespace kalmia::model_files
