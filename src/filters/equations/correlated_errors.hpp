#pragma once

#include <functional>
#include <map>
#include <span>

#include "filters/equations/domain.hpp"

namespace kalmia {

/// The correlations of the errors of observations of one type, at these positions.
using ErrorCorrelationOf = std::function<Matrix(std::span<const Position>)>;
/// By type. The errors of other types, and of different types, are independent.
using ErrorCorrelations = std::map<Index, ErrorCorrelationOf>;

/// The same problem with independent errors, for equations that know only those. With the weights
/// W and the block R of the domain's own observations, it stands for W^(1/2) R⁻¹ W^(1/2).
Domain decorrelated(Domain domain, const ErrorCorrelations& correlations);

}  // namespace kalmia
