#include "filters/global/dense_filter.hpp"

#include <numeric>

#include "filters/anomalies.hpp"
#include "linalg/algebra.hpp"

namespace kalmia {

Domain identity_domain(const Ensemble& state, const ObservationSet& observations,
                       const RandomStream& random) {
  const Layout& layout = *state.layout;
  const Index members = state.members;
  std::vector<Domain::Observation> used;
  std::vector<double> predicted;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    if (record.status != Status::used) continue;
    used.push_back({record.value, record.error_sd, 1, record.number, record.type,
                    layout.geometry.vertical(record.z), position_of(record)});
    std::ranges::copy(observations.predicted.column(i).first(members),
                      std::back_inserter(predicted));
  }
  used = layout.comm.gather(used);
  predicted = layout.comm.gather(predicted);

  Domain domain{.random = random};
  layout.comm.agree([&] {
    std::vector<Index> order(used.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index i) { return used[i].number; });
    domain.members = identity(members);
    domain.rows.resize(members);
    domain.predictions = Matrix(std::ssize(order), members);
    for (Index j = 0; j < std::ssize(order); ++j) {
      domain.observations.push_back(used[order[j]]);
      for (Index m = 0; m < members; ++m)
        domain.predictions(j, m) = predicted[order[j] * members + m];
    }
  });
  return domain;
}

void GlobalDenseFilter::analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
                                const AnalysisStep& step) {
  const Domain domain = identity_domain(*targets[0], observations, step.random);
  if (domain.observations.empty()) return;
  const SerialBlas serial;
  targets[0]->layout->comm.agree([&] {
    const Matrix transform = checked_analysis(equations_, domain);
    for (Ensemble* target : targets) transform_anomalies(*target, transform, step.threads);
  });
}

}  // namespace kalmia
