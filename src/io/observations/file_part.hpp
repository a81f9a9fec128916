#pragma once
// What the readers of all formats take and give. They make no MPI call that involves other ranks.

#include <filesystem>
#include <map>
#include <optional>
#include <string_view>

#include "core/error.hpp"
#include "core/large_vectors.hpp"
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
  virtual bool has(const std::string& /*key*/) const { return false; }
  /// Empty if not set.
  virtual std::string text(const std::string& /*key*/) const { return {}; }
  virtual std::vector<double> numbers(const std::string& /*key*/) const { return {}; }
  virtual bool flag(const std::string& /*key*/) const { return false; }
  virtual std::vector<std::string> texts(const std::string& /*key*/) const { return {}; }
  /// Those given for the "*" of "table.*".
  virtual std::vector<std::string> names(const std::string& /*table*/) const { return {}; }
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
  bool is_on_plane = false;     ///< the model's x and y are not longitude and latitude
  bool wants_stations = false;  ///< even from a file that has positions
  bool wants_own_lines = false;

  Range share(Index count) const { return share_of(count, parts, part); }
};

/// What a file says about the values of one type.
struct TypeMeaning {
  std::string units = {};
  std::string standard_name = {};
  std::string usual_field = {};  ///< observed if no field has the type's own name
  std::string error_units = {};
  bool are_units_implied = false;  ///< by the format, and not written in the file
  bool has_variances = false;      ///< `error_units` are those of the error's square
  bool is_difference = false;      ///< a change of temperature, which converts without an offset
};

/// What a file says about its z.
struct ZMeaning {
  /// What a height counts from.
  enum class Datum { sea_level, ground, sea_floor };

  VerticalKind kind = VerticalKind::unknown;
  std::string units = {};
  Datum datum = Datum::sea_level;
  std::string other_units = {};  ///< if they measure neither length nor pressure
};

/// One rank's share of one file. Lower ranks hold earlier records.
struct FilePart {
  std::string format;
  std::vector<std::string> types;  ///< a name comes again for each of its units
  std::vector<TypeMeaning> meanings;
  std::vector<Record> records;
  /// For a file of several tables: the number of records at the end of each but the last. The order
  /// of the ranks holds within each table.
  std::vector<Index> table_ends;
  /// For each record, if wanted: the text that obs_seq.final repeats.
  std::vector<std::string> own_lines;
  std::array<std::string, 2> axis_units;      ///< of x and y
  ZMeaning z;                                 ///< for the records that have no kind of their own
  std::map<std::string, ZMeaning> z_of_type;  ///< where a variable has a z of its own
  std::string time_units;                     ///< of times that are plain numbers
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
  bool has_stations = false;
  bool has_dates = false;    ///< times are seconds since 1970
  bool has_seconds = false;  ///< times are seconds, though perhaps not dates
  bool needs_dates = false;  ///< a missing date is a lost one, and does not mean "any time"

  /// Adds the type if it is new.
  std::int32_t type_number(std::string_view name, const std::filesystem::path& path,
                           const TypeMeaning& meaning = {});
  void add(const Record& record) { append_one(records, record); }
  /// Call it just before adding the record. There may be none.
  void add_predictions(Record& record, std::span<const double> values);

 private:
  std::multimap<std::string, std::int32_t, std::less<>> numbers_;
};

/// The quality flags that pass. A missing flag does.
class FlagTest {
 public:
  /// With no `usual` flags and none configured, all pass.
  FlagTest(const ReadOptions& options, std::vector<double> usual);
  /// With none configured, those up to `worst` pass.
  static FlagTest up_to(const ReadOptions& options, double worst);
  /// From CF's flag_meanings, flag_values and flag_masks: those that are called bad fail.
  static FlagTest from_meanings(const std::vector<std::string>& meanings,
                                const std::vector<double>& values,
                                const std::vector<double>& masks);
  explicit FlagTest(std::vector<double> accepted = {}) : accepted_(std::move(accepted)) {}

  bool is_on() const { return !accepted_.empty() || worst_ < infinity || !bad_.empty(); }
  Status status_of(double flag) const;

 private:
  struct Bits {
    std::int64_t mask;
    std::optional<std::int64_t> value;  ///< without one, any bit of the mask counts
  };
  std::vector<double> accepted_;
  double worst_ = infinity;
  std::vector<Bits> bad_;
};

/// A negative variance gives a negative error, which is later rejected as such.
double sd_from_variance(double variance);

/// A missing bias is none.
double without_bias(const ReadRequest& request, double value, double bias);

FilePart read_csv(const ReadRequest& request);
FilePart read_obs_seq(const ReadRequest& request);
/// Of any layout.
FilePart read_netcdf(const ReadRequest& request);

}  // namespace kalmia::obs_io
