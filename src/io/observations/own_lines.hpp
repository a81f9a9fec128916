#pragma once
// Text that belongs to records, and that they cannot carry as they move between ranks. Each text
// waits on the rank that its record's number chooses.

#include "obs/observation_set.hpp"

namespace kalmia::obs_io {

/// Stores texts[i] under numbers[i]. Collective.
void store_own_lines(const Communicator& comm, const std::vector<Index>& numbers,
                     const std::vector<std::string>& texts, OwnLines& store);

/// The text of each record; empty if it has none. Collective.
std::vector<std::string> fetch_own_lines(const Communicator& comm,
                                         const std::vector<Record>& records, const OwnLines& store);

}  // namespace kalmia::obs_io
