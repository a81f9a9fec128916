#include "methods/users_filter.hpp"

#include "linalg/algebra.hpp"

namespace kalmia {

Equations users_equations(const Session::LocalEquations& analyse) {
  return [&analyse](const Domain& domain) {
    // The public interface has the members of a row side by side.
    Matrix state = transpose(domain.members);
    const Matrix predicted = transpose(domain.predictions);
    Matrix observed(std::ssize(domain.observations), 3);
    for (Index j = 0; j < observed.rows(); ++j) {
      observed(j, 0) = domain.observations[j].value;
      observed(j, 1) = domain.observations[j].error_sd;
      observed(j, 2) = domain.observations[j].weight;
    }
    try {
      analyse({state.rows(), state.values(), predicted.values(), observed.column(0),
               observed.column(1), observed.column(2)});
    } catch (const Error&) {
      throw;
    } catch (const std::exception& error) {
      fail("the local filter failed: {}", error.what());
    } catch (...) {
      fail("the local filter threw an exception that is no std::exception");
    }
    return transpose(state);
  };
}

}  // namespace kalmia
