#include "obs/piecewise_interpolation.hpp"

namespace kalmia {
namespace {

void apply_piece(const Interpolation& interpolation, Range records, MemberView states,
                 Matrix& predicted, int threads, Interpolation::Members members, Matrix& part) {
  part.reshape(predicted.rows(), records.size());
  interpolation.apply(states, part, threads, 0, members);
  for (Index i = 0; i < records.size(); ++i) {
    if (interpolation.covers(i))
      std::ranges::copy(part.column(i), predicted.column(records.begin + i).begin());
  }
}

}  // namespace

PiecewiseInterpolation::PiecewiseInterpolation(const OperatorSetup& setup,
                                               const std::vector<Source>& sources,
                                               ObservationSet& observations,
                                               std::optional<Index> at_once)
    : setup_(setup), sources_(sources), observations_(observations) {
  const Index count =
      at_once ? parts_for(setup.layout->comm.max(observations.size()), *at_once) : 1;
  if (count == 1) {
    whole_.emplace(setup, sources, observations);
    return;
  }
  for (Index piece = 0; piece < count; ++piece)
    pieces_.push_back({share_of(observations.size(), count, piece)});
  is_covered_.resize(observations.size());
}

ObservationSet PiecewiseInterpolation::copy_of(Range records) const {
  const auto first = observations_.records.begin();
  return {.records = {first + records.begin, first + records.end}};
}

void PiecewiseInterpolation::predict_prior(const Ensemble& ensemble, int threads) {
  if (whole_) {
    whole_->settle(ensemble, observations_);
    return whole_->apply(ensemble.view(), observations_.predicted, threads);
  }
  Matrix part;
  for (auto& [records, reweighting] : pieces_) {
    ObservationSet some = copy_of(records);
    Interpolation interpolation(setup_, sources_, some);
    interpolation.settle(ensemble, some);
    apply_piece(interpolation, records, ensemble.view(), observations_.predicted, threads,
                Interpolation::Members::prior, part);
    std::ranges::copy(some.records, observations_.records.begin() + records.begin);
    for (Index i = 0; i < some.size(); ++i)
      is_covered_[records.begin + i] = interpolation.covers(i);
    reweighting = interpolation.reweighting();
  }
}

void PiecewiseInterpolation::for_each_piece(
    const std::function<void(const Interpolation&, Range)>& use) const {
  for (const auto& [records, reweighting] : pieces_) {
    ObservationSet some = copy_of(records);
    for (Index i = 0; i < some.size(); ++i) {  // as they were for the first plan
      some.records[i].status = is_covered_[records.begin + i] ? Status::used : Status::flagged;
      some.records[i].z = some.records[i].given_z;
    }
    Interpolation interpolation(setup_, sources_, some);
    interpolation.reweigh(reweighting);
    use(interpolation, records);
  }
}

void PiecewiseInterpolation::apply(MemberView states, Matrix& predicted, int threads,
                                   Interpolation::Members members) const {
  if (whole_) return whole_->apply(states, predicted, threads, 0, members);
  Matrix part;
  for_each_piece([&](const Interpolation& interpolation, Range records) {
    apply_piece(interpolation, records, states, predicted, threads, members, part);
  });
}

void PiecewiseInterpolation::moments(MemberView states, Index members, int threads,
                                     const std::function<void(Index, double, double)>& take) const {
  const auto measure = [&](const Interpolation& interpolation, Range records) {
    const Matrix found = interpolation.moments(states, members, threads);
    for (Index i = 0; i < records.size(); ++i) {
      if (interpolation.covers(i)) take(records.begin + i, found(0, i), found(1, i));
    }
  };
  whole_ ? measure(*whole_, {0, observations_.size()}) : for_each_piece(measure);
}

}  // namespace kalmia
