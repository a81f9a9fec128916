#include "diagnostics/observation_feedback.hpp"

#include <numeric>
#include <utility>

#include "core/large_vectors.hpp"
#include "core/text.hpp"
#include "diagnostics/remedies.hpp"
#include "io/observation_files.hpp"

namespace kalmia {
namespace {

constexpr std::string_view counts_prefix = "statuses:";

/// Names the remedy for the first type that is lost to each of the two commonest mistakes.
void advise(const Context& context, const std::map<std::string, std::vector<double>>& counts) {
  const auto first_lost_to = [&](Status status) {
    return std::ranges::find_if(counts, [&](const auto& type) {
      const std::vector<double>& sums = type.second;
      return 2 * sums[Index(status)] > std::accumulate(sums.begin(), sums.end(), 0.);
    });
  };
  if (const auto lost = first_lost_to(Status::unknown_type); lost != counts.end()) {
    context.log.note(fmt::format(
        "no field is named '{0}'. To use these observations, set fields.{0} = \"FIELD\" under "
        "[[observations]], {1}.",
        lost->first, context.model ? "or call set_operator" : "or add it to ensemble.variables"));
  }
  if (const auto lost = first_lost_to(Status::outside_grid); lost != counts.end()) {
    context.log.note(fmt::format(
        "most observations of '{}' lie outside the grid. Check the order and units of x and y, and "
        "the sign of z. Nothing is extrapolated, unless operator.surface allows it.",
        lost->first));
  }
}

/// A misspelt name would have a type assimilated that was meant to be left out, or with a radius
/// that was not meant for it.
std::vector<std::string> unmatched_types(const Settings& settings,
                                         const std::map<std::string, std::vector<double>>& counts) {
  if (counts.empty()) return {};
  std::vector<std::string> known;
  known.reserve(counts.size());
  for (const auto& [type, sums] : counts) known.push_back(type);
  std::vector<std::string> findings;
  const auto add = [&](const char* key, const std::string& name) {
    findings.push_back(
        fmt::format("{} names '{}', but no observation has that type. The nearest is '{}'.", key,
                    name, nearest_word(name, known)));
  };
  for (const char* key : {"quality.evaluate_only", "quality.thin_types", "quality.superob_types"}) {
    for (const std::string& name : settings.texts(key)) {
      if (std::ranges::count(known, lower_case(name), lower_case) == 0) add(key, name);
    }
  }
  for (const char* table :
       {"localization.type_radius", "localization.type_vertical_radius", "localization.changes"}) {
    for (const std::string& name : settings.names(table)) {
      if (!counts.contains(name)) add(table, name);
    }
  }
  return findings;
}

}  // namespace

void ObservationFeedback::add_to_spool(std::span<const Record> records, Index total,
                                       Index file_records) {
  const Communicator& world = context_.world;
  const Window& window = cycle_.window;
  const auto take_below = [&](Index bound) {
    const auto count =
        std::ranges::find_if(records, [&](const Record& r) { return r.number >= bound; }) -
        records.begin();
    std::vector<RecordSpool::Entry> entries;
    entries.reserve(count);
    for (Record record : std::exchange(records, records.subspan(count)).first(count)) {
      if (record.number >= file_records) record.number += numbered_;
      if (std::isnan(record.time)) record.time = window.end;
      entries.push_back({window.cycle, record});
    }
    return entries;
  };
  constexpr Index all = std::numeric_limits<Index>::max();
  const Index slices =
      parts_for(total / world.size(), context_.settings.integer("parallel.observations_at_once"));
  if (slices == 1) return spool_.add(take_below(all), total, window.cycle);
  // By their numbers, which ascend on each rank, so that the slices can be written in turn.
  const Index least = world.min(records.empty() ? all : records.front().number);
  const Index width =
      divide_up(world.max(records.empty() ? 0 : records.back().number) + 1 - least, slices);
  spool_.add_in_slices(
      slices, [&](Index slice) { return take_below(least + (slice + 1) * width); }, total,
      window.cycle);
}

void ObservationFeedback::add(const ObservationSet& observations, Index file_records) {
  const StatusCounts counts = count_statuses(context_.world, observations);
  Index total = 0;
  for (std::size_t type = 0; type < counts.size(); ++type) {
    std::vector<double>& sums =
        cycle_.restart.numbers[std::string(counts_prefix) + observations.types[type].name];
    sums.resize(status_names.size());
    for (std::size_t status = 0; status < sums.size(); ++status)
      sums[status] += double(counts[type][status]);
    total = std::accumulate(counts[type].begin(), counts[type].end(), total);
  }
  count_remedies(context_.world, observations, cycle_.restart.numbers);
  if (context_.model && cycle_.window.cycle == 1 && context_.clock.cycles > 1) {
    // Only notes, since the model may yet add more types.
    for (const std::string& finding : unmatched_types(context_.settings, counts_by_type()))
      context_.log.note("so far, " + finding);
  }
  if (!context_.output || !context_.model) return;  // one analysis of files needs no copy

  add_to_spool(observations.records, total, file_records);
  file_records_ = file_records;
  numbered_ += total;
  const Index limit = context_.settings.integer("output.observation_limit");
  if (spool_.count() <= limit || cycle_.window.cycle <= 1) return;
  context_.log.note(
      "observations.nc will leave out the earliest cycles: see output.observation_limit");
  spool_.trim(limit);
}

/// The records of files come first, and may belong to any cycle; the queue holds as many already.
/// The model's own follow, and their numbers rise from cycle to cycle.
void ObservationFeedback::write_spool() {
  spool_.keep_at_most(context_.settings.integer("output.observation_limit"));
  const auto batches = [&](const RecordSink& write) {
    std::vector<Record> records;
    const auto collect = [&](const std::vector<RecordSpool::Entry>& entries, bool of_files) {
      for (const auto& [cycle, record] : entries) {
        if ((record.number < file_records_) == of_files) append_one(records, record);
      }
    };
    if (file_records_ > 0) {
      spool_.for_each(-1, [&](const auto& entries, Index /*last*/) { collect(entries, true); });
      write(std::exchange(records, {}));
    }
    spool_.for_each(-1, [&](const auto& entries, Index /*last*/) {
      collect(entries, false);
      write(std::exchange(records, {}));
    });
  };
  write_observations(context_.world, context_.settings,
                     RecordBatches{cycle_.observations.types, spool_.count(), batches},
                     context_.layout->geometry, *context_.output);
}

std::map<std::string, std::vector<double>> ObservationFeedback::counts_by_type() const {
  std::map<std::string, std::vector<double>> counts;
  for (const auto& [name, sums] : cycle_.restart.numbers) {
    if (name.starts_with(counts_prefix)) counts[name.substr(counts_prefix.size())] = sums;
  }
  return counts;
}

void ObservationFeedback::summarize() {
  std::array<Index, status_names.size()> totals{};
  for (const auto& [type, sums] : counts_by_type()) {
    for (std::size_t status = 0; status < sums.size(); ++status) {
      totals[status] += Index(sums[status]);
      if (sums[status] == 0) continue;
      cycle_.summary[{"observations", "by_type", type, status_names[status]}] = Index(sums[status]);
      cycle_.summary[{"observations", "by_status", status_names[status]}] = totals[status];
    }
  }
  cycle_.summary[{"observations", "used"}] = totals[Index(Status::used)];
  cycle_.summary[{"observations", "evaluated"}] = totals[Index(Status::evaluated)];
  cycle_.summary[{"observations", "rejected"}] =
      std::accumulate(totals.begin() + Index(Status::bad_value), totals.end(), Index{0});
}

void ObservationFeedback::finish() {
  summarize();
  for (const auto& [type, sums] : counts_by_type()) {
    std::vector<std::string> parts;
    for (std::size_t status = 0; status < sums.size(); ++status) {
      if (sums[status] > 0 || status == 0)
        parts.push_back(fmt::format("{} {}", Index(sums[status]), status_names[status]));
    }
    context_.log.say(fmt::format("observations of {}: {}", type, join(parts)) +
                     remedies_for(type, cycle_.restart.numbers));
  }
  const auto count = [&](const char* name) {
    return std::get<Index>(cycle_.summary[{"observations", name}]);
  };
  if (count("used") == 0 && count("rejected") > 0) {
    context_.log.warn(fmt::format(
        "NO OBSERVATION WAS USED: all {} were rejected, so nothing corrected the ensemble. "
        "The counts by type and reason say why.",
        count("rejected")));
  }
  const bool needs_some =
      cycle_.window.cycle > 0 && !context_.callbacks.analysis && !context_.method.is_free_run;
  if (needs_some && count("used") + count("evaluated") + count("rejected") == 0) {
    context_.log.warn(fmt::format(
        "NO OBSERVATION WAS USED: none was given, so nothing corrected the ensemble. Name a file "
        "under [[observations]]{}.",
        context_.model ? ", or call add_observations" : ""));
  }
  for (const std::string& finding : unmatched_types(context_.settings, counts_by_type()))
    context_.log.warn(finding);
  advise(context_, counts_by_type());
  if (!context_.output) return;

  const auto scope = context_.timers.measure(Phase::write);
  if (context_.model) return write_spool();
  write_observations(context_.world, context_.settings, cycle_.observations,
                     context_.layout->geometry, *context_.output);
}

}  // namespace kalmia
