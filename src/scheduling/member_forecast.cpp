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

void MemberForecast::pause_at(double time) {
  const auto scope = timers_.measure(Phase::observe);
  if (std::ranges::count(ensemble_forecast_.increment_times, time) > 0) {
    model_.fields.add_scaled(increments_, 1 / double(ensemble_forecast_.increment_times.size()));
  }
  if (ensemble_forecast_.model_side != nullptr) ensemble_forecast_.model_side->take(time);
}

bool MemberForecast::has_failed(const Forecast& forecast) {
  const Communicator& task = model_.split.task_comm;
  try {
    if (forecast.end == ensemble_forecast_.window.end && !model_.failure) {
      if (const auto spoilt = model_.find_non_finite())
        model_.failure.emplace(Error::Kind::failure, *spoilt);
    }
    task.agree([&] {
      if (model_.failure) throw Error(*model_.failure);
    });
    if (ensemble_forecast_.model_side != nullptr || ensemble_forecast_.increments != nullptr)
      task.agree([&] { pause_at(forecast.end); });
  } catch (const Error& error) {
    model_.failure.emplace(
        error.kind(),
        fmt::format("the forecast of {} failed in cycle {}, between times {:g} and {:g}: {}",
                    name_of_member(forecast.member), forecast.cycle, forecast.start, forecast.end,
                    error.what()));
  }
  return model_.failure.has_value();
}

Coroutine MemberForecast::travel(Index member, const std::function<bool()>& go_on) {
  ++trips_;
  model_.failure.reset();
  Forecast forecast{member, ensemble_forecast_.window.cycle, ensemble_forecast_.window.start,
                    ensemble_forecast_.window.start};
  for (const double stop : stops_) {
    if (go_on && !go_on()) co_return;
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
