#include "obs/error_adjustment.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "core/text.hpp"

namespace kalmia {
namespace {

/// The key of a type that never comes stays unread, and so is reported. Empty if none is set.
std::vector<double> numbers_by_type(const Settings& settings, const std::string& table,
                                    const std::vector<ObservationType>& types, double otherwise) {
  std::vector<double> numbers;
  const std::string stem = table + ".";
  for (const std::string& name : settings.names(table)) {
    numbers.resize(types.size(), otherwise);
    for (std::size_t type = 0; type < types.size(); ++type) {
      if (lower_case(types[type].name) == lower_case(name))
        numbers[type] = settings.number(stem + name);
    }
  }
  return numbers;
}

/// Sakov and Sandery (2017): r ← √((σ² + r)² + σ² d² / K²) − σ², which limits the increment to K σ.
double moderated_error(double error_sd, double spread, double innovation, double k_factor) {
  const double total = square(spread) + square(error_sd);
  const double excess = std::abs(spread * innovation) / k_factor;
  return std::sqrt(square(error_sd) + excess * (excess / (std::hypot(total, excess) + total)));
}

}  // namespace

ErrorAdjustment::ErrorAdjustment(const Settings& settings)
    : settings_(settings), k_factor_(settings.number_or("quality.k_factor", infinity)) {}

void ErrorAdjustment::apply(ObservationSet& observations, Index members,
                            std::span<const double> spreads) const {
  const auto floors =
      numbers_by_type(settings_, "quality.superob_error_floor", observations.types, 0);
  const auto factors = numbers_by_type(settings_, "quality.error_factor", observations.types, 1);
  if (floors.empty() && factors.empty() && !moderates()) return;
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (record.status != Status::used) continue;
    if (!floors.empty()) record.error_sd = std::max(record.error_sd, floors[record.type]);
    if (!factors.empty()) record.error_sd *= factors[record.type];
    if (moderates()) {
      const auto [mean, spread] = observations.moments(i, members);
      record.error_sd = moderated_error(record.error_sd, spreads.empty() ? spread : spreads[i],
                                        record.value - mean, k_factor_);
    }
    if (!std::isnormal(square(record.error_sd))) record.status = Status::bad_error;
  }
}

}  // namespace kalmia
