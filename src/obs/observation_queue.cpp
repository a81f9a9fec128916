#include "obs/observation_queue.hpp"

#include <cmath>
#include <numeric>
#include <set>

#include "core/large_vectors.hpp"

namespace kalmia {
namespace {

bool is_due(double time, double until) { return !(time > until); }

bool same(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

/// Brings the copies of each observation to one rank, in order of their ids, and keeps one.
std::vector<Record> distinct(const Communicator& comm, std::vector<Record> records,
                             const std::string& type) {
  for (Record& record : records) record.number = record.id;
  records = in_input_order(comm, {{}, std::move(records), {}}).records;
  comm.agree([&] {
    const auto is_copy = [&](const Record& a, const Record& b) {
      if (a.id != b.id) return false;
      for (const auto part :
           {&Record::x, &Record::y, &Record::z, &Record::time, &Record::value, &Record::error_sd}) {
        if (same(a.*part, b.*part)) continue;
        reject(
            "two different observations of type '{}' in one window have the number {}. Give each "
            "its own, the same on any rank.",
            type, a.id);
      }
      return true;
    };
    records.erase(std::unique(records.begin(), records.end(), is_copy), records.end());
  });
  return records;
}

}  // namespace

void ObservationQueue::add_files(const Communicator& comm, ObservationSet from_files) {
  files_ = std::move(from_files);
  file_records_ = comm.sum(files_.size());
  by_time_.resize(files_.size());
  std::iota(by_time_.begin(), by_time_.end(), 0);
  std::ranges::stable_sort(by_time_, std::greater(), [&](Index i) {
    return std::isnan(files_.records[i].time) ? -infinity : files_.records[i].time;
  });
}

void ObservationQueue::add(const std::string& type, std::span<const Observation> observations) {
  for (const Observation& observation : observations) {
    if (observation.number < 0 || observation.number >= Index{1} << 62) {
      reject("an observation of type '{}' has the number {}, which is not between 0 and 2^62", type,
             observation.number);
    }
  }
  added_[type].insert(added_[type].end(), observations.begin(), observations.end());
  if (is_running)
    supplied_[type].insert(supplied_[type].end(), observations.begin(), observations.end());
}

ObservationSet ObservationQueue::take_from_files(double time) {
  std::vector<Index> due;
  for (; !by_time_.empty() && is_due(files_.records[by_time_.back()].time, time);
       by_time_.pop_back())
    due.push_back(by_time_.back());
  if (std::ssize(due) == files_.size()) {  // no copy is needed
    by_time_ = std::vector<Index>();
    return std::exchange(files_, {files_.types, {}, Matrix(files_.predicted.rows(), 0)});
  }
  std::ranges::sort(due);
  return files_.subset(due);
}

std::vector<Record> ObservationQueue::take_added(const Communicator& comm, double time,
                                                 std::vector<ObservationType>& types) {
  std::vector<std::string> mine;
  for (const auto& [name, observations] : added_) mine.push_back(name);
  const std::vector<std::string> names = comm.distinct(mine);
  std::vector<Record> all;
  Index next_number = file_records_;
  for (const std::string& name : std::set(names.begin(), names.end())) {
    const auto type =
        std::int32_t(std::ranges::find(types, name, &ObservationType::name) - types.begin());
    if (type == std::ssize(types)) types.push_back({name, name});
    const auto is_taken = [&](const Observation& o) { return is_due(o.time, time); };
    const auto forget_taken = [&](std::vector<Observation>& waiting) {
      std::erase_if(waiting, is_taken);
      if (waiting.empty()) waiting.shrink_to_fit();
    };
    forget_taken(supplied_[name]);
    std::vector<Record> due;
    due.reserve(std::ranges::count_if(added_[name], is_taken));
    for (const Observation& o : added_[name]) {
      if (is_taken(o))
        due.push_back({.id = o.number,
                       .x = o.x,
                       .y = o.y,
                       .z = o.z,
                       .time = o.time,
                       .value = o.value,
                       .error_sd = o.error_sd,
                       .type = type});
    }
    forget_taken(added_[name]);
    due = distinct(comm, std::move(due), name);
    const std::vector<Index> counts = comm.gather_one(std::ssize(due));
    Index number = std::accumulate(counts.begin(), counts.begin() + comm.rank(), next_number);
    next_number = std::accumulate(counts.begin(), counts.end(), next_number);
    for (Record& record : due) record.number = number++;
    append_moving(all, due);
  }
  return all;
}

ObservationSet ObservationQueue::take_until(const Communicator& comm, double time) {
  std::vector<Record> added = take_added(comm, time, files_.types);
  ObservationSet taken = take_from_files(time);
  if (added.empty()) return taken;
  append_moving(taken.records, added);
  Matrix predicted(taken.predicted.rows(), taken.size());
  std::ranges::copy(taken.predicted.values(), predicted.data());
  taken.predicted = std::move(predicted);
  return taken;
}

}  // namespace kalmia
