#pragma once
// What the attributes of the CF conventions say that a variable of an observation file is.

#include "io/observations/netcdf_block.hpp"

namespace kalmia::obs_io {

/// The coordinate that a variable's attributes declare, or else `value`.
Quantity declared_quantity(const Variable& variable);

/// The x, y, z or time of some values, or of any if `values` is null. `named` is the variable that
/// has a usual name for it, or null. It counts unless the attributes speak for another.
const Variable* choose_coordinate(const ModelFile& file, const ReadRequest& request,
                                  Quantity quantity, const Variable* named, const Variable* values);

/// Section 5: whether it is among the `coordinates` of the values, which may be null.
bool is_listed_by(const Variable& variable, const Variable* values);

/// The first variable with a value for each place of the frame whose attribute has this text.
const Variable* find_by_attribute(const ModelFile& file, const Frame& frame, const char* attribute,
                                  std::string_view text);

/// Among the `ancillary_variables` of a variable, which may be null.
const Variable* ancillary_errors(const Variable* variable);
std::vector<const Variable*> ancillary_flags(const Variable* variable);

/// Rejects what the flags' own meanings call bad.
FlagTest test_by_meanings(const Variable& flags);

/// Whether its standard name, long name or cell methods call it a variance.
bool is_called_variance(const Variable& variable);

/// Whether it holds the bounds of a coordinate, or the errors or flags of another variable.
bool describes_another(const Variable& variable);

}  // namespace kalmia::obs_io
