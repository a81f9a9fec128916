#include "methods/observation_operator.hpp"

#include <numeric>

#include "core/threads.hpp"
#include "coupling/view_state.hpp"
#include "grid/scattered_points.hpp"
#include "linalg/moments.hpp"
#include "obs/localization.hpp"
#include "parallel/members.hpp"
#include "quantities/derived_fields.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

std::pair<double, double> mean_and_spread(std::span<const double> members) {
  const double mean = mean_of(members);
  return {mean, std::sqrt(variance_of(members, mean))};
}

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
      is_4d_(context.model && context.settings.text("time.observe") == "at-own-time") {}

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
  report_unmatched_types();
  report_numbered_levels();
  for (Record& record : observations.records) {
    if (record.is_active()) setup_.columns.place_at_station(sources_[record.type].grid, record);
  }
  place_observations(*context_.layout, setup_.directories, sources_, observations);
  interpolation_.emplace(setup_, sources_, observations);
  model_side_.reset();
  operator_records_.clear();
  superobservations_ = {};
  edits_ = changes_ = {};
  stops_.clear();
  for (Index i = 0; is_4d_ && i < observations.size(); ++i)
    stops_.push_back(stop_for(observations.records[i].time));
  if (is_4d_ || !context_.callbacks.operator_grids.empty()) plan_sampling(sources_);
}

void ObservationOperator::report_unmatched_types() const {
  const auto& unavailable = setup_.quantities->unavailable;
  for (std::size_t i = 0; i < sources_.size(); ++i) {
    const ObservationType& type = cycle_.observations.types[i];
    const Field* field = sources_[i].described;
    auto reason = unavailable.find(type.field);
    if (reason == unavailable.end() && !type.standard_name.empty())
      reason = unavailable.find(type.standard_name);
    if (sources_[i].kind == Source::Kind::none && reason != unavailable.end()) {
      context_.log.warn(
          fmt::format("observations of '{}' cannot be predicted: {}", type.name, reason->second));
    } else if (sources_[i].kind == Source::Kind::field && !type.standard_name.empty() &&
               turned_standard_name(field->standard_name) == type.standard_name) {
      context_.log.warn(
          fmt::format("observations of '{}' are {}, but {} is {} and is not turned. Derive that "
                      "component by a formula.",
                      type.name, type.standard_name, field->name, field->standard_name));
    }
  }
}

// A toy model may call its level numbers "depth", so this is no reason to reject.
void ObservationOperator::report_numbered_levels() const {
  for (std::size_t type = 0; type < sources_.size(); ++type) {
    const Source& source = sources_[type];
    const auto& coordinates = setup_.quantities->grids[source.grid].coordinates;
    if (source.kind != Source::Kind::field || (*setup_.quantities)[source.index].levels == 1 ||
        coordinates.size() > 1 || coordinates[0].axis.kind != VerticalKind::level)
      continue;
    const auto is_physical = [&](const Record& record) {
      using enum VerticalKind;
      return record.type == Index(type) && record.is_active() && !record.z_is_si &&
             (record.z_kind == pressure || record.z_kind == height || record.z_kind == depth);
    };
    if (!context_.world.any(std::ranges::any_of(cycle_.observations.records, is_physical)))
      continue;
    context_.log.warn(fmt::format(
        "observations of '{}' give a height, depth or pressure, but the levels of {} are only "
        "numbered, from 0, so that z is taken as such a number. Name the model's z in grid.z.",
        cycle_.observations.types[type].name, source.described->name));
  }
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
       is_4d_ ? interpolation_->field_points() : std::vector<StencilPoint>()) {
    stencil_point.time = stop_for(stencil_point.time);
    requests.push_back({layout.fields[stencil_point.field].grid, stencil_point});
  }
  field_points_ = std::ssize(requests) - std::ssize(operator_requests_);
  model_side_.emplace(*context_.model, context_.callbacks, observations.types, requests,
                      cycle_.ensemble.stored());
}

void ObservationOperator::predict() {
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
  if (!is_4d_) return interpolation_->apply(ensemble.view(), predicted, context_.threads);
  Matrix samples(ensemble.stored(), field_points_);
  for (Index k = 0; k < samples.columns(); ++k) copy_result(samples.column(k));
  interpolation_->combine(samples, predicted);
}

void ObservationOperator::predict_after_second_forecast() {
  ObservationSet& observations = cycle_.observations;
  const Matrix earlier = observations.predicted;
  predict();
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
  interpolation_->apply(other.values, predicted, context_.threads, 0, whose);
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
  if (interpolation_->is_linear()) return {};
  const Ensemble& ensemble = cycle_.ensemble;
  Matrix mean(ensemble.values.rows(), 1);
  for (Index member = 0; member < ensemble.members; ++member) {
    for (Index row = 0; row < mean.rows(); ++row)
      mean(row, 0) += (ensemble.values(row, member) - mean(row, 0)) / double(member + 1);
  }
  return interpolation_->linearise(mean);
}

Matrix ObservationOperator::bound_change(const Matrix& sizes) const {
  Matrix bounds(1, cycle_.observations.size());
  interpolation_->apply_tangent(jacobian_at_mean().magnitudes(), sizes, bounds);
  superobservations_.apply(bounds);
  return bounds;
}

ScaledObservations ObservationOperator::linear() const {
  return {*context_.layout,   *interpolation_,     jacobian_at_mean(),
          superobservations_, cycle_.observations, cycle_.ensemble.members};
}

void ObservationOperator::set_prior_statistics() {
  ObservationSet& observations = cycle_.observations;
  const Index members = cycle_.ensemble.members;
  for_each_small(observations.size(), members, context_.threads, [&](Index i) {
    Record& record = observations.records[i];
    if (!record.is_active()) return;
    std::tie(record.prior_mean, record.prior_spread) =
        mean_and_spread(observations.predicted.column(i).first(members));
    if (!std::isfinite(record.prior_mean + record.prior_spread + record.value))
      record.status = Status::bad_prediction;
  });
}

void ObservationOperator::compare() {
  {
    const auto scope = context_.timers.measure(Phase::observe);
    interpolation_->settle(cycle_.ensemble, cycle_.observations);
    check_station_heights(setup_, sources_, cycle_.ensemble, cycle_.observations);
  }
  predict();
  const auto scope = context_.timers.measure(Phase::observe);
  ObservationSet& observations = cycle_.observations;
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
  Matrix other_share(1,
                     observations.size());  // of each prediction, that interpolation cannot repeat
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
  // The usual case needs no room for the members' predictions.
  const bool is_direct = superobservations_.is_identity() && !context_.callbacks.before;
  const Matrix values =
      is_direct ? interpolation_->moments(ensemble.view(), ensemble.members, context_.threads)
                : repeat_predictions(ensemble);
  for (Index i = 0; i < cycle_.observations.size(); ++i) {
    if (!is_repeatable_[i]) continue;
    Record& record = cycle_.observations.records[i];
    const auto [mean, spread] = is_direct ? std::pair{values(0, i), std::sqrt(values(1, i))}
                                          : mean_and_spread(values.column(i));
    record.posterior_mean = mean;
    // With one member, the Kalman filter has a spread of its own.
    if (ensemble.members > 1 || std::isnan(record.posterior_spread))
      record.posterior_spread = spread;
  }
}

std::vector<Index> ObservationOperator::unrepeatable_records() const {
  std::vector<Index> records;
  for (Index i = 0; i < cycle_.observations.size(); ++i) {
    const Record& record = cycle_.observations.records[i];
    if ((record.is_active() || record.status == Status::out_of_reach) && !is_repeatable_[i])
      records.push_back(i);
  }
  return records;
}

std::optional<Ensemble> ObservationOperator::unrepeatable_predictions() const {
  const std::vector<Index> records = unrepeatable_records();
  if (!context_.world.any(!records.empty())) return std::nullopt;
  const ObservationSet& observations = cycle_.observations;
  GridShare grid{
      .numbers = std::vector<Index>(records.size()), .heights_vary = true, .has_heights = true};
  std::iota(grid.numbers.begin(), grid.numbers.end(), 0);
  std::vector<Position> positions;
  for (const Index i : records) {
    positions.push_back(position_of(observations.records[i]));
    grid.heights.push_back(observations.records[i].z);
  }
  grid.mesh = std::make_shared<ScatteredPoints>(std::move(positions));
  const auto layout = std::make_shared<Layout>(
      Layout{context_.world, context_.layout->geometry, {std::move(grid)}});
  layout->add_field({});
  Ensemble predictions(layout, cycle_.ensemble.members);
  for (Index row = 0; row < layout->rows(); ++row) {
    for (Index m = 0; m < predictions.members; ++m)
      predictions.values(row, m) = observations.predicted(m, records[row]);
  }
  return predictions;
}

void ObservationOperator::predict_between_passes(const Ensemble& state,
                                                 const Ensemble* predictions) {
  Matrix& predicted = cycle_.observations.predicted;
  const Matrix interpolated = repeat_predictions(state);
  for (Index i = 0; i < predicted.columns(); ++i) {
    if (is_repeatable_[i]) std::ranges::copy(interpolated.column(i), predicted.column(i).begin());
  }
  if (predictions == nullptr) return;
  Index row = 0;
  for (const Index i : unrepeatable_records()) {
    for (Index m = 0; m < state.members; ++m) predicted(m, i) = predictions->values(row, m);
    ++row;
  }
}

void ObservationOperator::take_posterior(const Ensemble& predictions) {
  std::vector<double> members(predictions.members);
  Index row = 0;
  for (const Index i : unrepeatable_records()) {
    for (Index m = 0; m < predictions.members; ++m) members[m] = predictions.values(row, m);
    Record& record = cycle_.observations.records[i];
    std::tie(record.posterior_mean, record.posterior_spread) = mean_and_spread(members);
    ++row;
  }
}

}  // namespace kalmia
