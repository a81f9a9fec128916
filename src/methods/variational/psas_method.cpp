#include "methods/variational/covariance_method.hpp"
#include "methods/variational/solver_report.hpp"
#include "variational/psas.hpp"

namespace kalmia {
namespace {

class Psas final : public CovarianceMethod {
 public:
  explicit Psas(const MethodSetup& setup)
      : CovarianceMethod(setup),
        report_(context_, cycle_, PsasOptions().tolerance),
        options_{.tolerance = report_.tolerance(),
                 .iterations = context_.settings.integer("psas.iterations"),
                 .block_size = context_.settings.integer("psas.block_size"),
                 .threads = context_.threads} {}

  Coroutine analyse() override {
    background_.update();
    report_.begin();
    options_.correlated_errors = correlated_errors();
    LinearMap users;
    if (background_.is_users()) users = [&](const Vector& x) { return background_.multiply(x); };
    const PsasSolution solution =
        solve_psas(observations_about_mean(), background_.terms(), users, options_,
                   [&](double cost, double gradient) { report_.note(1, cost, gradient); });
    report_.finish(solution.residual, "psas.iterations or psas.block_size");
    add_increment(solution.increment);
    co_return;
  }

 private:
  /// A radius for a type that never comes stays unread, and so is reported.
  std::vector<CorrelatedErrors> correlated_errors() const {
    const Settings& settings = context_.settings;
    std::vector<CorrelatedErrors> correlated;
    for (const std::string& name : settings.names("psas.error_radius")) {
      if (const Index type = cycle_.observations.find_type(name); type >= 0) {
        correlated.push_back({type, settings.number("psas.error_radius." + name),
                              settings.number("psas.correlated_share")});
      }
    }
    return correlated;
  }

  SolverReport report_;
  PsasOptions options_;
};

}  // namespace

std::unique_ptr<Method> make_psas(const MethodSetup& setup) {
  return std::make_unique<Psas>(setup);
}

}  // namespace kalmia
