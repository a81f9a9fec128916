#include "restart/observation_trail.hpp"

#include <set>

#include "config/clock.hpp"

namespace kalmia {
namespace {

constexpr std::array reals{&Observation::x,    &Observation::y,     &Observation::z,
                           &Observation::time, &Observation::value, &Observation::error_sd};
constexpr std::string_view early_prefix = "early/";
constexpr std::size_t numbers_each = 2 + reals.size();
constexpr Index half = Index{1} << 32;  // a double cannot hold all of an observation's number

std::vector<double> as_numbers(const std::vector<Observation>& observations) {
  std::vector<double> numbers;
  for (const Observation& observation : observations) {
    const auto [high, low] = std::div(observation.number, half);
    numbers.insert(numbers.end(), {double(high), double(low)});
    for (const auto real : reals) numbers.push_back(observation.*real);
  }
  return numbers;
}

std::vector<Observation> as_observations(const std::vector<double>& numbers) {
  std::vector<Observation> observations(numbers.size() / numbers_each);
  auto next = numbers.begin();
  for (Observation& observation : observations) {
    observation.number = Index(next[0]) * half + Index(next[1]);
    next += 2;
    for (const auto real : reals) observation.*real = *next++;
  }
  return observations;
}

}  // namespace

void ObservationTrail::save(Index cycle, const ObservationQueue::ByType& supplied,
                            CheckpointMetadata& metadata) {
  const RecordSpool& spool = feedback_.spool();
  spool.for_each(saved_cycle_, [&](const std::vector<Journal::Entry>& entries, Index last_cycle) {
    journal_.append(entries, last_cycle);
  });
  saved_cycle_ = cycle;
  const Index first_cycle = context_.output ? std::max<Index>(spool.first_cycle(), 1) : cycle + 1;
  journal_.forget_before(first_cycle);
  journal_.note_in(metadata);
  metadata.numbers["journal/ledger"] = {double(first_cycle), double(feedback_.numbered())};

  std::vector<std::string>& names = metadata.texts["observation_types"];
  for (const ObservationType& type : cycle_.observations.types) names.push_back(type.name);
  save_waiting(supplied, metadata);
}

/// Their types may be ones that no window has seen yet.
void ObservationTrail::save_waiting(const ObservationQueue::ByType& supplied,
                                    CheckpointMetadata& metadata) const {
  std::vector<std::string> types;
  for (const auto& [type, observations] : supplied) {
    if (!observations.empty()) types.push_back(type);
  }
  types = context_.world.distinct(types);
  for (const std::string& type : std::set(types.begin(), types.end())) {
    metadata.numbers[std::string(early_prefix) + type] = context_.world.gather(
        supplied.contains(type) ? as_numbers(supplied.at(type)) : std::vector<double>());
  }
}

void ObservationTrail::restore(const CheckpointMetadata& metadata) {
  saved_cycle_ = cycle_.window.cycle;
  if (saved_cycle_ > 0) {
    discard_past(metadata);
    if (context_.output) restore_feedback(metadata);
  }
  for (const auto& [name, numbers] : metadata.numbers) {
    if (name.starts_with(early_prefix) && context_.world.is_root())
      queue_.add(name.substr(early_prefix.size()), as_observations(numbers));
  }
}

/// Meets the types one at a time, so that each gets the number that it had.
void ObservationTrail::discard_past(const CheckpointMetadata& metadata) {
  const double now = context_.clock.just_after(cycle_.window.end);
  for (const std::string& type : metadata.texts.at("observation_types")) {
    queue_.add(type, {});
    cycle_.observations = {queue_.take_until(context_.world, now).types};
  }
}

void ObservationTrail::restore_feedback(const CheckpointMetadata& metadata) {
  const std::vector<double>& state = metadata.numbers.at("journal/ledger");
  std::vector<std::int32_t> types;
  for (const std::string& name : metadata.texts.at("observation_types"))
    types.push_back(std::int32_t(cycle_.observations.find_type(name)));
  const auto first_cycle = Index(state.at(0));
  feedback_.resume(Index(state.at(1)));
  RecordSpool& spool = feedback_.spool();
  spool.clear(first_cycle);
  try {
    journal_.reopen(metadata, [&](std::vector<Journal::Entry> entries, Index last_cycle) {
      if (last_cycle < first_cycle) return;
      std::erase_if(entries, [&](const Journal::Entry& old) { return old.cycle < first_cycle; });
      for (auto& [cycle, record] : entries) record.type = types.at(record.type);
      const Index count = context_.world.sum(std::ssize(entries));
      spool.add(std::move(entries), count, last_cycle);
    });
  } catch (const Error& error) {
    spool.clear(saved_cycle_ + 1);
    context_.log.warn(fmt::format(
        "{}, so observations.nc will begin after cycle {}. The results are not affected.",
        error.what(), saved_cycle_));
  }
}

}  // namespace kalmia
