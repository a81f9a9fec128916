#pragma once
// From the numbers of a file to values and errors in the units of the fields that they observe.

#include "io/observations/entry_settings.hpp"

namespace kalmia::obs_io {

/// Applies the entry's scale and offset, fills in the errors, and converts. It says what it
/// converts, warns of standard names that differ, and rejects incompatible units.
void settle_values(const EntryFile& file, const std::vector<TypeMeaning>& meanings,
                   ObservationSet& set);

}  // namespace kalmia::obs_io
