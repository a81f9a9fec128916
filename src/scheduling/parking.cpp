#include "scheduling/parking.hpp"

#include <charconv>
#include <sstream>

#include "core/error.hpp"
#include "core/files.hpp"
#include "core/streams.hpp"
#include "core/timers.hpp"

namespace kalmia {
namespace {

/// "3" or "3-5"; nothing for anything else.
std::optional<Range> parse_tasks(const std::string& word) {
  const char* const end = word.data() + word.size();
  Index first = 0;
  std::from_chars_result result = std::from_chars(word.data(), end, first);
  Index last = first;
  if (result.ec == std::errc() && result.ptr != end && *result.ptr == '-')
    result = std::from_chars(result.ptr + 1, end, last);
  if (result.ec != std::errc() || result.ptr != end || first < 0 || last < first ||
      last > std::numeric_limits<int>::max())
    return std::nullopt;
  return Range{first, last + 1};
}

}  // namespace

Parking::Parking(Index tasks, std::optional<std::filesystem::path> control_file, Log& log)
    : is_parked(tasks), control_file_(std::move(control_file)), log_(log) {}

void Parking::apply(const std::vector<ParkingRequest>& requests) {
  const std::vector<char> before = is_parked;
  std::optional<Index> last_parked;
  for (const ParkingRequest& request : requests) {
    is_parked[request.task] = char(request.is_parked);
    if (request.is_parked) last_parked = request.task;
  }
  if (last_parked && active_tasks() == 0) {
    is_parked[*last_parked] = 0;
    log_.warn(fmt::format("task {} is not parked, because no other is at work", *last_parked));
  }
  for (Index task = 0; task < tasks(); ++task) {
    if (is_parked[task] != before[task])
      log_.say(fmt::format("task {} is {}", task, is_active(task) ? "back at work" : "parked"));
  }
}

std::set<Index> Parking::read_control_file() const {
  std::set<Index> listed;
  std::error_code unknown;
  if (!control_file_ || !std::filesystem::is_regular_file(*control_file_, unknown)) return listed;
  std::string text = read_text_file(*control_file_, "control file");
  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);  // a byte-order mark
  std::ranges::replace(text, ',', ' ');
  std::ranges::replace(text, '\r', '\n');
  Strict<std::istringstream> lines(text);
  for (std::string line; std::getline(lines, line);) {
    Strict<std::istringstream> words(line.substr(0, line.find('#')));
    for (std::string word; words >> word;) {
      const std::optional<Range> range = parse_tasks(word);
      if (!range || range->end > tasks()) {
        reject("'{}' in the control file '{}' is not a task, or a range of tasks, within 0-{}",
               word.substr(0, 40), control_file_->string(), tasks() - 1);
      }
      for (Index task = range->begin; task < range->end; ++task) listed.insert(task);
    }
  }
  return listed;
}

std::vector<ParkingRequest> Parking::poll() {
  constexpr double seconds_between_reads = 0.2;
  if (!control_file_ || wall_seconds() - read_at_ < seconds_between_reads) return {};
  read_at_ = wall_seconds();
  std::vector<ParkingRequest> requests;
  try {
    const std::set<Index> listed = read_control_file();
    for (Index task = 0; task < tasks(); ++task) {
      if (listed.contains(task) != listed_.contains(task))
        requests.push_back({task, listed.contains(task)});
    }
    listed_ = listed;
  } catch (const Error& error) {
    log_.warn(fmt::format("{}. The tasks stay as they are.", error.what()));
  }
  return requests;
}

}  // namespace kalmia
