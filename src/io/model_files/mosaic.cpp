#include "io/model_files/mosaic.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {
namespace {

using Tiles = std::vector<const ModelFile*>;

/// IOIPSL's convention: the first two dimensions, x and y, count from 1.
Mosaic by_stated_positions(const Tiles& tiles) {
  Mosaic mosaic;
  for (const ModelFile* tile : tiles) {
    const std::vector<double> first = tile->globals().numbers("DOMAIN_position_first");
    const std::vector<double> size = tile->globals().numbers("DOMAIN_size_global");
    if (first.size() != 2 || size.size() != 2) return {};
    for (const int axis : {0, 1}) {
      if (!(first[axis] >= 1 && first[axis] <= size[axis] && size[axis] < 0x1p31))
        reject("DOMAIN_position_first of '{}' lies outside its domain", tile->path().string());
      Mosaic::Cut& cut = mosaic.cuts[axis == 0 ? "x" : "y"];
      cut.length = Index(size[axis]);
      cut.starts.push_back(Index(first[axis]) - 1);
    }
  }
  return mosaic;
}

/// Nothing if every tile has the whole axis.
std::optional<Mosaic::Cut> cut_of_axis(const Tiles& tiles, const std::string& name) {
  std::vector<std::vector<double>> parts;
  std::vector<double> whole;
  for (const ModelFile* tile : tiles) {
    parts.push_back(read_line(*tile->find(name)));
    whole.insert(whole.end(), parts.back().begin(), parts.back().end());
  }
  if (std::ranges::count(parts, parts[0]) == std::ssize(parts)) return std::nullopt;
  if (std::ranges::any_of(whole, [](double value) { return std::isnan(value); }))
    return std::nullopt;
  std::ranges::sort(whole);
  whole.erase(std::unique(whole.begin(), whole.end()), whole.end());
  if (std::ranges::any_of(parts,
                          [](const auto& part) { return part.size() > 1 && part[1] < part[0]; }))
    std::ranges::reverse(whole);
  Mosaic::Cut cut{std::ssize(whole), {}};
  for (std::size_t t = 0; t < tiles.size(); ++t) {
    const auto place = std::search(whole.begin(), whole.end(), parts[t].begin(), parts[t].end());
    if (place == whole.end()) {
      reject(
          "the tiles of a member must be parts of one grid, but {} is no part of the others' axis",
          tiles[t]->find(name)->describe());
    }
    cut.starts.push_back(place - whole.begin());
  }
  return cut;
}

Mosaic::Cut one_after_another(const Tiles& tiles, const std::string& name) {
  Mosaic::Cut cut;
  for (const ModelFile* tile : tiles) {
    cut.starts.push_back(cut.length);
    cut.length += tile->find(name)->whole().size();
  }
  return cut;
}

}  // namespace

Mosaic arrange_tiles(const Tiles& tiles) {
  if (tiles.size() == 1) return {};
  Mosaic mosaic = by_stated_positions(tiles);
  if (!mosaic.cuts.empty()) return mosaic;
  for (const Variable& variable : tiles[0]->variables()) {
    if (variable.dimensions.size() != 1 || !holds_numbers(variable)) continue;
    const std::string& dimension = variable.dimensions[0].name;
    const Meaning meaning = meaning_of(variable);
    if (dimension != variable.short_name()) {
      if (meaning == Meaning::longitude && tiles[0]->find(dimension) == nullptr)
        mosaic.cuts[dimension] = one_after_another(tiles, variable.name);
    } else if (const auto cut = cut_of_axis(tiles, variable.name)) {
      if (meaning == Meaning::time || meaning == Meaning::z) {
        reject(
            "the tiles of a member must have the same times and levels, but {} differs in another",
            variable.describe());
      }
      mosaic.cuts[dimension] = *cut;
    }
  }
  mosaic.is_stacked = mosaic.cuts.empty();
  return mosaic;
}

}  // namespace kalmia::model_files
