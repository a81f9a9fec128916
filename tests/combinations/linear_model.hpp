#pragma once
// A small linear model, linked through the public interface, and a record of what Kalmia did to it.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "kalmia/kalmia.hpp"

namespace kalmia::combinations {

// A state is the field u at x = 0 … 9, then the carried field c there, then the parameter p.
inline constexpr int points = 10, carried_at = points, parameter_at = 2 * points;
inline constexpr int state_size = parameter_at + 1, member_count = 8;
inline constexpr int land = 6;            // the point that a mask hides
inline constexpr int doomed = 2;          // the member whose second forecast may fail
inline constexpr double time_step = 0.5;  // a window has two

using State = std::array<double, state_size>;
using Members = std::vector<State>;
using Keys = std::map<std::string, std::string>;

/// Sums in place. Yields where MPI would spin, as the tests may have more ranks than cores.
inline void sum_over(MPI_Comm comm, double* values, int count = 1) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, comm, &request);
  for (int is_done = 0; is_done == 0; std::this_thread::yield())
    MPI_Test(&request, &is_done, MPI_STATUS_IGNORE);
}

inline void sum_over(MPI_Comm comm, Members& members) {
  sum_over(comm, members.front().data(), static_cast<int>(members.size()) * state_size);
}

/// One observation in each window. The type "scaled" is the user's operator, 2 u − 5.
struct Record {
  double x;
  double value;
  double error_sd;
  bool is_early = false;  ///< in the middle of the window, not at its end
  std::string type = "u";
};

inline Members scattered_members() {
  Members members(member_count);
  for (int m = 0; m < member_count; ++m) {
    for (int i = 0; i < state_size; ++i)
      members[m][i] = 5 + 0.7 * std::sin(1.9 * m + 0.3 * i) + std::cos(0.8 * (m + 1) * (m + i));
  }
  return members;
}

/// Everything that defines a run, but for the method.
struct Experiment {
  Keys keys;
  std::vector<Record> records{{1, 5.6, 1}, {3.25, 4.1, 1.5}, {7.5, 6.2, 1.2}};
  Members initial = scattered_members();
  int cycles = 2;
  bool is_identity = false;  ///< the model changes nothing
  double shift = 0;          ///< before_analysis adds this to u
  bool has_mask = false;
  bool has_carried = false;
  bool has_parameter = false;
  bool loses_member = false;
  /// As in a spectral model, the fields are copies that callbacks keep; and it carries its clock.
  bool carries_bytes = false;
  bool restarts = false;  ///< a new Session resumes after the first cycle

  bool has(const std::string& key) const { return keys.contains(key); }
  double number(const std::string& key, double otherwise) const {
    return has(key) ? std::stod(keys.at(key)) : otherwise;
  }
  bool is_hidden(int i) const { return has_mask && i == land; }
  /// Whether Kalmia knows this value of the state.
  bool holds(int i) const {
    return i < points ? !is_hidden(i) : i < parameter_at ? has_carried : has_parameter;
  }

  // One step is u ← growth u + carried_gain c + parameter_gain p.
  double growth(int i) const { return is_identity ? 1 : 0.92 + 0.015 * i; }
  double carried_gain() const { return has_carried ? 0.03 : 0; }
  double parameter_gain() const { return has_parameter ? 0.05 : 0; }
  State stepped(State x) const {
    for (int i = 0; i < points; ++i) {
      x[i] = growth(i) * x[i] + carried_gain() * x[carried_at + i] +
             parameter_gain() * x[parameter_at];
    }
    return x;
  }
};

/// Whole ensembles by cycle, the same on every rank.
struct History {
  std::map<Index, Members> analysed;
  std::map<Index, Members> smoothed;
  std::map<Index, Members> repaired;    ///< the forecast, in a run that loses a member
  std::map<Index, Members> first_pass;  ///< of update.iterations
  std::map<Index, Members> last_start;  ///< of the window's last forecast, for one_step_ahead
  int analyses = 0;
};

/// One task of all ranks, each with a stretch of the points.
class LinearModel {
 public:
  LinearModel(const Experiment& experiment, const Keys& keys, History& history)
      : experiment_(experiment), history_(history), session_(MPI_COMM_WORLD, configured(keys)) {
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(session_.model_comm(), &rank);
    MPI_Comm_size(session_.model_comm(), &ranks);
    first_ = points * rank / ranks;
    last_ = points * (rank + 1) / ranks;
    add_state();
    add_observations();
    add_linear_model();
    add_callbacks();
  }

  void run() {
    session_.run([this](const Forecast& f) { advance(f); });
    if (!experiment_.has("smoother.one_step_ahead")) return;
    for (auto& [cycle, members] : history_.last_start) sum_over(session_.model_comm(), members);
  }

 private:
  static Config configured(const Keys& keys) {
    Config config;
    for (const auto& [key, value] : keys) config.set(key, value);
    return config;
  }

  Array part(State& state, int at) const { return {&state[at + first_], last_ - first_}; }
  static int steps_in(const Forecast& f) {
    return static_cast<int>(std::lround((f.end - f.start) / time_step));
  }

  void load(Index member) {
    x_ = experiment_.initial[member % member_count];
    if (experiment_.has_mask) x_[land] = absent;
    copy_ = x_;
  }

  void add_state() {
    std::vector<double> positions;
    std::vector<int> is_valid;
    for (int i = first_; i < last_; ++i) {
      positions.push_back(i);
      is_valid.push_back(experiment_.is_hidden(i) ? 0 : 1);
    }
    grid_ = session_.add_grid(positions, {}, {}, {first_, 0});
    if (experiment_.has_mask) session_.set_mask(grid_, is_valid);
    session_.add_field("u", grid_, part(experiment_.carries_bytes ? copy_ : x_, 0));
    if (experiment_.carries_bytes) add_bytes();
    if (experiment_.has_carried)
      session_.add_field("c", grid_, part(x_, carried_at), Role::carried);
    if (experiment_.has_parameter) session_.add_parameter("p", {&x_[parameter_at], 1});
    session_.on_initial([this](Index member) { load(member); });
  }

  void add_bytes() {
    session_.add_carried("bytes", bytes_);
    session_.after_load([this](const Forecast&) {
      if (bytes_.fragile != Carried().fragile)
        throw std::runtime_error("the carried bytes changed");
      x_ = copy_;
    });
    session_.before_take([this](const Forecast&) { copy_ = x_; });
  }

  void add_observations() {
    session_.on_window([this](const Window& window) {
      Index number = 0;
      for (const Record& record : experiment_.records) {
        const Observation observation{.number = number++,
                                      .x = record.x,
                                      .time = window.end - (record.is_early ? time_step : 0),
                                      .value = record.value,
                                      .error_sd = record.error_sd};
        session_.add_observations(record.type, {&observation, 1});
      }
    });
    if (std::ranges::count(experiment_.records, "scaled", &Record::type) == 0) return;
    session_.set_operator("scaled", grid_, [this](auto observations, auto predicted) {
      for (std::size_t n = 0; n < observations.size(); ++n)
        predicted[n] = 2 * x_[first_ + observations[n].column] - 5;
    });
    session_.set_linear_operator(
        "scaled",
        [this](auto observations, auto changes) {
          for (std::size_t n = 0; n < observations.size(); ++n)
            changes[n] = 2 * dx_[first_ + observations[n].column];
        },
        [this](auto observations, auto weights) {
          for (std::size_t n = 0; n < observations.size(); ++n)
            dx_[first_ + observations[n].column] += 2 * weights[n];
        });
  }

  void add_linear_model() {
    session_.add_perturbation("u", part(dx_, 0));
    if (experiment_.has_parameter) session_.add_perturbation("p", {&dx_[parameter_at], 1});
    session_.set_linear_model(
        [this](const Forecast& f) {
          for (int step = 0; step < steps_in(f); ++step) dx_ = experiment_.stepped(dx_);
        },
        [this](const Forecast& f) {
          double total = 0;
          for (int step = 0; step < steps_in(f); ++step) {
            for (int i = first_; i < last_; ++i) {
              total += experiment_.parameter_gain() * dx_[i];
              dx_[i] *= experiment_.growth(i);
            }
          }
          if (!experiment_.has_parameter) return;
          sum_over(session_.model_comm(), &total);
          dx_[parameter_at] += total;
        });
  }

  void add_callbacks() {
    session_.after_analysis([this](EnsembleView& view) {
      history_.analysed[view.cycle()] = gathered(view);
      ++history_.analyses;
    });
    if (experiment_.has("smoother.lag")) {
      session_.after_smoothing(
          [this](EnsembleView& view) { history_.smoothed[view.cycle()] = gathered(view); });
    }
    if (experiment_.has("update.iterations")) {
      session_.set_update([this](const EnsembleView&, EnsembleView& view) {
        if (view.iteration() == 0) history_.first_pass[view.cycle()] = gathered(view);
      });
    }
    if (experiment_.shift == 0 && !experiment_.loses_member) return;
    session_.before_analysis([this](EnsembleView& view) {
      if (experiment_.loses_member) history_.repaired[view.cycle()] = gathered(view);
      const FieldView u = view.field("u");
      for (Index m = 0; m < view.members(); ++m) {
        for (Index column = 0; column < u.columns; ++column) u(column, 0, m) += experiment_.shift;
      }
    });
  }

  void advance(const Forecast& f) {
    // EnOI's free run visits the initial members in turn, so that they are its static ensemble.
    if (f.cycle == 0) return load(std::lround(f.end));
    if (experiment_.carries_bytes && std::exchange(bytes_.clock, f.end) != f.start)
      throw std::runtime_error("the carried clock is another forecast's");
    if (experiment_.loses_member && f.cycle == 2 && f.member == doomed)
      return session_.fail("this member is doomed");
    if (experiment_.has("smoother.one_step_ahead")) {
      Members& starts = history_.last_start[f.cycle];
      starts.resize(member_count);
      std::copy(&x_[first_], &x_[last_], &starts[f.member][first_]);
    }
    for (int step = 0; step < steps_in(f); ++step) x_ = experiment_.stepped(x_);
  }

  Members gathered(const EnsembleView& view) const {
    Members members(view.members());
    for (const auto& [name, at] : {std::pair{"u", 0}, {"c", carried_at}, {"p", parameter_at}}) {
      if (!experiment_.holds(at)) continue;
      const FieldView field = view.field(name);
      for (Index column = 0; column < field.columns; ++column) {
        const int i = at + static_cast<int>(field.numbers[column]);
        for (Index m = 0; m < view.members(); ++m)
          members[m][i] = experiment_.holds(i) ? field(column, 0, m) : 0;
      }
    }
    sum_over(view.comm(), members);
    return members;
  }

  const Experiment& experiment_;
  History& history_;
  Session session_;
  Grid grid_{};
  int first_ = 0;
  int last_ = 0;
  State x_{};
  State dx_{};
  State copy_{};
  struct Carried {
    double clock = 0;
    /// As doubles, a signalling NaN and −0: adding zero would change them.
    std::array<std::uint64_t, 2> fragile{0xfff0000000000001, 0x8000000000000000};
  } bytes_;
};

}  // namespace kalmia::combinations
