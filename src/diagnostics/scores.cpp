#include "diagnostics/scores.hpp"

#include <cmath>
#include <numeric>

#include "core/threads.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr Index most_bins = 41;
constexpr Index sample_size = 1000;
constexpr Index noise_count = 2048;
constexpr const char* truth_history = "truth scores";

std::string history_of(const std::string& type) { return "scores:" + type; }

/// Normal draws with a mean of exactly 0 and a variance of 1. Each observation takes a stretch of
/// them, since fresh draws for every member would cost more than the analysis.
std::vector<double> standard_noise(Index seed) {
  const RandomStream random(seed, 0, "rank noise");
  std::vector<double> noise(noise_count);
  for (Index i = 0; i < noise_count; ++i) noise[i] = random.normal(0, i);
  const double mean = mean_of(noise);
  const double sd = std::sqrt(variance_of(noise, mean));
  for (double& value : noise) value = (value - mean) / sd;
  return noise;
}

/// An outcome's rank among the members, from 0 to 1, and its CRPS.
struct Mark {
  double place;
  double score;
};

/// A uniform draw breaks ties, and spreads the N + 1 ranks evenly over any number of bins.
double place_among(std::span<const double> members, double outcome, double draw) {
  Index below = 0;
  Index ties = 0;
  for (const double member : members) {
    below += Index{member < outcome};
    ties += Index{member == outcome};
  }
  return (double(below) + draw * double(ties + 1)) / double(members.size() + 1);
}

/// Σ |xᵢ − xⱼ| over all pairs. For the usual ensembles, that is quicker than sorting.
double sum_of_gaps(std::span<const double> members) {
  constexpr std::size_t width = 8;
  std::array<double, width> sums{};
  double total = 0;
  for (std::size_t first = 0; first < members.size(); first += width) {
    const std::span<const double> block =
        members.subspan(first, std::min(width, members.size() - first));
    for (std::size_t i = 0; i < block.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) total += std::abs(block[i] - block[j]);
    }
    for (std::size_t j = first + width; j < members.size(); ++j) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < width; ++i) sums[i] += std::abs(block[i] - members[j]);
    }
  }
  return std::accumulate(sums.begin(), sums.end(), total);
}

}  // namespace

double crps(std::span<double> members, double outcome) {
  // E|x − y| − ½ E|x − x′|
  const auto n = double(members.size());
  double errors = 0;
  for (const double member : members) errors += std::abs(member - outcome);
  if (members.size() <= 400) return (errors - sum_of_gaps(members) / n) / n;
  std::ranges::sort(members);
  double gaps = 0;
  for (std::size_t i = 0; i < members.size(); ++i)
    gaps += (2 * double(i) + 1 - n) * (members[i] - outcome);
  return (errors - gaps / n) / n;
}

/// One cycle's scores of some groups of values, on this rank.
class Scores::Tally {
 public:
  Tally(Index groups, Index bins) : bins_(bins), scores_(groups), ranks_(groups * bins) {}

  void add(Index group, Mark mark) {
    ++ranks_[group * bins_ + std::min(Index(mark.place * double(bins_)), bins_ - 1)];
    scores_[group] += mark.score;
  }

  void reduce(const Communicator& comm) {
    comm.reduce(scores_);
    comm.reduce(ranks_, MPI_SUM);
  }

  /// A row is the bins' counts, then the sum of the scores.
  void store(CycleState& cycle, Index group, const std::string& history) const {
    std::vector<double> row(ranks_.begin() + group * bins_, ranks_.begin() + (group + 1) * bins_);
    row.push_back(scores_[group].value());
    History(cycle, history, bins_ + 1).add(row);
  }

 private:
  Index bins_;
  std::vector<ExactSum> scores_;
  std::vector<Index> ranks_;
};

Scores::Scores(const Context& context, CycleState& cycle, bool takes_all)
    : context_(context),
      cycle_(cycle),
      takes_all_(takes_all),
      bins_(std::min(cycle.ensemble.members + 1, most_bins)) {}

bool Scores::is_sampled(const RandomStream& random, Index number, Index count) const {
  return takes_all_ || count <= sample_size ||
         random.uniform(0, number) * double(count) < double{sample_size};
}

void Scores::record_observations() {
  const ObservationSet& observations = cycle_.observations;
  const Index members = cycle_.ensemble.members;
  std::vector<Index> counts(observations.types.size());
  for (const Record& record : observations.records)
    counts[record.type] += Index{record.is_active()};
  context_.world.reduce(counts, MPI_SUM);
  if (noise_.empty()) noise_ = standard_noise(context_.seed);

  const RandomStream random = context_.random(cycle_.window, "observation ranks");
  std::vector<Index> sampled;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    if (record.is_active() && is_sampled(random, record.number, counts[record.type]))
      sampled.push_back(i);
  }
  std::vector<Mark> marks(sampled.size());
  for_each_small(std::ssize(sampled), 4 * members, context_.threads, [&](Index s) {
    const Record& record = observations.records[sampled[s]];
    const auto predicted = observations.predicted.column(sampled[s]).first(members);
    std::vector<double> values(members);
    // An observation ranks evenly only among members that share its error.
    const double draw = random.uniform(1, record.number) * double{noise_count};
    for (Index m = 0; m < members; ++m)
      values[m] = predicted[m] + record.error_sd * noise_[(Index(draw) + m) % noise_count];
    marks[s].place = place_among(values, record.value, draw - std::floor(draw));
    std::ranges::copy(predicted, values.begin());
    marks[s].score = crps(values, record.value);
  });
  Tally tally(std::ssize(counts), bins_);
  for (std::size_t s = 0; s < sampled.size(); ++s)
    tally.add(observations.records[sampled[s]].type, marks[s]);
  tally.reduce(context_.world);
  for (Index type = 0; type < std::ssize(counts); ++type) {
    if (counts[type] > 0) tally.store(cycle_, type, history_of(observations.types[type].name));
  }
}

void Scores::record_truth() {
  const Ensemble& ensemble = cycle_.ensemble;
  if (!truth_rows_) {
    const RandomStream choice(context_.seed, 0, "scored rows");
    const std::vector<Index> numbers = context_.layout->global_rows();
    const std::vector<Range> runs = context_.layout->analysed_rows();
    Index count = 0;
    for (const Range rows : runs) count += rows.size();
    count = context_.world.sum(count);
    truth_rows_.emplace();
    for (const Range rows : runs) {
      for (Index row = rows.begin; row < rows.end; ++row) {
        if (is_sampled(choice, numbers[row], count)) truth_rows_->emplace_back(row, numbers[row]);
      }
    }
  }
  const RandomStream random = context_.random(cycle_.window, "truth ranks");
  Tally tally(1, bins_);
  std::vector<double> values(ensemble.members);
  for (const auto& [row, number] : *truth_rows_) {
    for (Index m = 0; m < ensemble.members; ++m) values[m] = ensemble.values(row, m);
    const double outcome = ensemble.values(row, ensemble.members);
    tally.add(0, {place_among(values, outcome, random.uniform(0, number)), crps(values, outcome)});
  }
  tally.reduce(context_.world);
  tally.store(cycle_, 0, truth_history);
}

Scores::Totals Scores::totals(const std::string& history, Range blocks) const {
  std::vector<double> ranks = History(cycle_, history, bins_ + 1).sums(blocks);
  const double sum = ranks.back();
  ranks.pop_back();
  return {sum / std::accumulate(ranks.begin(), ranks.end(), 0.), ranks};
}

Scores::Totals Scores::of_observations(const std::string& type, Range blocks) const {
  return totals(history_of(type), blocks);
}

Scores::Totals Scores::of_truth(Range blocks) const { return totals(truth_history, blocks); }

}  // namespace kalmia
