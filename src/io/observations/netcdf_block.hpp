#pragma once
// What the readers of NetCDF files share.

#include "io/model_files/model_file.hpp"
#include "io/observations/column_names.hpp"

namespace kalmia::obs_io {

using model_files::Dimension;
using model_files::ModelFile;
using model_files::Variable;

/// The dimensions along which a file's observations lie.
using Frame = std::vector<Dimension>;

/// A variable's dimensions, without that of the characters of its texts.
Frame text_dimensions(const Variable& variable);
bool holds_texts(const Variable& variable);

/// Unpacked, and NaN where missing or outside the valid range.
std::vector<double> read_numbers(const Variable& variable, const model_files::Slab& slab);

/// The units and standard name of observed values, and the units of their errors, which may be
/// null.
TypeMeaning meaning_of(const Variable& values, const Variable* errors);
ZMeaning z_meaning_of(const ReadRequest& request, const Variable& z);
/// Notes in `part` what the attributes say of these coordinates, any of which may be null.
void describe_positions(const ReadRequest& request, const std::array<const Variable*, 3>& axes,
                        FilePart& part);

/// Whether a variable with these dimensions has a value for each place of the frame: it has no
/// others, or it belongs to the profiles or stations of a CF ragged array.
bool fits(const Frame& dimensions, const Frame& frame, const ModelFile& file);

/// Consecutive places of a frame. It gives any variable that fits as one item for each place,
/// repeated along the dimensions that the variable lacks. A null variable is missing everywhere.
class Block {
 public:
  Block(Frame frame, model_files::Slab slab) : frame_(std::move(frame)), slab_(std::move(slab)) {}

  Index size() const { return slab_.size(); }
  /// With the whole of one more dimension, which varies fastest.
  Block widened(const Dimension& dimension) const;

  /// Unpacked, and NaN where missing. A character counts as the digit that it shows.
  std::vector<double> numbers(const Variable* variable) const;
  /// In seconds since 1970 if they are dates.
  std::vector<double> times(const Variable* variable, const MissingCodes& missing) const;
  /// Of a length. One without units is taken to be in metres.
  std::vector<double> metres(const Variable* variable, const MissingCodes& missing) const;
  std::vector<char> characters(const Variable* variable) const;
  /// Of strings, rows of characters, or numbers, which `flag_meanings` may name.
  std::vector<std::string> texts(const Variable& variable) const;

 private:
  template <class Read>
  auto spread(const Variable& variable, const Frame& dimensions, Read read) const;

  Frame frame_;
  model_files::Slab slab_;
};

struct FlagVariable {
  const Variable* variable;
  FlagTest test;
};
/// The variables that the entry's `flags` names.
std::vector<FlagVariable> configured_flags(const ModelFile& file, const ReadRequest& request);
/// For each place, whether all the flags pass.
std::vector<bool> passes_flags(const Block& block, const std::vector<FlagVariable>& flags);

/// Visits the request's share of a frame that has `width` values at each place, in file order.
void for_each_block(const ReadRequest& request, const Frame& frame, Index width,
                    const std::function<void(const Block&)>& visit);

bool holds_dates(const Variable& time);
/// Notes in `part` whether the times are dates, and warns if their units cannot be understood.
void describe_times(const Variable* time, FilePart& part);

FilePart read_plain_netcdf(const ModelFile& file, const ReadRequest& request);
FilePart read_ioda(const ModelFile& file, const ReadRequest& request);
FilePart read_argo(const ModelFile& file, const ReadRequest& request);

}  // namespace kalmia::obs_io
