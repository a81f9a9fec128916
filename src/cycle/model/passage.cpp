#include "cycle/model/passage.hpp"

namespace kalmia {

std::string name_of_member(Index member) {
  return member == truth ? "the truth" : fmt::format("member {}", member);
}

Passage::Passage(Model& model, const Leg& leg, Timers& timers)
    : model_(model), leg_(leg), timers_(timers) {
  if (leg.sampler != nullptr) stops_ = leg.sampler->stops();
  if (leg.increments != nullptr) increments_ = model.fields.blank_copy();
  stops_.insert(stops_.end(), leg.increment_times.begin(), leg.increment_times.end());
  stops_.push_back(leg.window.end);
  std::erase_if(stops_,
                [&](double time) { return time < leg.window.start || time > leg.window.end; });
  std::ranges::sort(stops_);
  stops_.erase(std::unique(stops_.begin(), stops_.end()), stops_.end());
}

void Passage::pause_at(double time) {
  const auto scope = timers_.measure(Phase::observe);
  if (std::ranges::count(leg_.increment_times, time) > 0) {
    model_.fields.add_scaled(increments_, 1 / double(leg_.increment_times.size()));
  }
  if (leg_.sampler != nullptr) leg_.sampler->take(time);
}

bool Passage::has_failed(const Forecast& forecast) {
  const Communicator& task = model_.split.task_comm;
  try {
    if (forecast.end == leg_.window.end && !model_.failure) {
      if (const auto spoilt = model_.find_non_finite())
        model_.failure.emplace(Error::Kind::failure, *spoilt);
    }
    task.agree([&] {
      if (model_.failure) throw Error(*model_.failure);
    });
    if (leg_.sampler != nullptr || leg_.increments != nullptr)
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

Routine Passage::travel(Index member, const std::function<bool()>& go_on) {
  ++trips_;
  model_.failure.reset();
  Forecast forecast{member, leg_.window.cycle, leg_.window.start, leg_.window.start};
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
