#pragma once

#include <map>
#include <string>
#include <variant>
#include <vector>

#include "kalmia/types.hpp"

namespace kalmia {

/// What summary.json holds. A key is the path of nested objects: {"rmse", "analysis"}.
using SummaryValue =
    std::variant<bool, Index, double, std::string, std::vector<double>, std::vector<std::string>>;
using Summary = std::map<std::vector<std::string>, SummaryValue>;

}  // namespace kalmia
