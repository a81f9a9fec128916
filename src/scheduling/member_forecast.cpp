#include "scheduling/member_forecast.hpp"

namespace kalmia {

std::string name_of_member(Index member) {
  return member == truth ? "the truth" : fmt::format("member {}", member);
}

MemberForecast::MemberForecast(Model& model, const EnsembleForecast& ensemble_forecast,
                               Timers& timers)
    : model_(model), ensemble_forecast_(ensemble_forecast), timers_(timers) {
  if (ensemble_forecast.model_side != nullptr) stops_ = ensemble_forecast.model_side->stops();
  if (ensemble_forecast.increments != nullptr) increments_ = model.fields.blank_copy();
  stops_.insert(stops_.end(), ensemble_forecast.increment_times.begin(),
                ensemble_forecast.increment_times.end());
  stops_.push_back(ensemble_forecast.window.end);
  std::erase_if(stops_, [&](double time) {
    return time < ensemble_forecast.window.start || time > ensemble_forecast.window.end;
  });
  std::ranges::sort(stops_);
  stops_.erase(std::unique(stops_.begin(), stops_.end()), stops_.end());
}

Forecast MemberForecast::stretch_after(const Forecast& done) const {
  const auto next = std::ranges::upper_bound(stops_, done.end);
  return {done.member, done.cycle, done.end, next == stops_.end() ? done.end : *next};
}

void MemberForecast::pause_at(const Forecast& done) {
  const auto scope = timers_.measure(Phase::observe);
  if (std::ranges::count(ensemble_forecast_.increment_times, done.end) > 0) {
    model_.fields.add_scaled(increments_, 1 / double(ensemble_forecast_.increment_times.size()));
    model_.after_load(stretch_after(done));
  }
  if (ensemble_forecast_.model_side != nullptr) ensemble_forecast_.model_side->take(done.end);
}

bool MemberForecast::fails(const Forecast& forecast, const std::function<void()>& work) {
  try {
    model_.split.task_comm.agree(work);
  } catch (const Error& error) {
    model_.failure.emplace(
        error.kind(),
        fmt::format("the forecast of {} failed in cycle {}, between times {:g} and {:g}: {}",
                    name_of_member(forecast.member), forecast.cycle, forecast.start, forecast.end,
                    error.what()));
  }
  return model_.failure.has_value();
}

bool MemberForecast::has_failed(const Forecast& forecast) {
  const auto rethrow = [&] {
    if (model_.failure) throw Error(*model_.failure);
  };
  const bool takes = model_.has_before_take() && forecast.end > forecast.start;
  if (takes && fails(forecast, rethrow)) return true;  // the callback may need all ranks
  const auto take = [&] {
    rethrow();
    if (takes) model_.before_take(forecast);
    if (forecast.end != ensemble_forecast_.window.end) return;
    if (const auto spoilt = model_.find_non_finite()) fail("{}", *spoilt);
  };
  if (fails(forecast, take)) return true;
  const bool pauses =
      ensemble_forecast_.model_side != nullptr || ensemble_forecast_.increments != nullptr;
  return pauses && fails(forecast, [&] { pause_at(forecast); });
}

Coroutine MemberForecast::travel(Index member, const std::function<bool()>& go_on) {
  ++trips_;
  model_.failure.reset();
  Forecast forecast{member, ensemble_forecast_.window.cycle, ensemble_forecast_.window.start,
                    ensemble_forecast_.window.start};
  for (const double stop : stops_) {
    if (go_on && !go_on()) co_return;
    if (stop == stops_.front() && model_.has_after_load()) {
      const auto scope = timers_.measure(Phase::forecast);
      const Forecast first = stretch_after(forecast);
      if (fails(first, [&] { model_.after_load(first); })) co_return;
    }
    forecast.start = std::exchange(forecast.end, stop);
    if (forecast.end > forecast.start) {
      const auto scope = timers_.measure(Phase::forecast);
      const double start = wall_seconds();
      co_yield forecast;
      seconds_ += wall_seconds() - start;
    }
    if (has_failed(forecast)) co_return;
  }
}

}  // namespace kalmia
