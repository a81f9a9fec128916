#include "diagnostics/remedies.hpp"

#include "core/error.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

constexpr Index remedy_sets = 1 << remedy_settings.size();

std::string remedies_entry(const std::string& type) { return "remedies:" + type; }

}  // namespace

void count_remedies(const Communicator& comm, const ObservationSet& observations,
                    std::map<std::string, std::vector<double>>& totals) {
  std::vector<Index> counts(observations.types.size() * remedy_sets);
  for (const Record& record : observations.records) {
    if (record.remedies != 0) ++counts[record.type * remedy_sets + record.remedies];
  }
  comm.reduce(counts, MPI_SUM);
  for (Index i = 0; i < std::ssize(counts); ++i) {
    if (counts[i] == 0) continue;
    std::vector<double>& sums = totals[remedies_entry(observations.types[i / remedy_sets].name)];
    sums.resize(remedy_sets);
    sums[i % remedy_sets] += double(counts[i]);
  }
}

std::string remedies_for(const std::string& type,
                         const std::map<std::string, std::vector<double>>& totals) {
  const auto found = totals.find(remedies_entry(type));
  std::string text;
  for (Index set = 1; found != totals.end() && set < std::ssize(found->second); ++set) {
    std::vector<std::string> settings;
    for (std::size_t bit = 0; bit < remedy_settings.size(); ++bit) {
      if ((set >> bit & 1) != 0) settings.emplace_back(remedy_settings[bit]);
    }
    if (found->second[set] > 0) {
      text += fmt::format("; {} {} {} more", join(settings, " with "),
                          (set & other_coordinate) != 0 ? "could place" : "would accept",
                          Index(found->second[set]));
    }
  }
  return text;
}

}  // namespace kalmia
