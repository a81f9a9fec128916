#pragma once
// The ragged arrays of the CF conventions (chapter 9 and appendix H), which tie each observation to
// its profile, station or trajectory.

#include <optional>

#include "io/model_files/model_file.hpp"

namespace kalmia::obs_io {

/// The way from the places of one dimension to those of another.
class RaggedPath {
 public:
  /// Through one or two levels of instances. Or through the instance to the same place in another
  /// of its rows, as from the World Ocean Database's salinities to its depths.
  static std::optional<RaggedPath> find(const model_files::ModelFile& file,
                                        const model_files::Dimension& from,
                                        const model_files::Dimension& to);

  /// Where each of the places leads; -1 for one that is unused.
  std::vector<Index> follow(Range places) const;

 private:
  std::vector<const model_files::Variable*> links_;  // counts of rows, or indices of instances
  std::vector<Index> lengths_;                       // of the dimension that each link leads to
  const model_files::Variable* other_counts_ = nullptr;
};

/// Whether a variable gives the lengths of rows along this dimension.
bool is_sample_dimension(const model_files::ModelFile& file,
                         const model_files::Dimension& dimension);

/// The least range that holds those of the places that are not negative. Rejects a huge one.
Range span_of(const std::vector<Index>& places, const model_files::Variable& variable);

}  // namespace kalmia::obs_io
