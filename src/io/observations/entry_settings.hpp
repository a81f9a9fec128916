#pragma once
// What a file's [[observations]] entry does to its records, once they are read.

#include "config/settings.hpp"
#include "io/observation_files.hpp"
#include "io/observations/file_part.hpp"

namespace kalmia::obs_io {

/// One file of an entry, with the run that reads it.
struct EntryFile {
  const Communicator& comm;
  const Settings& settings;
  const Settings& entry;
  const ObservedModel& model;
  Log& log;
  std::filesystem::path path;
  std::string
      label;  ///< the entry's file or pattern, so that a message is not repeated for each match

  /// What the built-in operator predicts for a type. Null if that is not known.
  const Field* field_of(const ObservationType& type) const;
};

/// The key of "table.*" for a type. The name given may differ from the file's in letter case.
std::string key_for(const Settings& entry, const std::string& table, const std::string& type);

/// The type, with the name of the field that it observes.
ObservationType type_for(const EntryFile& file, const std::string& name,
                         const TypeMeaning& meaning);

void apply_missing_codes(const Settings& entry, ObservationSet& set);

/// Whether neither the file nor its entry gives errors.
bool lacks_errors(const Settings& entry, const FilePart& part);
/// Rejects a file that lacks values, errors or the predictions that its entry asks for.
void require_essentials(const EntryFile& file, const FilePart& part, const ObservationSet& set);

/// Turns dates into model time, and applies the windows.
void settle_times(const Settings& settings, const Settings& entry, const FilePart& part,
                  ObservationSet& set);

}  // namespace kalmia::obs_io
