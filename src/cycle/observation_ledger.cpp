#include "cycle/observation_ledger.hpp"

#include <numeric>

#include "core/text.hpp"
#include "io/observation_files.hpp"

namespace kalmia {
namespace {

constexpr std::string_view counts_prefix = "statuses:";

}  // namespace

void ObservationLedger::add(const ObservationSet& observations, Index file_records) {
  const StatusCounts counts = count_statuses(run_.world, observations);
  Index total = 0;
  for (std::size_t type = 0; type < counts.size(); ++type) {
    std::vector<double>& sums =
        run_.store.numbers[std::string(counts_prefix) + observations.types[type].name];
    sums.resize(status_names.size());
    for (std::size_t status = 0; status < sums.size(); ++status)
      sums[status] += double(counts[type][status]);
    total = std::accumulate(counts[type].begin(), counts[type].end(), total);
  }
  if (!run_.output || !run_.model) return;  // one analysis of files needs no copy

  Page& page = pages_.emplace_back(Page{observations.records, total, run_.window.cycle});
  for (Record& record : page.records) {
    if (record.number >= file_records) record.number += numbered_;
    if (std::isnan(record.time)) record.time = run_.window.end;
  }
  numbered_ += total;
  kept_ += total;
  for (; kept_ > run_.settings.integer("output.observation_limit") && pages_.size() > 1;
       pages_.pop_front()) {
    kept_ -= pages_.front().global_count;
    run_.log.note(
        "observations.nc will leave out the earliest cycles: see output.observation_limit");
  }
}

std::map<std::string, std::vector<double>> ObservationLedger::counts_by_type() const {
  std::map<std::string, std::vector<double>> counts;
  for (const auto& [name, sums] : run_.store.numbers) {
    if (name.starts_with(counts_prefix)) counts[name.substr(counts_prefix.size())] = sums;
  }
  return counts;
}

void ObservationLedger::summarize() {
  std::array<Index, status_names.size()> totals{};
  for (const auto& [type, sums] : counts_by_type()) {
    for (std::size_t status = 0; status < sums.size(); ++status) {
      totals[status] += Index(sums[status]);
      if (sums[status] == 0) continue;
      run_.summary[{"observations", "by_type", type, status_names[status]}] = Index(sums[status]);
      run_.summary[{"observations", "by_status", status_names[status]}] = totals[status];
    }
  }
  run_.summary[{"observations", "used"}] = totals[Index(Status::used)];
  run_.summary[{"observations", "evaluated"}] = totals[Index(Status::evaluated)];
  run_.summary[{"observations", "rejected"}] =
      std::accumulate(totals.begin() + Index(Status::bad_value), totals.end(), Index{0});
}

void ObservationLedger::finish() {
  summarize();
  for (const auto& [type, sums] : counts_by_type()) {
    std::vector<std::string> parts;
    for (std::size_t status = 0; status < sums.size(); ++status) {
      if (sums[status] > 0 || status == 0)
        parts.push_back(fmt::format("{} {}", Index(sums[status]), status_names[status]));
    }
    run_.log.say(fmt::format("observations of {}: {}", type, join(parts)));
  }
  const auto count = [&](const char* name) {
    return std::get<Index>(run_.summary[{"observations", name}]);
  };
  if (count("used") == 0 && count("rejected") > 0) {
    run_.log.warn(fmt::format(
        "NO OBSERVATION WAS USED: all {} were rejected, so nothing corrected the ensemble. "
        "The counts by type and reason say why.",
        count("rejected")));
  }
  if (!run_.output) return;

  const auto scope = run_.timers.measure(Phase::write);
  ObservationSet all{run_.observations.types};
  for (; !pages_.empty(); pages_.pop_front())
    all.records.insert(all.records.end(), pages_.front().records.begin(),
                       pages_.front().records.end());
  write_observations(run_.world, run_.settings, run_.model ? all : run_.observations,
                     run_.layout().geometry, *run_.output);
}

}  // namespace kalmia
