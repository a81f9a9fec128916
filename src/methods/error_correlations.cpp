#include "methods/error_correlations.hpp"

#include <utility>

#include "linalg/panel.hpp"
#include "variational/correlation.hpp"

namespace kalmia {
namespace {

constexpr const char* error_radius_table = "psas.error_radius";

/// C = share × the correlation function, with ones on the diagonal.
Matrix error_correlation_matrix(const Correlation& correlation, double share,
                                std::span<const Position> positions) {
  const Index p = std::ssize(positions);
  Matrix sites = correlation.sites(positions);
  Matrix row(padded(p), 1);
  Matrix C(p, p);
  for (Index j = 0; j < p; ++j) {
    correlation.row(positions[j], sites, p, row.data());
    for (Index i = 0; i < p; ++i) C(i, j) = i == j ? 1 : share * row(i, 0);
  }
  return C;
}

class CorrelatedErrorsFilter final : public Filter {
 public:
  CorrelatedErrorsFilter(const Context& context, Equations equations,
                         const std::function<std::unique_ptr<Filter>(Equations)>& make)
      : context_(context),
        inner_(make([this, independent = std::move(equations)](const Domain& domain) {
          return independent(decorrelated(domain, correlations_));
        })) {}

  void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
               const AnalysisStep& step) override {
    correlations_ = read_error_correlations(context_, observations);
    inner_->analyse(targets, observations, step);
  }

 private:
  const Context& context_;
  ErrorCorrelations correlations_;
  std::unique_ptr<Filter> inner_;
};

}  // namespace

bool has_correlated_errors(const Context& context) {
  return !context.method.has_background && !context.settings.names(error_radius_table).empty();
}

ErrorCorrelations read_error_correlations(const Context& context,
                                          const ObservationSet& observations) {
  ErrorCorrelations correlations;
  for (const std::string& name : context.settings.names(error_radius_table)) {
    const Index type = observations.find_type(name);
    if (type < 0) continue;
    const Correlation correlation(
        context.layout->geometry,
        context.settings.number(fmt::format("{}.{}", error_radius_table, name)));
    const double share = context.settings.number("psas.correlated_share");
    correlations[type] = [correlation, share](std::span<const Position> positions) {
      return error_correlation_matrix(correlation, share, positions);
    };
  }
  return correlations;
}

std::unique_ptr<Filter> with_correlated_errors(
    const Context& context, Equations equations,
    const std::function<std::unique_ptr<Filter>(Equations)>& make) {
  if (!has_correlated_errors(context)) return make(std::move(equations));
  return std::make_unique<CorrelatedErrorsFilter>(context, std::move(equations), make);
}

}  // namespace kalmia
