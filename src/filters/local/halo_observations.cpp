#include "filters/local/halo_observations.hpp"

#include "core/large_vectors.hpp"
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

HaloObservations::HaloObservations(const HaloRecords& records, std::vector<Index> origins,
                                   Index members)
    : records_(records) {
  const Geometry& geometry = records.layout.geometry;
  const Localization& localization = records.localization;
  const std::vector<Reach>& reaches = records.reaches();
  const HaloNeeds needs = records.needs;
  const AnalysisStep& step = records.step;
  constexpr std::size_t ahead = 8;  // records, which may lie all over memory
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
  reserve_to_fill(order, origins.size());
  for (std::size_t i = 0; i < origins.size(); ++i) {
    records.prefetch(origins[std::min(i + ahead, origins.size() - 1)]);
    const Index origin = origins[i];
    const Record& record = records.record(origin);
    order.emplace_back(needs.is_serial ? turn_of(record) : vertical_of(record), record.number,
                       origin);
  }
  origins = std::vector<Index>();
  if (!std::ranges::is_sorted(order)) std::ranges::sort(order);

  const double root = std::sqrt(double(members - 1));
  if (needs.has_noise) noise_ = Matrix(members, std::ssize(order));
  reserve_to_fill(points_, order.size());
  reserve_to_fill(entries_, order.size());
  points_.resize(order.size());
  entries_.resize(order.size());
  const auto predictions_at = [&](Index i) {
    return records.predicted(std::get<2>(order[i])).data();
  };
  const auto make_entry = [&](Index i, double mean, double variance) {
    records.prefetch(std::get<2>(order[std::min(i + ahead, order.size() - 1)]));
    const auto [layer, number, origin] = order[i];
    const Record& record = records.record(origin);
    const auto vertical = vertical_of(record);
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
    entries_[i] = {records.predicted(origin).data(),
                   noise,
                   mean,
                   scale,
                   scale * (record.value - mean),
                   square(scale * root) * variance,
                   vertical.second,
                   reach,
                   geometry.site(position_of(record)),
                   record.type,
                   origin};
    points_[i] = geometry.embed(position_of(record));
  };
  for_each_moments(std::ssize(order), members, step.threads, predictions_at, make_entry);
  for (const HaloObservation& entry : entries_)
    widest_radius_ = std::max(widest_radius_, entry.reach.radius);
}

const PointIndex& HaloObservations::index() const {
  std::call_once(is_indexed_, [&] { index_.emplace(points_); });
  return *index_;
}

}  // namespace kalmia
