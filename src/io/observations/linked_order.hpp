#pragma once

#include <optional>
#include <vector>

#include "parallel/communicator.hpp"

namespace kalmia::obs_io {

/// Ranks a linked list whose items lie on the ranks one share after another. `links` has the
/// global position of each item's successor, or -1. Returns each item's place in the list, or -1
/// if it is not on it; and nothing if the list is a loop or leads outside. Collective.
std::optional<std::vector<Index>> places_in_list(const Communicator& comm, Index first,
                                                 std::vector<Index> links);

}  // namespace kalmia::obs_io
