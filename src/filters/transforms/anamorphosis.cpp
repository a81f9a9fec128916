#include "filters/transforms/anamorphosis.hpp"

#include "core/threads.hpp"
#include "linalg/moments.hpp"
#include "linalg/normal.hpp"

namespace kalmia {
namespace {

using Kind = AnamorphosisRule::Kind;

/// Linear between ascending knots; `x` lies among them.
double interpolate(const std::vector<double>& from, const std::vector<double>& to, double x) {
  const Index k = std::ranges::lower_bound(from, x) - from.begin();
  if (from[k] == x) return to[k];
  return to[k - 1] + (to[k] - to[k - 1]) * ((x - from[k - 1]) / (from[k] - from[k - 1]));
}

}  // namespace

std::vector<double> normal_scores(Index members) {
  std::vector<double> scores(2 * members - 1);
  for (Index k = 0; k < members - 1; ++k) {
    scores[k] = normal_quantile(double(k + 1) / double(2 * members));
    scores[2 * members - 2 - k] = -scores[k];
  }
  return scores;
}

void GaussianMap::fit(std::span<const double> members, std::span<const double> scores) {
  if (rule_->kind != Kind::empirical) {
    gaps_ = {infinity, infinity};
    for (const double value : members) {
      if (value > rule_->least) gaps_[0] = std::min(gaps_[0], (value - rule_->least) / 2);
      if (value < rule_->most) gaps_[1] = std::min(gaps_[1], (rule_->most - value) / 2);
    }
    for (double& gap : gaps_) gap = gap > 0 && gap < infinity ? gap : 1e-12;
    return;
  }
  values_.assign(members.begin(), members.end());
  std::ranges::sort(values_);
  scores_.clear();
  for (Index first = 0, last = 0; first < std::ssize(values_); first = ++last) {
    while (last + 1 < std::ssize(values_) && values_[last + 1] == values_[first]) ++last;
    scores_.push_back(scores[first + last]);  // equal values share their mean rank
  }
  values_.erase(std::unique(values_.begin(), values_.end()), values_.end());
}

GaussianMap::Tail GaussianMap::tail(bool is_upper) const {
  const Index last = std::ssize(values_) - 1;
  const Index reach = std::max<Index>(1, last / 4);
  const Index end = is_upper ? last : 0;
  const Index inner = is_upper ? last - reach : reach;
  const double bound =
      is_upper ? std::max(rule_->most, values_[end]) : std::min(rule_->least, values_[end]);
  return {values_[end], scores_[end],
          (values_[end] - values_[inner]) / (scores_[end] - scores_[inner]), bound - values_[end]};
}

double GaussianMap::forward(double value) const {
  if (rule_->kind != Kind::empirical) {
    const double lower = std::log(value > rule_->least ? value - rule_->least : gaps_[0]);
    if (rule_->kind == Kind::log) return lower;
    return lower - std::log(value < rule_->most ? rule_->most - value : gaps_[1]);
  }
  if (values_.size() == 1) return 0;
  if (values_.front() <= value && value <= values_.back())
    return interpolate(values_, scores_, value);
  const auto [start, score, slope, room] = tail(value > values_.back());
  if (std::isinf(room)) return score + (value - start) / slope;
  if (!is_inside(value)) return score;
  return score - room / slope * std::log1p(-(value - start) / room);
}

double GaussianMap::inverse(double score) const {
  if (std::isnan(score)) return score;
  if (rule_->kind == Kind::log) return rule_->least + std::exp(score);
  if (rule_->kind == Kind::logit)
    return rule_->least + (rule_->most - rule_->least) / (1 + std::exp(-score));
  if (values_.size() == 1) return values_[0];
  if (scores_.front() <= score && score <= scores_.back())
    return interpolate(scores_, values_, score);
  const auto [value, start, slope, room] = tail(score > scores_.back());
  if (std::isinf(room)) return value + slope * (score - start);
  return room == 0 ? value : value - room * std::expm1(-slope * (score - start) / room);
}

/// Replaces each value by change(its row's map, its original, itself).
template <class Change>
void Anamorphosis::change_values(Index which, Ensemble& ensemble, Change change) const {
  const Layout& layout = *ensemble.layout;
  for (std::size_t r = 0; r < rules_.size(); ++r) {
    const Range rows = layout.rows_of(layout.fields[layout.find_field(rules_[r].field)]);
    const std::vector<Range> pieces = in_pieces({rows}, 256);
    for_each_in_parallel(std::ssize(pieces), threads_, [&](Index piece, int /*thread*/) {
      GaussianMap map(rules_[r]);
      for (Index row = pieces[piece].begin; row < pieces[piece].end; ++row) {
        if (layout.is_missing[row] != 0) continue;
        const std::span<const double> members = originals_[which][r].column(row - rows.begin);
        map.fit(members, scores_);
        for (Index m = 0; m < ensemble.members; ++m)
          ensemble.values(row, m) = change(map, members[m], ensemble.values(row, m));
      }
    });
  }
}

Anamorphosis::Anamorphosis(const std::vector<AnamorphosisRule>& rules,
                           std::span<Ensemble* const> ensembles, ObservationSet& observations,
                           int threads)
    : rules_(rules), threads_(threads) {
  if (rules.empty()) return;
  const Layout& layout = *ensembles[0]->layout;
  const Index members = ensembles[0]->members;
  scores_ = normal_scores(members);
  for (Ensemble* ensemble : ensembles) {
    std::vector<Matrix>& originals = originals_.emplace_back();
    for (const AnamorphosisRule& rule : rules) {
      const Range rows = layout.rows_of(layout.fields[layout.find_field(rule.field)]);
      const GaussianMap map(rule);
      Matrix& original = originals.emplace_back(members, rows.size());
      for (Index row = rows.begin; row < rows.end; ++row) {
        for (Index m = 0; m < members && layout.is_missing[row] == 0; ++m) {
          const double value = original(m, row - rows.begin) = ensemble->values(row, m);
          if (rule.kind != Kind::empirical && !map.is_inside(value)) ++values_outside_;
        }
      }
    }
    change_values(std::ssize(originals_) - 1, *ensemble,
                  [](const GaussianMap& map, double value, double) { return map.forward(value); });
  }
  transform(layout, observations, members);
}

void Anamorphosis::transform(const Layout& layout, ObservationSet& observations, Index members) {
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (record.status != Status::used || record.field < 0) continue;
    const auto rule =
        std::ranges::find(rules_, layout.fields[record.field].name, &AnamorphosisRule::field);
    if (rule == rules_.end()) continue;
    const std::span<double> predicted = observations.predicted.column(i).first(members);
    GaussianMap map(*rule);
    map.fit(predicted, scores_);
    const double low = record.value - record.error_sd;
    const double high = record.value + record.error_sd;
    // Near a bound the error has no image, so the observation stays in its own units.
    if (!map.is_inside(low) || !map.is_inside(high)) continue;
    const double error_sd = (map.forward(high) - map.forward(low)) / 2;
    if (!(error_sd > 0 && error_sd < infinity)) continue;
    record.value = map.forward(record.value);
    record.error_sd = error_sd;
    observation_maps_.emplace(i, std::move(map));
    transform_predictions(i, predicted);
  }
}

void Anamorphosis::transform_predictions(Index record, std::span<double> predicted) const {
  const auto found = observation_maps_.find(record);
  if (found == observation_maps_.end()) return;
  for (double& value : predicted) value = found->second.forward(value);
}

void Anamorphosis::invert(Index which, Ensemble& ensemble) const {
  change_values(which, ensemble, [](const GaussianMap& map, double original, double score) {
    return score == map.forward(original) ? original : map.inverse(score);
  });
}

}  // namespace kalmia
