#pragma once
// What the readers of all formats take and give. They make no MPI call that involves other ranks.

#include <filesystem>
#include <map>
#include <optional>
#include <string_view>

#include "core/error.hpp"
#include "io/observations/dates.hpp"
#include "obs/observation_set.hpp"

namespace kalmia::obs_io {

inline constexpr Index most_line_bytes = 1 << 20;
inline constexpr Index most_observations = 10'000'000'000;
inline constexpr Index most_types = 100'000;
inline constexpr Index most_copies = 100'000;
inline constexpr Index most_text_bytes = 4096;  ///< of a row of characters in NetCDF

/// In NCEP's scheme, which DART and IODA follow.
inline constexpr double worst_usual_flag = 3;

/// Gives the value of a key of the file's [[observations]] entry. A reader asks only for those
/// that matter to it, so that the others can be reported.
class ReadOptions {
 public:
  virtual ~ReadOptions() = default;
  /// Empty if not set.
  virtual std::string text(const std::string& /*key*/) const { return {}; }
  virtual std::vector<double> numbers(const std::string& /*key*/) const { return {}; }
  virtual bool flag(const std::string& /*key*/) const { return false; }
};

/// The numbers that the user says stand for a missing one.
struct MissingCodes {
  std::vector<double> codes;

  /// NaN for a code, and else the number itself.
  double operator()(double number) const;
};

struct ReadRequest {
  std::filesystem::path path;
  const ReadOptions& options;
  std::array<std::vector<std::string>, 3> axis_names = {};
  Index part = 0;
  Index parts = 1;
  /// For text: go through the file from its start, not just through this part's bytes.
  bool is_sequential = true;
  /// A reader applies them to the numbers that it converts; the others are left to its caller.
  MissingCodes missing = {};

  Range share(Index count) const { return share_of(count, parts, part); }
};

/// One rank's share of one file. Lower ranks hold earlier records.
struct FilePart {
  std::string format;
  std::vector<std::string> types;
  std::vector<Record> records;
  Index rows = 0;  ///< the file's own records in this share; one may hold several observations
  Index declared_rows = -1;  ///< of the whole file, if its header says
  /// If a linked list gives the order: the positions of its first record and of each one's next.
  std::optional<Index> first_link;
  std::vector<Index> links;
  Index members = 0;                ///< for which the file has predictions, wanted or not
  std::vector<double> predictions;  ///< `members` for each record that has them
  std::vector<std::string> warnings;
  bool has_values = true;
  bool has_errors = true;
  bool has_positions = true;
  bool has_dates = false;    ///< times are seconds since 1970
  bool has_seconds = false;  ///< times are seconds, though perhaps not dates

  /// Adds the type if it is new.
  std::int32_t type_number(std::string_view name, const std::filesystem::path& path);
  /// Call it just before adding the record. There may be none.
  void add_predictions(Record& record, std::span<const double> values);

 private:
  std::map<std::string, std::int32_t, std::less<>> numbers_;
};

/// The quality flags that pass. A missing flag does.
class FlagTest {
 public:
  /// With no `usual` flags and none configured, all pass.
  FlagTest(const ReadOptions& options, std::vector<double> usual);
  /// With none configured, those up to `worst` pass.
  static FlagTest up_to(const ReadOptions& options, double worst);
  bool is_on() const { return !accepted_.empty() || worst_ < infinity; }
  Status status_of(double flag) const;

 private:
  std::vector<double> accepted_;
  double worst_ = infinity;
};

/// A negative variance gives a negative error, which is later rejected as such.
double sd_from_variance(double variance);

FilePart read_csv(const ReadRequest& request);
FilePart read_obs_seq(const ReadRequest& request);
/// Plain, IODA or Argo.
FilePart read_netcdf(const ReadRequest& request);

}  // namespace kalmia::obs_io
