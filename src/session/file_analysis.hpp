#pragma once

#include "kalmia/session.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// One analysis of an ensemble held in files: reads, analyses, and writes the output directory.
void analyze_files(const Communicator& world, const Config& config,
                   Session::LocalEquations local_filter = {});

}  // namespace kalmia
