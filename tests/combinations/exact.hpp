#pragma once
// The right answers, from the textbook's equations. Nothing here calls the library.
//
// A covariance is X C Xᵀ, where the columns of X are N anomalies and C is N × N. An analysis adds
// X w to the mean, and changes C.

#include <numeric>

#include "combinations/methods.hpp"

namespace kalmia::combinations {

using Vector = std::vector<double>;
using Square = std::vector<Vector>;

inline State plus(State x, double factor, const State& y) {
  for (int i = 0; i < state_size; ++i) x[i] += factor * y[i];
  return x;
}

/// x + X w
inline State plus(State x, const Members& anomalies, const Vector& w) {
  for (std::size_t m = 0; m < w.size(); ++m) x = plus(x, w[m], anomalies[m]);
  return x;
}

template <class Change>
Members each(Members members, const Change& change) {
  for (State& member : members) member = change(member);
  return members;
}

inline State mean_of(const Members& members) {
  return plus({}, members, Vector(members.size(), 1.0 / members.size()));
}

inline Members anomalies_of(const Members& members, double factor = 1) {
  const State mean = mean_of(members);
  return each(members, [&](const State& x) { return plus({}, factor, plus(x, -1, mean)); });
}

inline double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

inline Vector times(const Square& c, const Vector& v) {
  Vector product;
  for (const Vector& row : c) product.push_back(dot(row, v));
  return product;
}

/// The C of a sample covariance.
inline Square sample_weights(std::size_t n) {
  Square c(n, Vector(n));
  for (std::size_t m = 0; m < n; ++m) c[m][m] = 1.0 / (n - 1);
  return c;
}

inline Vector row_of(const Members& members, int i) {
  Vector row;
  for (const State& member : members) row.push_back(member[i]);
  return row;
}

inline double covariance(const Members& anomalies, const Square& c, int i, int j) {
  return dot(row_of(anomalies, i), times(c, row_of(anomalies, j)));
}

inline double covariance(const Members& members, int i, int j) {
  return covariance(anomalies_of(members), sample_weights(members.size()), i, j);
}

/// H x
inline double predict(const Record& record, const State& x) {
  const int left = static_cast<int>(record.x);
  if (record.type == "scaled") return 2 * x[left] - 5;
  if (record.type == "derived") return 2 * predict({record.x, 0, 0}, x) - 5;
  const int at = left + (record.type == "c" ? carried_at : 0);
  const double share = record.x - left;
  return share == 0 ? x[at] : (1 - share) * x[at] + share * x[at + 1];
}

/// A mean and its anomalies.
struct Estimate {
  State mean;
  Members anomalies;
};

/// One observation, as an analysis sees it.
struct Innovation {
  double d;  ///< value − H x̄
  Vector y;  ///< H X
  double r;  ///< error variance
};

/// The observations that quality control leaves, given the prior in mid-window and at the end.
inline std::vector<Innovation> innovations(const Experiment& experiment, const Estimate& early,
                                           const Estimate& late, const Square& c,
                                           bool counts_spread = true) {
  std::vector<Innovation> used;
  for (const Record& record : experiment.records) {
    if (experiment.has_mask && record.x == land) continue;
    if (experiment.has("quality.evaluate_only") && record.type == "scaled") continue;
    const Estimate& prior = record.is_early && experiment.has("time.observe") ? early : late;
    const double predicted = predict(record, prior.mean);
    Innovation next{record.value - predicted, {}, record.error_sd * record.error_sd};
    for (const State& anomaly : prior.anomalies)
      next.y.push_back(predict(record, plus(prior.mean, 1, anomaly)) - predicted);
    const double spread = std::sqrt((counts_spread ? dot(next.y, times(c, next.y)) : 0) + next.r);
    if (std::abs(next.d) <= experiment.number("quality.outlier", HUGE_VAL) * spread)
      used.push_back(next);
  }

  // One box holds all the records.
  if (experiment.has("quality.thin_box")) return {std::ranges::min(used, {}, &Innovation::r)};
  if (!experiment.has("quality.superob_box")) return used;
  double precision = 0;
  for (const Innovation& one : used) precision += 1 / one.r;
  Innovation merged{0, Vector(c.size()), 1 / precision};
  for (const Innovation& one : used) {
    merged.d += merged.r / one.r * one.d;
    for (std::size_t m = 0; m < c.size(); ++m) merged.y[m] += merged.r / one.r * one.y[m];
  }
  return {merged};
}

struct Update {
  Vector w;
  Square c;
};

/// With a diagonal R, the Kalman filter may take one observation at a time.
inline Update kalman_update(Square c, const std::vector<Innovation>& observations) {
  Vector w(c.size());
  for (const auto& [d, y, r] : observations) {
    const Vector cy = times(c, y);
    const double variance = dot(y, cy) + r;
    const double remainder = d - dot(y, w);
    for (std::size_t m = 0; m < w.size(); ++m) {
      w[m] += cy[m] * remainder / variance;
      for (std::size_t k = 0; k < w.size(); ++k) c[m][k] -= cy[m] * cy[k] / variance;
    }
  }
  return {w, c};
}

/// The DEnKF's anomalies are X − K Y / 2 = X T, where T = (I + (N − 1) C) / 2 for the Kalman C.
inline Update half_gain_update(const Square& c, const std::vector<Innovation>& observations) {
  Update update = kalman_update(c, observations);
  const std::size_t n = c.size();
  Square t = update.c;
  for (std::size_t m = 0; m < n; ++m) {
    for (std::size_t k = 0; k < n; ++k) t[m][k] = ((m == k ? 1 : 0) + (n - 1) * t[m][k]) / 2;
  }
  for (std::size_t m = 0; m < n; ++m) {
    for (std::size_t k = 0; k < n; ++k) update.c[m][k] = dot(t[m], t[k]) / (n - 1);
  }
  return update;
}

/// Importance weights, and C = (diag w − w wᵀ) N / (N − 1).
inline Update weighted_update(Square c, const std::vector<Innovation>& observations) {
  const std::size_t n = c.size();
  Vector w(n);
  for (const auto& [d, y, r] : observations) {
    for (std::size_t m = 0; m < n; ++m) w[m] -= (d - y[m]) * (d - y[m]) / (2 * r);
  }
  const double most = std::ranges::max(w);
  for (double& weight : w) weight = std::exp(weight - most);
  const double total = std::accumulate(w.begin(), w.end(), 0.0);
  for (double& weight : w) weight /= total;
  for (std::size_t m = 0; m < n; ++m) {
    for (std::size_t k = 0; k < n; ++k) c[m][k] = w[m] * ((m == k ? 1 : 0) - w[k]) * n / (n - 1);
  }
  return {w, c};
}

inline Update update_of(const Method& method, const Square& c,
                        const std::vector<Innovation>& observations) {
  if (method.posterior == Posterior::weighted) return weighted_update(c, observations);
  if (method.posterior == Posterior::half_gain) return half_gain_update(c, observations);
  return kalman_update(c, observations);
}

}  // namespace kalmia::combinations
