#include "filters/serial/serial_sweep.hpp"

#include <unordered_map>

#include "filters/local/neighbours.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// An observation of this rank's whose turn has not come.
struct Waiting {
  Index entry;
  struct Link {
    Index entry;
    double weight;
  };
  std::vector<Link> earlier;  // those that have yet to act on it, the first last
};

class LinearRule final : public SweepRule {
 public:
  LinearRule(const HaloObservations& halo, const ObservationSet& observations, Index members,
             const Localization& localization, const ScalarUpdate& update, const AnalysisStep& step)
      : halo_(halo),
        observations_(observations),
        members_(members),
        localization_(localization),
        update_(update),
        step_(step),
        predicted_(members) {}

  Index size() const override { return 2 * members_; }

  void begin(const HaloObservation& observation, double* values) override {
    for (Index m = 0; m < members_; ++m) values[m] = observation.predicted[m] - observation.mean;
  }

  void regress(const double* earlier, double weight, double* values) override {
    kernels_.regress_one({earlier, earlier + members_, &weight}, members_, values);
  }

  void finish(const HaloObservation& observation, double* values) override {
    const Record& record = halo_.record(observation);
    const std::span<double> anomalies(values, members_);
    const std::span<double> increments(values + members_, members_);
    const double offset = mean_of(anomalies);
    const double variance = variance_of(anomalies, offset);
    const bool has_spread = variance > 1e-290;
    for (Index m = 0; m < members_; ++m) predicted_[m] = observation.mean + anomalies[m];
    if (has_spread)
      update_({predicted_, observation.mean + offset, variance, record.value, record.error_sd,
               step_.random, record.number},
              increments);
    require_finite_increments(increments, record, observations_);
    const double time_weight = localization_.time_weight(record.time, step_.time);
    for (Index m = 0; m < members_; ++m) {
      increments[m] *= time_weight;
      anomalies[m] = has_spread ? (anomalies[m] - offset) / (variance * double(members_ - 1)) : 0;
    }
  }

 private:
  const Kernels& kernels_ = best_kernels();
  const HaloObservations& halo_;
  const ObservationSet& observations_;
  Index members_;
  const Localization& localization_;
  const ScalarUpdate& update_;
  const AnalysisStep& step_;
  std::vector<double> predicted_;
};

class Sweep {
 public:
  Sweep(const Layout& layout, const HaloObservations& halo, const ObservationSet& observations,
        const Localization& localization, SweepRule& rule)
      : results(rule.size(), std::ssize(halo.entries())),
        halo_(halo),
        observations_(observations),
        localization_(localization),
        rule_(rule),
        search_(halo, layout.geometry, localization.horizontal),
        geometry_(layout.geometry),
        is_done_(halo.entries().size()),
        readers_(observations.size()) {
    for (const ObservationType& target : observations.types) {
      std::vector<std::uint8_t>& allowed = allowed_.emplace_back();
      for (const ObservationType& source : observations.types)
        allowed.push_back(localization.may_change(source.name, target.field) ? 1 : 0);
    }
    for (Index entry = 0; entry < std::ssize(halo.entries()); ++entry) {
      const HaloObservation& observation = halo.entries()[entry];
      if (observation.origin >= observations.size())
        entry_of_number_[halo.record(observation).number] = entry;
    }
    for (int rank = 0; rank < layout.comm.size(); ++rank) {
      for (const Index record : halo.sent()[rank]) readers_[record].push_back(rank);
    }
  }

  void begin() {
    for (Index entry = 0; entry < results.columns(); ++entry) {
      const HaloObservation& observation = halo_.entries()[entry];
      if (observation.origin >= observations_.size()) continue;
      rule_.begin(observation, &results(0, entry));
      Waiting waiting{entry, find_earlier(observation)};
      if (!advance(waiting)) waiting_.push_back(std::move(waiting));
    }
  }

  void go_on() {
    std::erase_if(waiting_, [&](Waiting& waiting) { return advance(waiting); });
  }
  bool is_waiting() const { return !waiting_.empty(); }

  /// Sends the newly finished results to the ranks that have those observations in their halos.
  void exchange(const Communicator& comm) {
    std::vector<std::vector<Index>> lists(comm.size());
    Matrix outgoing(results.rows() + 1, std::ssize(finished_));
    for (Index i = 0; i < outgoing.columns(); ++i) {
      const HaloObservation& observation = halo_.entries()[finished_[i]];
      std::ranges::copy(results.column(finished_[i]), &outgoing(0, i));
      outgoing(results.rows(), i) = double(halo_.record(observation).number);
      for (const int rank : readers_[observation.origin]) lists[rank].push_back(i);
    }
    finished_.clear();
    const Matrix arrived = ExchangePlan(comm, lists).send(outgoing);
    for (Index i = 0; i < arrived.columns(); ++i) {
      const Index entry = entry_of_number_.at(Index(arrived(results.rows(), i)));
      std::copy_n(arrived.column(i).data(), results.rows(), &results(0, entry));
      is_done_[entry] = 1;
    }
  }

  Matrix results;

 private:
  std::vector<Waiting::Link> find_earlier(const HaloObservation& observation) {
    const Record& record = halo_.record(observation);
    const Position position = position_of(record);
    std::span<const Weighted> nearby = search_.around({&position, 1}, allowed_[record.type]);
    nearby = {nearby.begin(),
              std::ranges::lower_bound(nearby, &observation, {}, &Weighted::observation)};
    vertical_.resize(nearby.size() + widest_vector);
    const double height = geometry_.vertical(record.z);
    for (std::size_t i = 0; i < nearby.size(); ++i)
      vertical_[i] = vertical_fraction(*nearby[i].observation, height);
    localization_.vertical.apply(vertical_.data(), std::ssize(nearby));
    std::vector<Waiting::Link> earlier;
    earlier.reserve(nearby.size());
    for (Index i = std::ssize(nearby) - 1; i >= 0; --i) {
      if (vertical_[i] > 0)
        earlier.push_back({nearby[i].observation - halo_.entries().data(),
                           square(nearby[i].root) * vertical_[i]});
    }
    return earlier;
  }

  /// Returns whether the observation is done.
  bool advance(Waiting& waiting) {
    for (; !waiting.earlier.empty(); waiting.earlier.pop_back()) {
      const auto [source, weight] = waiting.earlier.back();
      if (is_done_[source] == 0) return false;
      // The sources lie all over memory, and each step waits for the one before.
      const Index coming =
          waiting.earlier[std::max<Index>(0, std::ssize(waiting.earlier) - 5)].entry;
      for (Index m = 0; m < results.rows(); m += widest_vector)
        __builtin_prefetch(&results(m, coming));
      rule_.regress(&results(0, source), weight, &results(0, waiting.entry));
    }
    finish(waiting.entry);
    return true;
  }

  void finish(Index entry) {
    const HaloObservation& observation = halo_.entries()[entry];
    rule_.finish(observation, &results(0, entry));
    is_done_[entry] = 1;
    if (!readers_[observation.origin].empty()) finished_.push_back(entry);
  }

  const HaloObservations& halo_;
  const ObservationSet& observations_;
  const Localization& localization_;
  SweepRule& rule_;
  NeighbourSearch search_;
  const Geometry& geometry_;
  std::vector<std::uint8_t> is_done_;
  std::vector<double> vertical_;
  std::vector<std::vector<int>> readers_;           // by record
  std::vector<std::vector<std::uint8_t>> allowed_;  // [type that changes][type that changes it]
  std::vector<Waiting> waiting_;
  std::vector<Index> finished_;
  std::unordered_map<Index, Index> entry_of_number_;  // of other ranks' observations
};

}  // namespace

void require_finite_increments(std::span<const double> increments, const Record& record,
                               const ObservationSet& observations) {
  for (const double increment : increments) {
    if (!std::isfinite(increment))
      fail("the serial filter's increment for observation {} of type '{}' is {}", record.id,
           observations.types[record.type].name, increment);
  }
}

Matrix sweep_observations(const Layout& layout, const HaloObservations& halo,
                          const ObservationSet& observations, Index members,
                          const Localization& localization, const ScalarUpdate& update,
                          const AnalysisStep& step) {
  LinearRule rule(halo, observations, members, localization, update, step);
  return sweep_observations(layout, halo, observations, localization, rule);
}

Matrix sweep_observations(const Layout& layout, const HaloObservations& halo,
                          const ObservationSet& observations, const Localization& localization,
                          SweepRule& rule) {
  Sweep sweep(layout, halo, observations, localization, rule);
  layout.comm.agree([&] { sweep.begin(); });
  sweep.exchange(layout.comm);
  while (layout.comm.any(sweep.is_waiting())) {
    layout.comm.agree([&] { sweep.go_on(); });
    sweep.exchange(layout.comm);
  }
  return std::move(sweep.results);
}

}  // namespace kalmia
