#pragma once
// The problem of problem.h, through the C++ interface.

#include "kalmia/kalmia.hpp"
#include "problem.h"

namespace kalmia::testing {

class Problem {
 public:
  Problem(const std::string& toml, int variant)
      : da_(MPI_COMM_WORLD, Config().parse(toml).set("time.interval", 0.1)) {
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(da_.model_comm(), &rank);
    MPI_Comm_size(da_.model_comm(), &ranks);
    first_row_ = rank * rows / ranks;
    ny_ = (rank + 1) * rows / ranks - first_row_;
    add_state(variant == with_linear_model);
    add_variant(variant);
  }

  std::vector<double> solve() {
    da_.run([&](const Forecast& f) {
      for (std::size_t n = 0; n < t_.size(); ++n)
        t_[n] = t_[n] / 2 + p_ * s_[n] * (f.end - f.start);
    });
    return record_;
  }

 private:
  static constexpr Index nx = 6, rows = 4, nz = 2;

  void add_state(bool is_linear) {
    const Role others = is_linear ? Role::carried : Role::analysed;
    const std::array<double, nx> positions{0, 1, 2, 3, 4, 5};
    const std::span axis(positions);
    const Grid grid =
        da_.add_grid(axis, axis.subspan(first_row_, ny_), axis.first(nz), {0, first_row_});
    std::vector<int> is_valid(nx * ny_, 1);
    if (first_row_ == 0 && ny_ > 0) is_valid[5] = 0;
    da_.set_mask(grid, is_valid);
    t_.resize(nx * ny_ * nz);
    s_.resize(t_.size());
    dt_.resize(t_.size());
    da_.add_field("t", grid, t_);
    da_.add_field("s", grid, s_, others);
    da_.add_parameter("p", {&p_, 1}, others);
    da_.on_initial([this](Index n) {
      for (Index point = 0; point < std::ssize(t_); ++point) {
        const Index i = point % nx, j = first_row_ + point / nx % ny_, k = point / nx / ny_;
        t_[point] = double((7 * i + 3 * j + 5 * k + n) * (n + 2) % 13) / 8;
        s_[point] = float((i + 2 * j + k + 3 * n) % 7) / 4;
      }
      p_ = 1 + double(n) / 16;
    });
    da_.on_window([this](const Window& window) {
      const auto value = double(window.cycle);
      da_.add_observations("square", std::array{Observation{1, 4, 2, 0, absent, value, 0.5}});
      da_.add_observations("t", std::array{Observation{1, 1.5, 1.25, 0.5, absent, value, 0.5}});
    });

    da_.set_operator("square", grid, [this](auto observations, auto predicted) {
      for (std::size_t n = 0; n < observations.size(); ++n)
        predicted[n] = t_[observations[n].column] * t_[observations[n].column];
    });
  }

  static void blend(const EnsembleView& other, double weight, EnsembleView& view) {
    const FieldView from = other.field("t"), to = view.field("t");
    for (Index n = 0; n < view.members(); ++n) {
      for (Index point = 0; point < to.columns * to.levels; ++point)
        to(point, 0, n) = (to(point, 0, n) + weight * from(point, 0, n)) / 2;
    }
  }

  void add_variant(int variant) {
    const auto halve = [](EnsembleView& view) { blend(view, 0, view); };
    const auto shift = [](EnsembleView& view) {
      for (Index n = 0; n < std::ssize(view.observations()); ++n) {
        if (view.observation_type(n) == "t") view.observations()[n].value += 1;
        view.predicted()[n * view.members() + 1] += 0.25;
      }
    };
    const auto nudge = [](auto predicted, double value, double error_sd, auto increments) {
      for (std::size_t n = 0; n < predicted.size(); ++n)
        increments[n] = (value - predicted[n]) * error_sd;
    };
    const auto pull = [](const LocalDomain& d) {
      for (Index j = 0; j < std::ssize(d.values); ++j) {
        for (Index n = 0; n < std::ssize(d.state); ++n)
          d.state[n] += (d.values[j] - d.predicted[j * d.members + n % d.members]) *
                        (d.weights[j] * d.error_sds[j] / 8);
      }
    };
    const auto tangent = [this](const Forecast&) {
      for (double& value : dt_) value /= 2;
    };
    const auto keep = [this](EnsembleView& view) {
      for (const char* name : {"t", "s", "p"}) {
        const FieldView f = view.field(name);
        for (Index n = 0; n < view.members() && f.columns > 0; ++n)
          record_.insert(record_.end(), &f(0, 0, n), &f(0, 0, n) + f.columns * f.levels);
      }
    };
    da_.after_analysis(keep);
    if (variant == with_smoother) da_.after_smoothing(keep);
    if (variant == with_analysis) da_.set_analysis(halve);
    if (variant == with_transform) da_.set_transform(shift, halve);
    if (variant == with_update) da_.set_update([](auto& prior, auto& to) { blend(prior, 1, to); });
    if (variant == with_increment) da_.set_increment(nudge);
    if (variant == with_local_filter) da_.set_local_filter(pull);
    if (variant == with_linear_model) {
      da_.add_perturbation("t", dt_);
      da_.set_linear_model(tangent, tangent);
      da_.set_linear_operator(
          "square",
          [this](auto observations, auto changes) {
            for (std::size_t n = 0; n < observations.size(); ++n)
              changes[n] = 2 * t_[observations[n].column] * dt_[observations[n].column];
          },
          [this](auto observations, auto weights) {
            for (std::size_t n = 0; n < observations.size(); ++n)
              dt_[observations[n].column] += 2 * t_[observations[n].column] * weights[n];
          });
      da_.set_covariance(halve);
    }
  }

  Session da_;
  Index first_row_ = 0, ny_ = 0;
  std::vector<double> t_, dt_, record_;
  std::vector<float> s_;
  double p_ = 0;
};

}  // namespace kalmia::testing
