#include "methods/observation_operator.hpp"

#include "coupling/view_state.hpp"
#include "linalg/moments.hpp"
#include "obs/source_warnings.hpp"
#include "parallel/members.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

/// Gives the predictions a row for each stored column, keeping those that came with a file.
void make_room(ObservationSet& observations, const Ensemble& ensemble) {
  const Matrix& given = observations.predicted;
  if (given.rows() == ensemble.stored()) return;
  Matrix predicted(ensemble.stored(), observations.size());
  for (Index i = 0; i < observations.size() && given.rows() > 0; ++i) {
    std::copy_n(given.column(i).data(), std::min(given.rows(), ensemble.members), &predicted(0, i));
  }
  observations.predicted = std::move(predicted);
}

}  // namespace

ObservationOperator::ObservationOperator(const Context& context, CycleState& cycle,
                                         Scheduler* scheduler)
    : context_(context),
      cycle_(cycle),
      scheduler_(scheduler),
      setup_(context.layout, OperatorOptions(context.settings)),
      quality_(context.settings, context.layout->geometry),
      is_4d_(context.model && context.settings.text("time.observe") == "at-own-time"),
      at_once_(context.settings.integer("parallel.observations_at_once")) {}

void ObservationOperator::open(ObservationSet arrived) {
  const auto scope = context_.timers.measure(Phase::observe);
  ObservationSet& observations = cycle_.observations = std::move(arrived);
  if (const Index given = observations.predicted.rows();
      given > 0 && given < cycle_.ensemble.members) {
    reject("the observation files hold predictions of {} members, but the ensemble has {}", given,
           cycle_.ensemble.members);
  }
  quality_.check_records(observations, cycle_.ensemble.has_truth);
  sources_ = find_sources(*context_.layout, observations.types, context_.callbacks.operator_grids);
  warn_of_unmatched_types(setup_, sources_, observations, context_.log);
  warn_of_numbered_levels(setup_, sources_, observations, context_.log);
  for (Record& record : observations.records) {
    if (record.is_active()) setup_.columns.place_at_station(sources_[record.type].grid, record);
  }
  place_observations(*context_.layout, setup_.directories, sources_, at_once_, observations);
  // The first two read the plan itself, and superobservations move their records.
  const bool needs_whole = is_4d_ || context_.method.has_background || quality_.merges();
  interpolation_.emplace(setup_, sources_, observations,
                         needs_whole ? std::nullopt : std::optional(at_once_));
  model_side_.reset();
  operator_records_.clear();
  superobservations_ = {};
  edits_ = changes_ = {};
  stops_.clear();
  for (Index i = 0; is_4d_ && i < observations.size(); ++i)
    stops_.push_back(stop_for(observations.records[i].time));
  if (is_4d_ || !context_.callbacks.operator_grids.empty()) plan_sampling(sources_);
}

double ObservationOperator::stop_for(double time) const {
  const auto [cycle, start, end] = cycle_.window;
  if (!is_4d_ || std::isnan(time)) return end;
  if (const auto step = context_.clock.step)
    time = start + std::round((time - start) / *step) * *step;
  return end - time < 1e-9 * (end - start) ? end : std::max(time, start);
}

void ObservationOperator::plan_sampling(const std::vector<Source>& sources) {
  const ObservationSet& observations = cycle_.observations;
  const Layout& layout = *context_.layout;
  std::vector<Index> grids;
  grids.reserve(sources.size());
  for (const Source& source : sources)
    grids.push_back(source.kind == Source::Kind::user ? source.index : -1);
  std::vector<Index> columns(observations.size(), -1);
  for_each_nearest(
      layout, setup_.directories, grids, observations,
      [&](Index i) {
        return observations.records[i].is_active() && !observations.records[i].has_given_prediction;
      },
      [&](Index i, ColumnDirectory::Place place) { columns[i] = place.column; });
  std::vector<Request> requests;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    const Index grid = grids[record.type];
    const Index column = columns[i];
    if (column < 0) continue;
    Observation observation = as_observation(record);
    observation.z = record.given_z;
    requests.push_back(
        {grid, {.column = column, .time = stop_for(record.time)}, record.type, observation});
    operator_records_.push_back(i);
  }
  operator_requests_ = requests;
  for (StencilPoint stencil_point :
       is_4d_ ? interpolation().field_points() : std::vector<StencilPoint>()) {
    stencil_point.time = stop_for(stencil_point.time);
    requests.push_back({layout.fields[stencil_point.field].grid, stencil_point});
  }
  field_points_ = std::ssize(requests) - std::ssize(operator_requests_);
  model_side_.emplace(*context_.model, context_.callbacks, observations.types, requests,
                      cycle_.ensemble.stored());
}

void ObservationOperator::predict(bool is_prior) {
  const Ensemble& ensemble = cycle_.ensemble;
  const auto scope = context_.timers.measure(Phase::observe);
  make_room(cycle_.observations, ensemble);
  Matrix& predicted = cycle_.observations.predicted;
  Index request = 0;
  const auto copy_result = [&](std::span<double> to) {
    for (Index column = 0; column < std::ssize(to); ++column)
      to[column] = model_side_->result(request, column);
    ++request;
  };
  for (const Index record : operator_records_) copy_result(predicted.column(record));
  if (!is_4d_ && is_prior) return interpolation_->predict_prior(ensemble, context_.threads);
  if (!is_4d_) return interpolation_->apply(ensemble.view(), predicted, context_.threads);
  if (is_prior) interpolation_->whole().settle(ensemble, cycle_.observations);
  Matrix samples(ensemble.stored(), field_points_);
  for (Index k = 0; k < samples.columns(); ++k) copy_result(samples.column(k));
  interpolation().combine(samples, predicted);
}

void ObservationOperator::predict_after_second_forecast() {
  ObservationSet& observations = cycle_.observations;
  const Matrix earlier = observations.predicted;
  predict(false);
  superobservations_.apply(observations.predicted);
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (!record.is_active()) continue;
    const auto predicted = observations.predicted.column(i).first(cycle_.ensemble.members);
    for (Index m = 0; m < changes_.rows(); ++m) predicted[m] += changes_(m, i);
    if (record.has_given_prediction)
      std::copy_n(earlier.column(i).begin(), predicted.size(), predicted.begin());
    if (!std::isfinite(mean_of(predicted))) record.status = Status::bad_prediction;
  }
}

bool ObservationOperator::has_operator(Index record) const {
  return std::ranges::binary_search(operator_records_, record);
}

ModelSideOperator ObservationOperator::operator_model_side(const std::vector<Index>& records,
                                                           Index columns) const {
  std::vector<Request> requests;
  for (const Index record : records) {
    const auto place =
        std::ranges::lower_bound(operator_records_, record) - operator_records_.begin();
    requests.emplace_back(operator_requests_[place]).stencil_point.time = cycle_.window.end;
  }
  return {*context_.model, context_.callbacks, cycle_.observations.types, requests, columns};
}

Coroutine ObservationOperator::predict_other(Ensemble& other, Matrix& predicted,
                                             Interpolation::Members whose) {
  predicted = Matrix(other.members, cycle_.observations.size());
  interpolation_->apply(other.values, predicted, context_.threads, whose);
  if (!context_.callbacks.operator_grids.empty()) {
    const double end = cycle_.window.end;
    ModelSideOperator model_side = operator_model_side(operator_records_, other.stored());
    const EnsembleForecast in_place{{cycle_.window.cycle, end, end}, &other, &model_side};
    co_await scheduler_->advance(in_place);
    for (Index request = 0; request < std::ssize(operator_records_); ++request) {
      for (Index m = 0; m < other.members; ++m)
        predicted(m, operator_records_[request]) = model_side.result(request, m);
    }
  }
  superobservations_.apply(predicted);
}

Matrix ObservationOperator::interpolate(MemberView states, Index members) const {
  Matrix predicted(members, cycle_.observations.size());
  interpolation_->apply(states, predicted, context_.threads);
  superobservations_.apply(predicted);
  return predicted;
}

Jacobian ObservationOperator::jacobian_at_mean() const {
  if (interpolation().is_linear()) return {};
  const Ensemble& ensemble = cycle_.ensemble;
  Matrix mean(ensemble.values.rows(), 1);
  for (Index member = 0; member < ensemble.members; ++member) {
    for (Index row = 0; row < mean.rows(); ++row)
      mean(row, 0) += (ensemble.values(row, member) - mean(row, 0)) / double(member + 1);
  }
  return interpolation().linearise(mean);
}

Matrix ObservationOperator::bound_change(const Matrix& sizes) const {
  Matrix bounds(1, cycle_.observations.size());
  interpolation().apply_tangent(jacobian_at_mean().magnitudes(), sizes, bounds);
  superobservations_.apply(bounds);
  return bounds;
}

ScaledObservations ObservationOperator::linear() const {
  return {*context_.layout,   interpolation(),     jacobian_at_mean(),
          superobservations_, cycle_.observations, cycle_.ensemble.members};
}

void ObservationOperator::set_prior_statistics() {
  ObservationSet& observations = cycle_.observations;
  const Index members = cycle_.ensemble.members;
  const auto set_at = [&](Index i) { return observations.predicted.column(i).data(); };
  for_each_moments(observations.size(), members, context_.threads, set_at,
                   [&](Index i, double mean, double variance) {
                     Record& record = observations.records[i];
                     if (!record.is_active()) return;
                     record.prior_mean = mean;
                     record.prior_spread = std::sqrt(variance);
                     if (!std::isfinite(record.prior_mean + record.prior_spread + record.value))
                       record.status = Status::bad_prediction;
                   });
}

void ObservationOperator::compare() {
  predict(true);
  const auto scope = context_.timers.measure(Phase::observe);
  ObservationSet& observations = cycle_.observations;
  check_station_heights(setup_, sources_, cycle_.ensemble, observations);
  const RandomStream noise = context_.random(cycle_.window, "observation error");
  for (Index i = 0; cycle_.ensemble.has_truth && i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (record.is_active() && std::isnan(record.value))
      record.value = observations.predicted.column(i).back() +
                     record.error_sd * noise.normal(0, record.number);
  }
  set_prior_statistics();
}

void ObservationOperator::check_quality(std::span<const double> spreads) {
  const auto scope = context_.timers.measure(Phase::observe);
  ObservationSet& observations = cycle_.observations;
  // Of each prediction, the share that interpolation cannot repeat
  Matrix other_share(1, observations.size());
  for (Index i = 0; i < observations.size(); ++i) {
    const bool is_interpolated = observations.records[i].is_active() && interpolation_->covers(i);
    other_share(0, i) = is_interpolated && stop_of(i) == cycle_.window.end ? 0 : 1;
  }
  superobservations_ =
      quality_.check_against_prior(context_.world, cycle_.ensemble.members, spreads, observations);
  superobservations_.apply(other_share);
  is_repeatable_.resize(observations.size());
  for (Index i = 0; i < observations.size(); ++i) is_repeatable_[i] = other_share(0, i) == 0;
}

/// Sets `change` to H(the ensemble) − H(forecast), with the user's operators too.
Coroutine ObservationOperator::follow_state(Ensemble& forecast, Matrix& change) {
  const auto now = std::as_bytes(cycle_.ensemble.values.values());
  if (!context_.world.any(!std::ranges::equal(now, std::as_bytes(forecast.values.values()))))
    co_return;
  Matrix before;
  Ensemble changed = copy_of(cycle_.ensemble);
  co_await predict_other(forecast, before);
  co_await predict_other(changed, change);
  add_scaled(change, -1, before);
  // A callback that sets these predictions itself has taken its change into account.
  for (const Index i : operator_records_) {
    if (std::ranges::any_of(edits_.column(i), [](double edit) { return edit != 0; }))
      std::ranges::fill(change.column(i), 0);
  }
}

Coroutine ObservationOperator::call_before_analysis() {
  Ensemble& ensemble = cycle_.ensemble;
  Matrix& predicted = cycle_.observations.predicted;
  const bool has_operators = !context_.callbacks.operator_grids.empty();
  Ensemble forecast = has_operators ? copy_of(ensemble) : Ensemble();
  const Matrix interpolated = interpolate(ensemble.values, ensemble.members);
  const Matrix unedited = predicted;
  call_back(context_, cycle_, context_.callbacks.before, "before_analysis", ensemble);

  edits_ = Matrix(ensemble.members, predicted.columns());
  for (Index i = 0; i < predicted.columns(); ++i) {
    for (Index m = 0; m < ensemble.members && std::isfinite(unedited(m, i)); ++m)
      edits_(m, i) = predicted(m, i) - unedited(m, i);
  }
  changes_ = interpolate(ensemble.values, ensemble.members);
  add_scaled(changes_, -1, interpolated);
  if (has_operators) co_await follow_state(forecast, changes_);
  for (Index i = 0; i < predicted.columns(); ++i) {
    for (Index m = 0; m < ensemble.members; ++m) predicted(m, i) += changes_(m, i);
  }
  add_scaled(changes_, 1, edits_);
  set_prior_statistics();
}

Matrix ObservationOperator::repeat_predictions(const Ensemble& state) const {
  Matrix predicted = interpolate(state.view(), state.members);
  if (edits_.size() > 0) add_scaled(predicted, 1, edits_);
  return predicted;
}

void ObservationOperator::compare_posterior() {
  const auto scope = context_.timers.measure(Phase::observe);
  const Ensemble& ensemble = cycle_.ensemble;
  const auto take = [&](Index i, Moments moments) {
    if (!is_repeatable_[i]) return;
    Record& record = cycle_.observations.records[i];
    record.posterior_mean = moments.mean;
    // With one member, the Kalman filter has a spread of its own.
    if (ensemble.members > 1 || std::isnan(record.posterior_spread))
      record.posterior_spread = moments.spread;
  };
  // The usual case needs no room for the members' predictions.
  if (superobservations_.is_identity() && !context_.callbacks.before) {
    return interpolation_->moments(ensemble.view(), ensemble.members, context_.threads,
                                   [&](Index i, double mean, double variance) {
                                     take(i, {mean, std::sqrt(variance)});
                                   });
  }
  const Matrix predicted = repeat_predictions(ensemble);
  for (Index i = 0; i < predicted.columns(); ++i) take(i, moments_of(predicted.column(i)));
}

}  // namespace kalmia
