#pragma once
// Guards against members that would spoil an analysis without any sign. All are collective, unless
// they take no communicator or ensemble.

#include "io/model_files/encoding.hpp"
#include "io/model_files/grid_detector.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Rejects a member whose field has other units or coordinates than the first member's.
void require_alike(const ModelFile& file, const FieldPlan& plan, Range columns);

/// Files without coordinates of their own cannot show whether they are members or tiles. This warns
/// where their names suggest that several make one member.
void warn_of_possible_tiles(const MemberFiles& files, const FieldPlan& plan,
                            const Settings& settings, Log& log);

/// Warns where the coordinates in one file differ along its members, as those of a moving nest do.
void warn_of_moving_grid(const MemberFiles& files, const FieldPlan& plan, Log& log);

/// One field as it has been read.
struct FieldAsRead {
  const Field& field;
  const MemberFiles& files;
  const std::uint8_t* is_masked;    ///< for each of its rows, before any value was read
  std::vector<double> stated;       ///< `ensemble.missing`
  std::vector<Encoding> encodings;  ///< by file
  bool has_extremes = false;        ///< on this rank, as read_columns says
};

/// Marks as missing the stated numbers. Also, with a warning, a number such as 1e36 or −9999 that
/// the file does not declare and that stands far from all other values.
void mark_fill_values(const FieldAsRead& read, const Ensemble& ensemble, Layout& layout, Log& log);

/// Rejects a member that has no value where the others have, and warns of one that has few.
void require_values(const FieldAsRead& read, const Ensemble& ensemble, Log& log);

/// Warns if a field is exactly 0 in all members right beside values far from 0, as on land.
void warn_of_zeros(const Field& field, const Ensemble& ensemble, Log& log);

}  // namespace kalmia::model_files
