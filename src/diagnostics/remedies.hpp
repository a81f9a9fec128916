#pragma once
// How many rejected observations of each type another setting of the operator would accept.

#include <map>
#include <string>
#include <vector>

#include "obs/observation_set.hpp"

namespace kalmia {

/// Adds to the counts, which it keeps among `totals`. Collective.
void count_remedies(const Communicator& comm, const ObservationSet& observations,
                    std::map<std::string, std::vector<double>>& totals);

/// "; operator.coast = "wet-corners" would accept 3 more", and so on; empty if nothing would.
std::string remedies_for(const std::string& type,
                         const std::map<std::string, std::vector<double>>& totals);

}  // namespace kalmia
