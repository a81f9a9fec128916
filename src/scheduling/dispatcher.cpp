#include "scheduling/dispatcher.hpp"

#include <cmath>
#include <utility>

namespace kalmia {

Dispatcher::Dispatcher(MemberQueue& queue, RuntimeEstimator& runtimes, const Parking& parking,
                       double time_limit)
    : queue_(queue),
      runtimes_(runtimes),
      parking_(parking),
      time_limit_(time_limit),
      jobs_(parking.tasks()) {}

bool Dispatcher::is_slow(Index task) const {
  constexpr double beyond_noise = 1.3;
  for (Index other = 0; other < parking_.tasks(); ++other) {
    if (parking_.is_active(other) &&
        runtimes_.slowness(task) > beyond_noise * runtimes_.slowness(other))
      return true;
  }
  return false;
}

/// One that is overdue is taken to need as long again as it is overdue.
double Dispatcher::seconds_until_free(Index task, double now) const {
  const Job& job = jobs_[task];
  if (job.column < 0) return 0;
  return std::abs(job.start + runtimes_.cost(job.column) * runtimes_.slowness(task) - now);
}

/// The first member that a slow task would finish no later than the others would without it.
Index Dispatcher::choose_for_slow(Index task, double now) {
  std::vector<Index> others;
  double work = 0;
  double speed = 0;
  for (Index other = 0; other < parking_.tasks(); ++other) {
    if (other == task || !parking_.is_active(other)) continue;
    others.push_back(other);
    work += seconds_until_free(other, now) / runtimes_.slowness(other);
    speed += 1 / runtimes_.slowness(other);
  }
  for (const Index column : queue_.waiting) work += runtimes_.cost(column);

  const auto found = std::ranges::find_if(queue_.waiting, [&](Index column) {
    if (!queue_.suits(column, task)) return false;
    const double here = runtimes_.cost(column) * runtimes_.slowness(task);
    const auto is_sooner = [&](Index other) {
      return queue_.suits(column, other) && jobs_[other].column != column &&
             seconds_until_free(other, now) + runtimes_.cost(column) * runtimes_.slowness(other) <
                 here;
    };
    return here <= work / speed || std::ranges::none_of(others, is_sooner);
  });
  if (found == queue_.waiting.end()) return -1;
  const Index column = *found;
  queue_.waiting.erase(found);
  return column;
}

Index Dispatcher::assign(Index task, double now) {
  if (!parking_.is_active(task) || queue_.waiting.empty()) return -1;
  jobs_[task] = {is_slow(task) ? choose_for_slow(task, now) : queue_.take_for(task), now};
  return jobs_[task].column;
}

bool Dispatcher::finish(Index task, double now) {
  const Job job = std::exchange(jobs_[task], {});
  runtimes_.observe(job.column, task, now - job.start);
  if (late_.contains(job.column)) std::erase(queue_.waiting, job.column);
  return done_.insert(job.column).second;
}

void Dispatcher::fail(Index task, const Error& error) {
  const Index column = std::exchange(jobs_[task], {}).column;
  const bool is_covered =
      done_.contains(column) || std::ranges::count(jobs_, column, &Job::column) > 0;
  queue_.note_failure(column, task, error, is_covered);
}

void Dispatcher::watch_clock(double now) {
  for (Index task = 0; task < parking_.tasks(); ++task) {
    const auto [column, start] = jobs_[task];
    if (column >= 0 && now - start > time_limit_ && late_.insert(column).second)
      queue_.note_lateness(column, task, time_limit_);
  }
}

bool Dispatcher::is_over() const {
  return queue_.waiting.empty() && std::ranges::all_of(jobs_, [&](const Job& job) {
           return job.column < 0 || done_.contains(job.column);
         });
}

}  // namespace kalmia
