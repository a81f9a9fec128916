#include "coupling/observation_operator.hpp"

#include <numeric>

#include "core/threads.hpp"
#include "coupling/view_state.hpp"
#include "grid/scattered_points.hpp"
#include "linalg/moments.hpp"
#include "obs/localization.hpp"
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

ObservationOperator::ObservationOperator(Run& run)
    : run_(run),
      quality_(run.settings, run.layout().geometry),
      is_4d_(run.model && run.settings.text("time.observe") == "at-own-time") {}

void ObservationOperator::open(ObservationSet arrived) {
  const auto scope = run_.timers.measure(Phase::observe);
  ObservationSet& observations = run_.observations = std::move(arrived);
  if (const Index given = observations.predicted.rows();
      given > 0 && given < run_.ensemble.members) {
    reject("the observation files hold predictions of {} members, but the ensemble has {}", given,
           run_.ensemble.members);
  }
  quality_.check_records(observations, run_.ensemble.has_truth);
  const auto sources =
      find_sources(run_.layout(), observations.types, run_.callbacks.operator_grids);
  place_observations(run_.layout(), run_.directories, sources, observations);
  interpolation_.emplace(run_.ensemble.layout, run_.directories, sources, observations);
  model_side_.reset();
  operator_records_.clear();
  if (is_4d_ || !run_.callbacks.operator_grids.empty()) plan_sampling(sources);
}

double ObservationOperator::stop_for(double time) const {
  const auto [cycle, start, end] = run_.window;
  if (!is_4d_ || std::isnan(time)) return end;
  if (run_.settings.has("time.step")) {
    const double step = run_.settings.number("time.step");
    time = start + std::round((time - start) / step) * step;
  }
  return end - time < 1e-9 * (end - start) ? end : std::max(time, start);
}

void ObservationOperator::plan_sampling(const std::vector<Source>& sources) {
  const ObservationSet& observations = run_.observations;
  const Layout& layout = run_.layout();
  std::vector<Request> requests;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    const auto [kind, grid] = sources[record.type];
    if (!record.is_active() || record.has_given_prediction || kind != Source::Kind::user) continue;
    const Index column =
        run_.directories[grid].find(layout.grids[grid].mesh->nearest(position_of(record))).column;
    requests.push_back({grid,
                        {.column = column, .time = stop_for(record.time)},
                        record.type,
                        as_observation(record)});
    operator_records_.push_back(i);
  }
  operator_requests_ = requests;
  for (StencilPoint stencil_point :
       is_4d_ ? std::span(interpolation_->stencil_points()) : std::span<const StencilPoint>()) {
    stencil_point.time = stop_for(stencil_point.time);
    requests.push_back({layout.fields[stencil_point.field].grid, stencil_point});
  }
  model_side_.emplace(*run_.model, run_.callbacks, observations.types, requests,
                      run_.ensemble.stored());
}

void ObservationOperator::predict(const Ensemble& ensemble) {
  const auto scope = run_.timers.measure(Phase::observe);
  make_room(run_.observations, ensemble);
  Matrix& predicted = run_.observations.predicted;
  Index request = 0;
  const auto copy_result = [&](std::span<double> to) {
    for (Index column = 0; column < std::ssize(to); ++column)
      to[column] = model_side_->result(request, column);
    ++request;
  };
  for (const Index record : operator_records_) copy_result(predicted.column(record));
  if (!is_4d_) return interpolation_->apply(ensemble.values, predicted, run_.threads);
  Matrix samples(ensemble.stored(), std::ssize(interpolation_->stencil_points()));
  for (Index stencil_point = 0; stencil_point < samples.columns(); ++stencil_point)
    copy_result(samples.column(stencil_point));
  interpolation_->combine(samples, predicted);
}

std::vector<double> ObservationOperator::prediction_offsets(const Ensemble& ensemble) {
  predict(ensemble);
  const ObservationSet& observations = run_.observations;
  std::vector<double> offsets(observations.size());
  for (Index i = 0; i < observations.size(); ++i) {
    offsets[i] = observations.records[i].prior_mean -
                 mean_of(observations.predicted.column(i).first(ensemble.members));
  }
  return offsets;
}

void ObservationOperator::predict(const Ensemble& ensemble, const std::vector<double>& offsets) {
  predict(ensemble);
  ObservationSet& observations = run_.observations;
  for (Index i = 0; i < observations.size(); ++i) {
    if (!observations.records[i].is_active()) continue;
    const auto predicted = observations.predicted.column(i).first(ensemble.members);
    for (double& value : predicted) value += offsets[i];
    if (!std::isfinite(mean_of(predicted))) observations.records[i].status = Status::bad_prediction;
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
    requests.emplace_back(operator_requests_[place]).stencil_point.time = run_.window.end;
  }
  return {*run_.model, run_.callbacks, run_.observations.types, requests, columns};
}

Coroutine ObservationOperator::predict_other(Ensemble& other, Matrix& predicted) {
  predicted = interpolate(other);
  if (run_.callbacks.operator_grids.empty()) co_return;
  const double end = run_.window.end;
  ModelSideOperator model_side = operator_model_side(operator_records_, other.stored());
  const EnsembleForecast ensemble_forecast{{run_.window.cycle, end, end}, &other, &model_side};
  co_await run_.scheduler->advance(ensemble_forecast);
  for (Index request = 0; request < std::ssize(operator_records_); ++request) {
    for (Index m = 0; m < other.members; ++m)
      predicted(m, operator_records_[request]) = model_side.result(request, m);
  }
}

void ObservationOperator::compare(const Ensemble& ensemble) {
  predict(ensemble);
  const auto scope = run_.timers.measure(Phase::observe);
  ObservationSet& observations = run_.observations;
  const RandomStream noise = run_.random("observation error");
  interpolated_means_.assign(observations.size(), absent);
  for_each_small(observations.size(), ensemble.members, run_.threads, [&](Index i) {
    Record& record = observations.records[i];
    if (!record.is_active()) return;
    const auto predicted = observations.predicted.column(i);
    if (ensemble.has_truth && std::isnan(record.value))
      record.value = predicted.back() + record.error_sd * noise.normal(0, record.number);
    std::tie(record.prior_mean, record.prior_spread) =
        mean_and_spread(predicted.first(ensemble.members));
    if (!std::isfinite(record.prior_mean + record.prior_spread + record.value))
      record.status = Status::bad_prediction;
    if (interpolation_->covers(i) && stop_for(record.time) == run_.window.end)
      interpolated_means_[i] = record.prior_mean;
  });
  quality_.check_against_prior(run_.world, ensemble.members, observations);
}

bool ObservationOperator::is_repeatable(Index record) const {
  // A superobservation's mean is no longer that of its own place.
  return interpolated_means_[record] == run_.observations.records[record].prior_mean;
}

Matrix ObservationOperator::interpolate(const Ensemble& ensemble) const {
  Matrix predicted(ensemble.members, run_.observations.size());
  interpolation_->apply(ensemble.values, predicted, run_.threads);
  return predicted;
}

void ObservationOperator::follow_change(const Matrix& earlier, const Ensemble& ensemble) {
  const Matrix now = interpolate(ensemble);
  for (Index i = 0; i < now.columns(); ++i) {
    for (Index m = 0; m < now.rows(); ++m)
      run_.observations.predicted(m, i) += now(m, i) - earlier(m, i);
  }
}

void ObservationOperator::compare_posterior(const Ensemble& ensemble) {
  const auto scope = run_.timers.measure(Phase::observe);
  ObservationSet& observations = run_.observations;
  const Matrix moments = interpolation_->moments(ensemble.values, ensemble.members, run_.threads);
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    if (!is_repeatable(i)) continue;
    record.posterior_mean = moments(0, i);
    // With one member, the Kalman filter has a spread of its own.
    if (ensemble.members > 1 || std::isnan(record.posterior_spread))
      record.posterior_spread = std::sqrt(moments(1, i));
  }
}

std::vector<Index> ObservationOperator::unrepeatable_records() const {
  std::vector<Index> records;
  for (Index i = 0; i < run_.observations.size(); ++i) {
    const Record& record = run_.observations.records[i];
    if ((record.is_active() || record.status == Status::out_of_reach) && !is_repeatable(i))
      records.push_back(i);
  }
  return records;
}

std::optional<Ensemble> ObservationOperator::unrepeatable_predictions() const {
  const std::vector<Index> records = unrepeatable_records();
  if (!run_.world.any(!records.empty())) return std::nullopt;
  const ObservationSet& observations = run_.observations;
  GridShare grid{
      .numbers = std::vector<Index>(records.size()), .heights_vary = true, .has_heights = true};
  std::iota(grid.numbers.begin(), grid.numbers.end(), 0);
  std::vector<Position> positions;
  for (const Index i : records) {
    positions.push_back(position_of(observations.records[i]));
    grid.heights.push_back(observations.records[i].z);
  }
  grid.mesh = std::make_shared<ScatteredPoints>(std::move(positions));
  const auto layout =
      std::make_shared<Layout>(Layout{run_.world, run_.layout().geometry, {std::move(grid)}});
  layout->add_field({});
  Ensemble predictions(layout, run_.ensemble.members);
  for (Index row = 0; row < layout->rows(); ++row) {
    for (Index m = 0; m < predictions.members; ++m)
      predictions.values(row, m) = observations.predicted(m, records[row]);
  }
  return predictions;
}

void ObservationOperator::predict_between_passes(const Ensemble& state,
                                                 const Ensemble* predictions) {
  Matrix& predicted = run_.observations.predicted;
  const Matrix interpolated = interpolate(state);
  for (Index i = 0; i < predicted.columns(); ++i) {
    if (is_repeatable(i)) std::ranges::copy(interpolated.column(i), predicted.column(i).begin());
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
    Record& record = run_.observations.records[i];
    std::tie(record.posterior_mean, record.posterior_spread) = mean_and_spread(members);
    ++row;
  }
}

}  // namespace kalmia
