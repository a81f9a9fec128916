// The filters' equations against closed forms: the Kalman filter in the space of the observations,
// and a particle filter's weighted moments.

#include <catch2/catch.hpp>
#include <set>

#include "filters/equations/netf.hpp"
#include "filters/problem.hpp"
#include "linalg/algebra.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

/// Five values, observed through a random linear H, with unequal errors and weights.
struct LinearCase {
  LinearCase(Index members, Index count, double error_sd = 1)
      : H(random_matrix(count, 5, 2)), y(random_matrix(count, 1, 3)), R(count, count) {
    domain.members = random_matrix(5, members, 1) + 0.5 * ones(5, members);
    domain.rows.resize(5);
    domain.predictions = H * domain.members;
    for (Index j = 0; j < count; ++j) {
      const double sd = error_sd * (1 + 0.2 * double(j % 4));
      const double weight = 1 / double(1 + j % 3);
      domain.observations.push_back({y(j, 0), sd, weight, 3 * j});
      R(j, j) = sd * sd / weight;
    }
  }

  /// pᵢ ∝ exp(−½ exponent (y − H xᵢ)ᵀ R⁻¹ (y − H xᵢ))
  Matrix weights(double exponent) const {
    Matrix p(domain.members.columns(), 1);
    for (Index i = 0; i < p.rows(); ++i) {
      double misfit = 0;
      for (Index j = 0; j < y.rows(); ++j)
        misfit += square(y(j, 0) - domain.predictions(j, i)) / R(j, j);
      p(i, 0) = std::exp(-exponent * misfit / 2);
    }
    return 1 / (ones(1, p.rows()) * p)(0, 0) * p;
  }

  Matrix H, y, R;
  Domain domain{.random = RandomStream(1, 1, "noise")};
};

Matrix equal_weights(const Matrix& members) {
  return 1 / double(members.columns()) * ones(members.columns(), 1);
}

Matrix ensemble_mean(const Matrix& members) { return members * equal_weights(members); }

Matrix deviations(const Matrix& members, const Matrix& p) {
  return members - members * p * ones(1, members.columns());
}

/// Σ pᵢ (xᵢ − x̄)(xᵢ − x̄)ᵀ, with x̄ = Σ pᵢ xᵢ
Matrix weighted_covariance(const Matrix& members, const Matrix& p) {
  return deviations(members, p) * diagonal(p.values()) * transpose(deviations(members, p));
}

Matrix sample_covariance(const Matrix& members) {
  const auto N = double(members.columns());
  return N / (N - 1) * weighted_covariance(members, equal_weights(members));
}

Matrix kalman_gain(const LinearCase& linear) {
  const Matrix P = sample_covariance(linear.domain.members);
  return P * transpose(linear.H) * symmetric_inverse(linear.H * P * transpose(linear.H) + linear.R);
}

void check_kalman_moments(const LinearCase& linear, const Matrix& analysed) {
  const Matrix K = kalman_gain(linear);
  const Matrix mean = ensemble_mean(linear.domain.members);
  CHECK(largest_difference(ensemble_mean(analysed), mean + K * (linear.y - linear.H * mean)) <
        1e-12);
  CHECK(largest_difference(
            sample_covariance(analysed),
            (identity(5) - K * linear.H) * sample_covariance(linear.domain.members)) < 1e-12);
}

void check_particle_moments(const Matrix& analysed, const Matrix& prior, const Matrix& p) {
  CHECK(largest_difference(ensemble_mean(analysed), prior * p) < 1e-12);
  CHECK(largest_difference(weighted_covariance(analysed, equal_weights(analysed)),
                           weighted_covariance(prior, p)) < 1e-12);
}

constexpr std::array<std::pair<Index, Index>, 4> members_and_observations{
    {{2, 1}, {4, 9}, {12, 3}, {30, 12}}};

}  // namespace

TEST_CASE("the ETKF has the Kalman mean and covariance, by a symmetric transform") {
  for (const auto& [members, count] : members_and_observations) {
    CAPTURE(members, count);
    LinearCase linear(members, count);
    check_kalman_moments(linear, etkf(linear.domain));

    linear.domain.members = identity(members);
    const Matrix transform = etkf(linear.domain);
    const Matrix W = deviations(transform, equal_weights(transform));
    CHECK(largest_difference(W, transpose(W)) < 1e-13);
    CHECK(symmetric_eigen(W).values[0] > -1e-13);
  }
}

TEST_CASE("the DEnKF moves the mean by the Kalman gain, and the anomalies by half of it") {
  for (const auto& [members, count] : members_and_observations) {
    CAPTURE(members, count);
    const LinearCase linear(members, count);
    const Matrix& prior = linear.domain.members;
    const Matrix K = kalman_gain(linear);
    const Matrix shift = K * (linear.y - linear.H * ensemble_mean(prior)) * ones(1, members);
    CHECK(largest_difference(
              denkf(linear.domain),
              prior + shift - 0.5 * K * linear.H * deviations(prior, equal_weights(prior))) <
          1e-12);
  }
}

TEST_CASE("the EnKF applies the Kalman gain to each member's perturbed observations") {
  for (const auto& [members, count] : members_and_observations) {
    CAPTURE(members, count);
    const LinearCase linear(members, count);
    const Domain& domain = linear.domain;
    Matrix perturbed = linear.y * ones(1, members);
    std::vector<double> noise(members);
    for (Index j = 0; j < count; ++j) {
      draw_perturbations(domain.random, domain.observations[j].number, noise);
      for (Index m = 0; m < members; ++m)
        perturbed(j, m) += domain.observations[j].error_sd * noise[m];
    }
    CHECK(largest_difference(ensemble_mean(perturbed), linear.y) < 1e-14);
    CHECK(largest_difference(
              enkf(domain),
              domain.members + kalman_gain(linear) * (perturbed - domain.predictions)) < 1e-12);
  }
}

TEST_CASE("without localization, the EAKF has the Kalman mean and covariance") {
  for (const auto& [members, count] : members_and_observations) {
    CAPTURE(members, count);
    LinearCase linear(members, count);
    for (Index j = 0; j < count; ++j) {
      linear.domain.observations[j].weight = 1;
      linear.domain.observations[j].error_sd = std::sqrt(linear.R(j, j));
    }
    check_kalman_moments(linear, serial_filter(linear.domain, adjustment_increments, ones(5, count),
                                               ones(count, count)));
  }
}

TEST_CASE("the NETF has the mean and the covariance of the particle weights") {
  for (const auto& [members, count] : members_and_observations) {
    CAPTURE(members, count);
    const LinearCase linear(members, count, 2);
    check_particle_moments(netf(0)(linear.domain), linear.domain.members, linear.weights(1));
  }
}

TEST_CASE("tempering takes the greatest exponent that keeps enough effective members") {
  const LinearCase linear(30, 6, 2);
  std::set<int> taken;
  for (const double share : {0.02, 0.4, 0.7, 0.9, 1.}) {
    int twentieths = 0;
    for (int step = 1; step <= 20; ++step) {
      const Matrix p = linear.weights(step / 20.);
      if (1 / (transpose(p) * p)(0, 0) > share * 30) twentieths = step;
    }
    CAPTURE(share, twentieths);
    taken.insert(twentieths);
    check_particle_moments(netf(share)(linear.domain), linear.domain.members,
                           linear.weights(twentieths / 20.));
  }
  CHECK(taken.size() >= 4);
  CHECK(largest_difference(netf(1)(linear.domain), linear.domain.members) < 1e-12);
}

TEST_CASE("a very distant observation gives the nearest member all of the NETF's weight") {
  for (const double value : {1e3, 1e30}) {
    LinearCase linear(12, 1);
    linear.domain.observations[0].value = value;
    const auto predicted = linear.domain.predictions.values();
    Matrix p(12, 1);
    p(std::ranges::max_element(predicted) - predicted.begin(), 0) = 1;
    check_particle_moments(netf(0)(linear.domain), linear.domain.members, p);
  }
}

TEST_CASE("equations that return a wrong shape or a NaN are an error") {
  const LinearCase linear(4, 2);
  const auto error_from = [&](const Matrix& result) {
    return error_of(
        [&] { checked_analysis([&](const Domain&) { return result; }, linear.domain); });
  };
  CHECK(error_from(ones(5, 4)) == "no error");
  CHECK_THAT(error_from(ones(4, 5)), Catch::Contains("must return 5 × 4"));
  CHECK_THAT(error_from(absent * ones(5, 4)), Catch::Contains("finite"));
}
