#include "filters/local/halo_observations.hpp"

#include <numeric>

#include "core/threads.hpp"
#include "filters/equations/enkf.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// Space is cut into cubes of the widest radius, in the colours of a chessboard. Two cubes of one
/// colour cannot affect each other, so no chain of observations that wait for each other is longer
/// than one cube of each colour holds, however large the domain is.
double colour_of(const Embedded& point, double side) {
  double colour = 0;
  for (const double coordinate : point)
    colour = 2 * colour + std::abs(std::fmod(std::floor(coordinate / side), 2));
  return colour;
}

}  // namespace

HaloObservations::HaloObservations(const Layout& layout, const ObservationSet& observations,
                                   Index members, const Localization& localization, HaloNeeds needs,
                                   const AnalysisStep& step, std::vector<Box> boxes)
    : own_(observations), comm_(layout.comm) {
  const Geometry& geometry = layout.geometry;
  std::vector<Reach> reaches;
  for (const ObservationType& type : observations.types)
    reaches.push_back(localization.reach_of(type.name));
  std::vector<Index> used;
  std::vector<Embedded> points;
  std::vector<double> radii;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    if (record.status != Status::used || localization.time_weight(record.time, step.time) == 0)
      continue;
    used.push_back(i);
    points.push_back(geometry.embed(position_of(record)));
    radii.push_back(reaches[record.type].radius + needs.margin);
  }
  if (needs.is_serial) std::ranges::copy(cover(points), std::back_inserter(boxes));
  sent_ = halo_lists(comm_, boxes, points, radii);
  for (std::vector<Index>& list : sent_) {
    for (Index& i : list) i = used[i];
  }
  used = std::vector<Index>();
  radii = std::vector<double>();
  std::vector<Index> origins = std::exchange(sent_[comm_.rank()], {});
  received_ = observations.sent(ExchangePlan(comm_, sent_));
  for (Index i = 0; i < received_.size(); ++i) origins.push_back(observations.size() + i);

  const auto vertical_of = [&](const Record& record) {
    const double radius = std::isnan(record.z) ? infinity : reaches[record.type].vertical_radius;
    return std::pair{radius, radius == infinity ? 0 : geometry.vertical(record.z)};
  };
  double side = 0;
  for (const Reach& reach : reaches) side = std::max(side, reach.radius);
  const auto turn_of = [&](const Record& record) {
    const bool is_coloured = localization.is_coloured;
    return std::pair{0., is_coloured ? colour_of(geometry.embed(position_of(record)), side) : 0};
  };
  std::vector<std::tuple<std::pair<double, double>, Index, Index>> order;
  order.reserve(origins.size());
  for (const Index origin : origins)
    order.emplace_back(
        needs.is_serial ? turn_of(record_at(origin)) : vertical_of(record_at(origin)),
        record_at(origin).number, origin);
  if (!std::ranges::is_sorted(order)) std::ranges::sort(order);

  origins = std::vector<Index>();

  const double root = std::sqrt(double(members - 1));
  if (needs.has_noise) noise_ = Matrix(members, std::ssize(order));
  points.resize(order.size());
  entries_.resize(order.size());
  for_each_small(std::ssize(order), members, step.threads, [&](Index i) {
    const auto [layer, number, origin] = order[i];
    const Record& record = record_at(origin);
    const auto vertical = vertical_of(record);
    const auto predicted =
        (origin < observations.size()
             ? observations.predicted.column(origin)
             : std::as_const(received_).predicted.column(origin - observations.size()))
            .first(members);
    const double mean = mean_of(predicted);
    const double time_root = std::sqrt(localization.time_weight(record.time, step.time));
    const double scale = time_root / record.error_sd / root;
    double* noise = nullptr;
    if (needs.has_noise) {
      const std::span<double> drawn = noise_.column(i);
      draw_perturbations(step.random, number, drawn);
      for (double& value : drawn) value *= time_root / root;
      noise = drawn.data();
    }
    const Reach reach{reaches[record.type].radius, vertical.first};
    entries_[i] = {predicted.data(),
                   noise,
                   mean,
                   scale,
                   scale * (record.value - mean),
                   square(scale * root) * variance_of(predicted, mean),
                   vertical.second,
                   reach,
                   geometry.site(position_of(record)),
                   record.type,
                   origin};
    points[i] = geometry.embed(position_of(record));
  });
  for (const HaloObservation& entry : entries_)
    widest_radius_ = std::max(widest_radius_, entry.reach.radius);
  points_ = std::move(points);
}

const PointIndex& HaloObservations::index() const {
  std::call_once(is_indexed_, [&] { index_.emplace(points_); });
  return *index_;
}

void HaloObservations::mark_unreached(const std::vector<std::uint8_t>& is_reached,
                                      ObservationSet& observations) const {
  std::vector<std::uint8_t> by_origin(observations.size() + received_.size());
  for (std::size_t i = 0; i < entries_.size(); ++i) by_origin[entries_[i].origin] = is_reached[i];
  // A record may have gone to several ranks, so each copy needs a place of its own for the answer.
  std::vector<Index> records;
  std::vector<std::vector<Index>> copies = sent_;
  for (std::vector<Index>& list : copies) {
    for (Index& i : list) records.push_back(std::exchange(i, std::ssize(records)));
  }
  std::vector<std::uint8_t> answers(records.size());
  ExchangePlan(comm_, copies)
      .reply(std::vector(by_origin.begin() + observations.size(), by_origin.end()), answers);
  for (std::size_t copy = 0; copy < records.size(); ++copy)
    by_origin[records[copy]] |= answers[copy];
  for (Index i = 0; i < observations.size(); ++i) {
    Status& status = observations.records[i].status;
    if (status == Status::used && by_origin[i] == 0) status = Status::out_of_reach;
  }
}

}  // namespace kalmia
