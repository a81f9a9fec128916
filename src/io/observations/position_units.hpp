#pragma once
// From the coordinates of a file to those that the observation operator takes.

#include "io/observations/entry_settings.hpp"

namespace kalmia::obs_io {

/// Converts x and y to the grid's units, fills in what the entry gives, and gives each z its kind.
/// A z becomes pascals or metres only where the model says what its own z is. Collective.
void settle_positions(const EntryFile& file, const FilePart& part, ObservationSet& set);

}  // namespace kalmia::obs_io
