#include "scheduling/member_queue.hpp"

#include "core/error.hpp"

namespace kalmia {

MemberQueue::MemberQueue(const std::vector<Index>& columns, Rules rules, const Parking& parking,
                         Log& log)
    : waiting(columns.begin(), columns.end()),
      rules_(std::move(rules)),
      parking_(parking),
      log_(log) {}

bool MemberQueue::suits(Index column, Index task) const {
  const auto found = failed_on_.find(column);
  if (found == failed_on_.end()) return true;
  const Index tries = std::ranges::count(found->second, task);
  for (Index other = 0; other < parking_.tasks(); ++other) {
    if (parking_.is_active(other) && std::ranges::count(found->second, other) < tries) return false;
  }
  return true;
}

Index MemberQueue::take_for(Index task) {
  const auto found =
      std::ranges::find_if(waiting, [&](Index column) { return suits(column, task); });
  if (found == waiting.end()) return -1;
  const Index column = *found;
  waiting.erase(found);
  return column;
}

void MemberQueue::report(ForecastFailure::Kind kind, Index column, std::string message) {
  if (!rules_.is_quiet) log_.warn(message);
  failures.push_back({kind, column, std::move(message)});
}

void MemberQueue::note_failure(Index column, Index task, const Error& error, bool is_covered) {
  if (is_abandoned_) return;
  std::vector<Index>& tasks = failed_on_[column];
  tasks.push_back(task);
  const std::string message = fmt::format("{} (on task {}, try {} of {})", error.what(), task,
                                          tasks.size(), rules_.retries + 1);
  std::erase(waiting, column);  // a copy for its lateness
  if (error.kind() == Error::Kind::bad_input) {
    failures.push_back({ForecastFailure::Kind::bad_input, column, error.what()});
    is_abandoned_ = true;
  } else if (is_covered || std::ssize(tasks) <= rules_.retries) {
    report(ForecastFailure::Kind::failed, column, message);
    if (!is_covered) waiting.push_front(column);
  } else {
    failures.push_back({ForecastFailure::Kind::lost, column, message});
    is_abandoned_ = !rules_.is_dispensable(column);
  }
  if (is_abandoned_) waiting.clear();
}

void MemberQueue::note_lateness(Index column, Index task, double limit) {
  if (is_abandoned_) return;
  report(ForecastFailure::Kind::late, column,
         fmt::format("the forecast of {} is past its limit of {:g} s on task {}, so another task "
                     "may take it as well",
                     rules_.name(column), limit, task));
  waiting.push_back(column);
}

}  // namespace kalmia
