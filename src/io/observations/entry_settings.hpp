#pragma once
// What a file's [[observations]] entry does to its records, once they are read.

#include "config/settings.hpp"
#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// The model field that a type observes.
std::string field_of(const Settings& entry, const std::string& type);

/// Applies missing-value codes and the vertical scale, and fills in what the file lacks.
void complete_records(const Settings& entry, ObservationSet& set);

/// Whether neither the file nor its entry gives errors.
bool lacks_errors(const Settings& entry, const FilePart& part);
/// Rejects a file that lacks values, errors or the predictions that its entry asks for.
void require_essentials(const Settings& settings, const Settings& entry, const FilePart& part,
                        const ObservationSet& set);

/// Turns dates into model time, and applies the windows.
void settle_times(const Settings& settings, const Settings& entry, const FilePart& part,
                  ObservationSet& set);

}  // namespace kalmia::obs_io
