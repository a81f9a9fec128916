#include "filters/local/fast/ensemble_space.hpp"

namespace kalmia {

inline Panel EnsembleSpace::pack(std::span<const Weighted> observations,
                                 ScaledRow (*row_of)(const Weighted&), double* projection) {
  const Index count = std::min(chunk_rows(), std::ssize(observations));
  scaled_.resize(chunk_rows());
  for (Index i = 0; i < count; ++i) scaled_[i] = row_of(observations[i]);
  const Panel packed = scratch_panel(packed_, chunk_rows() + 1, members_);
  kernels_.pack(scaled_.data(), count, members_, packed,
                projection != nullptr ? projection : packed[chunk_rows()]);
  return packed;
}

void EnsembleSpace::add_terms(std::span<const Weighted> observations, Panel system,
                              bool accumulate) {
  double* const projection = system[system_rows() - 1];
  if (!accumulate) std::fill_n(projection, system.stride, 0.);
  for (Index done = 0; done < std::ssize(observations); done += chunk_rows()) {
    const Panel s = pack(observations.subspan(done), row_of_s, projection);
    kernels_.gram(s, std::min(chunk_rows(), std::ssize(observations) - done), members_, system,
                  accumulate || done > 0);
  }
}

/// result += EᵀS solved
void EnsembleSpace::add_perturbations(std::span<const Weighted> observations, Panel solved,
                                      Index rows, Panel result) {
  const Panel projected = scratch_panel(projected_, chunk_rows(), rows);
  for (Index done = 0; done < std::ssize(observations); done += chunk_rows()) {
    const Index count = std::min(chunk_rows(), std::ssize(observations) - done);
    const Panel s = pack(observations.subspan(done), row_of_s, nullptr);
    kernels_.multiply({s.data, s.stride, 1}, count, members_, solved, rows, projected, false);
    const Panel e = pack(observations.subspan(done), row_of_e, nullptr);
    kernels_.multiply({e.data, 1, e.stride}, members_, count, projected, rows, result, true);
  }
}

void EnsembleSpace::analyse(Panel system, std::span<const Weighted> observations,
                            DomainState state) {
  static const PoleSum inverse{{0}, {1}};
  const Index rows = state.rows;
  const Panel anomalies = scratch_panel(work_, 2 * members_ + 2, rows + 1);
  const Panel result{anomalies[members_], anomalies.stride};
  double* const means = anomalies[2 * members_];
  double* const shifts = anomalies[2 * members_ + 1];

  kernels_.centre(state.values, members_, rows, means, anomalies);
  for (Index m = 0; m < members_; ++m) anomalies[m][rows] = system[system_rows() - 1][m];
  const double bound = solver_.reduce(system, members_);
  solver_.apply(scheme_ == Scheme::etkf ? inverse_root_poles(bound) : inverse, anomalies, rows,
                result, shifts);

  if (scheme_ == Scheme::denkf) {
    for (Index m = 0; m < members_; ++m) {
      for (Index row = 0; row < rows; ++row)
        result[m][row] = (result[m][row] + (state.values[m][row] - means[row])) / 2;
    }
  } else if (scheme_ == Scheme::enkf) {
    std::copy_n(result.data, members_ * result.stride, anomalies.data);
    add_perturbations(observations, anomalies, rows, result);
  }
  for (Index row = 0; row < rows; ++row)
    means[row] = state.is_missing[row] != 0 ? absent : means[row] + shifts[row];
  kernels_.restore(result, means, members_, rows, state.values);
}

}  // namespace kalmia
