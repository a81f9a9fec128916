#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "grid/geometry.hpp"
#include "grid/vertical.hpp"
#include "linalg/matrix.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {

/// What became of an observation. The numbers are stored in observations.nc: only append.
enum class Status : std::int32_t {
  used,
  evaluated,     ///< compared with the ensemble, but by request not assimilated
  bad_value,     ///< missing, NaN or infinite
  bad_error,     ///< missing, not finite, zero or negative
  bad_position,  ///< a coordinate that its grid needs is missing, impossible, or of another kind
  flagged,       ///< by the file's own quality flag
  outside_window,
  unknown_type,  ///< no field, operator or predicted values go with its type
  outside_grid,
  missing_state,   ///< a corner of non-zero weight is masked or missing
  bad_prediction,  ///< the operator gave a value that is not finite
  outlier,
  thinned,
  merged,           ///< into a superobservation, which another record carries
  out_of_reach,     ///< it had weight at no point that may change
  station_height,   ///< its station is too far above or below the model's ground
  unknown_station,  ///< it has no position, and no node of the network has its identifier
};
inline constexpr std::array status_names{
    "used",           "evaluated",    "bad_value",    "bad_error",      "bad_position",   "flagged",
    "outside_window", "unknown_type", "outside_grid", "missing_state",  "bad_prediction", "outlier",
    "thinned",        "merged",       "out_of_reach", "station_height", "unknown_station"};

/// A setting under which the operator would have accepted an observation; each is one bit.
enum Remedy : std::uint8_t { wet_corners = 1, nearest_level = 2, other_coordinate = 4 };
inline constexpr std::array remedy_settings{
    "operator.coast = \"wet-corners\"", "operator.surface = \"nearest\"",
    "a formula in grid.pressure, grid.height or grid.depth"};

inline const char* name_of(Status status) { return status_names[static_cast<std::size_t>(status)]; }

/// The type of a record that observes one element of the state; its z counts them from 0.
inline constexpr const char* identity_type = "identity";

/// Text of an obs_seq file that obs_seq.final repeats, by the number of its record.
using OwnLines = std::map<Index, std::string>;

struct ObservationType {
  std::string name;
  std::string field;               ///< what the built-in operator interpolates for it
  std::string standard_name = {};  ///< of the CF conventions, if its file says
  std::string units = {};  ///< of its values, if known: the field's, once they are converted
  std::shared_ptr<const OwnLines> own_lines = {};  ///< this rank's part of those of all types
};

struct Record {
  Index number = 0;  ///< its place in the whole input, which orders every sum and keys every draw
  Index id = 0;      ///< its place in its own file, or the number that the model gave it
  double x = absent;
  double y = absent;
  double z = absent;
  double time = absent;  ///< model time; for a dated file, seconds since 1970
  double value = absent;
  double error_sd = absent;
  // These four are feedback for the user. Methods take theirs from the predictions.
  double prior_mean = absent;
  double prior_spread = absent;
  double posterior_mean = absent;
  double posterior_spread = absent;
  /// The z that it arrived with. The operator sets this, and then puts z on the model's own axis.
  double given_z = absent;
  std::uint64_t station = 0;        ///< station_code() of its identifier; 0 if it has none
  float elevation = float(absent);  ///< of the ground at its station, in metres above sea level
  std::int32_t type = 0;
  std::int32_t field = -1;  ///< of the layout, once it has been placed; -1 if it observes none
  Status status = Status::used;
  bool has_given_prediction = false;  ///< from its file, in place of an operator
  bool is_dated = false;              ///< its file gave the time as a date
  std::int8_t vertical_code = 0;      ///< what z is, as DART numbers it; 0 if its file does not say

  VerticalKind z_kind = VerticalKind::unknown;  ///< of the z that it arrived with
  bool z_is_si = false;  ///< that z is in pascals or metres; otherwise in the model's own unit

  std::uint8_t remedies = 0;  ///< all that it needs, if the operator rejected it

  /// Whether nothing has rejected it so far.
  bool is_active() const { return status == Status::used || status == Status::evaluated; }
};

/// A hash (FNV-1a) of a station's identifier without the blanks around it; 0 if it is all blank.
std::uint64_t station_code(std::string_view identifier);

/// An absent coordinate is one that the observation's grid lacks.
inline Position position_of(const Record& record) {
  return {std::isnan(record.x) ? 0 : record.x, std::isnan(record.y) ? 0 : record.y};
}

/// The default of parallel.observations_at_once.
inline constexpr Index usual_part = 16384;

/// Into how many parts of at most `at_once` a rank cuts its records, to save memory. A few parts
/// would save too little to be worth their time.
inline Index parts_for(Index records, Index at_once) {
  const Index parts = divide_up(records, at_once);
  return parts > 4 ? parts : 1;
}

struct Moments {
  double mean;
  double spread;
};
Moments moments_of(std::span<const double> members);

/// This rank's part of a set of observations.
struct ObservationSet {
  std::vector<ObservationType> types;  ///< the same on every rank
  std::vector<Record> records;
  /// Column i holds the members' predictions of record i. Before the operator has run it has no
  /// rows, unless a file gave predictions; the number of rows is the same on every rank.
  Matrix predicted;

  Index size() const { return std::ssize(records); }

  /// Of the members' predictions of one record.
  Moments moments(Index record, Index members) const;
  /// -1 if there is none.
  Index find_type(const std::string& name) const;
  ObservationSet subset(const std::vector<Index>& indices) const;
  ObservationSet sent(const ExchangePlan& route) const;
  /// Moves each record to a rank, so many at a time, which never holds all of them twice.
  /// Collective.
  void move_to(const Communicator& comm, const std::vector<int>& ranks, Index at_once);
  /// Sorts this rank's records by number.
  void sort();
};

/// The records in order of number, with lower numbers on lower ranks.
ObservationSet in_input_order(const Communicator& comm, ObservationSet observations);

/// The global count of each status: [type][status].
using StatusCounts = std::vector<std::array<Index, status_names.size()>>;
StatusCounts count_statuses(const Communicator& comm, const ObservationSet& observations);

}  // namespace kalmia
