#include "filters/local/halo_records.hpp"

namespace kalmia {

HaloRecords::HaloRecords(const Layout& state, const ObservationSet& observations,
                         const Localization& tapers, HaloNeeds wanted, const AnalysisStep& analysis,
                         std::vector<Box> boxes)
    : layout(state), localization(tapers), needs(wanted), step(analysis), own_(observations) {
  for (const ObservationType& type : observations.types)
    reaches_.push_back(localization.reach_of(type.name));
  const auto ball_at = [&](Index i) -> std::optional<Ball> {
    const Record& own = observations.records[i];
    if (own.status != Status::used || localization.time_weight(own.time, step.time) == 0)
      return std::nullopt;
    return ball(own);
  };
  if (needs.is_serial) {
    std::vector<Embedded> points;
    for (Index i = 0; i < observations.size(); ++i) {
      if (const auto found = ball_at(i)) points.push_back(found->centre);
    }
    std::ranges::copy(cover(std::move(points)), std::back_inserter(boxes));
  }
  sent_ = halo_lists(layout.comm, boxes, observations.size(), ball_at);
  origins_ = std::exchange(sent_[layout.comm.rank()], {});
  received_ = observations.sent(ExchangePlan(layout.comm, sent_));
  for (Index origin = observations.size(); origin < bound(); ++origin) origins_.push_back(origin);
}

void HaloRecords::mark_unreached(std::vector<std::uint8_t> is_reached,
                                 ObservationSet& observations) const {
  // A record may have gone to several ranks, so each copy needs a place of its own for the answer.
  std::vector<Index> records;
  std::vector<std::vector<Index>> copies = sent_;
  for (std::vector<Index>& list : copies) {
    for (Index& i : list) records.push_back(std::exchange(i, std::ssize(records)));
  }
  std::vector<std::uint8_t> answers(records.size());
  ExchangePlan(layout.comm, copies)
      .reply(std::vector(is_reached.begin() + observations.size(), is_reached.end()), answers);
  for (std::size_t copy = 0; copy < records.size(); ++copy)
    is_reached[records[copy]] |= answers[copy];
  for (Index i = 0; i < observations.size(); ++i) {
    Status& status = observations.records[i].status;
    if (status == Status::used && is_reached[i] == 0) status = Status::out_of_reach;
  }
}

}  // namespace kalmia
