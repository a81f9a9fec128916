#include "obs/interpolation.hpp"

#include <numeric>

#include "core/threads.hpp"
#include "grid/axis.hpp"

namespace kalmia {
namespace {

/// A corner's question to the rank that holds its column.
struct StencilRequest {
  Index field;
  Index column;
  double z;
  double time;
  bool z_is_level;
};

/// Finds the levels, and says whether they can be used.
Status resolve(const Layout& layout, const StencilRequest& request, StencilPoint& stencil_point) {
  const Field& field = layout.fields[request.field];
  const GridShare& grid = layout.grid_of(field);
  stencil_point = {request.field, request.column, 0, 0, 0, request.time};
  if (request.z_is_level) {
    stencil_point.lower = stencil_point.upper = static_cast<Index>(request.z);
  } else if (grid.levels > 1) {
    if (std::isnan(request.z) || !grid.has_heights) return Status::bad_position;
    // Below the sea floor, heights that vary may be missing too.
    Range levels{0, grid.levels};
    while (levels.size() > 0 && std::isnan(grid.height(request.column, levels.begin)))
      ++levels.begin;
    while (levels.size() > 0 && std::isnan(grid.height(request.column, levels.end - 1)))
      --levels.end;
    if (levels.size() == 0) return Status::missing_state;
    const Index stride = grid.heights_vary ? grid.columns() : 1;
    const double* first =
        &grid.heights[(grid.heights_vary ? request.column : 0) + levels.begin * stride];
    const auto between = bracket(first, levels.size(), stride, request.z);
    if (!between) return Status::outside_grid;
    stencil_point.lower = levels.begin + between->lower;
    stencil_point.upper = levels.begin + between->upper;
    stencil_point.upper_weight = between->upper_weight;
  }
  const bool is_missing =
      layout.is_missing[layout.row(field, stencil_point.column, stencil_point.lower)] != 0 ||
      layout.is_missing[layout.row(field, stencil_point.column, stencil_point.upper)] != 0;
  return is_missing ? Status::missing_state : Status::used;
}

/// The horizontal corners of a record, and what to ask of each.
Stencil stencil_of(const Layout& layout, const Source& source, const Record& record,
                   StencilRequest& request) {
  Stencil stencil;
  if (source.kind == Source::Kind::identity) {
    const Element element = element_at(layout, record.z);
    request = {element.field, 0, double(element.level), record.time, true};
    if (element.field >= 0) stencil.add(element.number, 1);
    return stencil;
  }
  const GridShare& grid = layout.grid_of(layout.fields[source.index]);
  request = {source.index, 0, record.z, record.time, false};
  if (grid.mesh) return grid.mesh->locate(position_of(record));
  request.z = std::isnan(record.z) ? 0 : record.z;  // which of the parameters
  request.z_is_level = true;
  if (request.z >= 0 && request.z < double(grid.levels)) stencil.add(0, 1);
  return stencil;
}

}  // namespace

Interpolation::Interpolation(std::shared_ptr<const Layout> layout,
                             const std::vector<ColumnDirectory>& directories,
                             const std::vector<Source>& sources, ObservationSet& observations)
    : layout_(std::move(layout)), corners_(observations.size()) {
  std::vector<StencilRequest> requests;
  std::vector<int> holders;
  layout_->comm.agree([&] {  // a mesh may triangulate itself, and fail
    for (Index i = 0; i < observations.size(); ++i) {
      Record& record = observations.records[i];
      const Source& source = sources[record.type];
      if (!record.is_active() || record.has_given_prediction || source.kind == Source::Kind::user)
        continue;
      StencilRequest request{};
      const Stencil stencil = stencil_of(*layout_, source, record, request);
      if (stencil.size == 0) record.status = Status::outside_grid;
      corners_[i] = {std::ssize(requests), std::ssize(requests) + stencil.size};
      for (int corner = 0; corner < stencil.size; ++corner) {
        const auto place =
            directories[layout_->fields[request.field].grid].find(stencil.columns[corner]);
        request.column = place.column;
        requests.push_back(request);
        holders.push_back(place.rank);
        weights_.push_back(stencil.weights[corner]);
      }
    }
  });
  route_ = ExchangePlan(layout_->comm, holders);
  const std::vector<StencilRequest> asked = route_.send(requests);
  std::vector<Status> verdicts(asked.size());
  stencil_points_.resize(asked.size());
  for (std::size_t t = 0; t < asked.size(); ++t)
    verdicts[t] = resolve(*layout_, asked[t], stencil_points_[t]);

  std::vector<Status> by_corner(requests.size());
  route_.reply(verdicts, by_corner);
  for (Index i = 0; i < observations.size(); ++i) {
    for (Index corner = corners_[i].begin; corner < corners_[i].end; ++corner) {
      if (by_corner[corner] == Status::used) continue;
      observations.records[i].status = by_corner[corner];
      corners_[i] = {};
    }
  }
  plan_reads(std::move(holders));
}

void Interpolation::plan_reads(std::vector<int> holders) {
  std::vector<Index> numbers(stencil_points_.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::vector<Index> stencil_points_of_corners(holders.size());
  route_.reply(numbers, stencil_points_of_corners);

  std::vector<Index> foreign_stencil_points;
  own_stencil_points_.resize(holders.size());
  for (std::size_t c = 0; c < holders.size(); ++c) {
    const bool is_own = holders[c] == layout_->comm.rank();
    own_stencil_points_[c] =
        is_own ? stencil_points_of_corners[c] : ~std::ssize(foreign_stencil_points);
    if (!is_own) foreign_stencil_points.push_back(stencil_points_of_corners[c]);
  }
  std::erase(holders, layout_->comm.rank());
  foreign_route_ = ExchangePlan(layout_->comm, holders);
  foreign_corners_ = std::ssize(holders);
  lent_stencil_points_ = foreign_route_.send(foreign_stencil_points);
}

void Interpolation::add_stencil_point(const StencilPoint& stencil_point, double weight,
                                      const Matrix& states, Index first_member,
                                      std::span<double> sums) const {
  const Index lower =
      layout_->row(layout_->fields[stencil_point.field], stencil_point.column, stencil_point.lower);
  const Index upper =
      layout_->row(layout_->fields[stencil_point.field], stencil_point.column, stencil_point.upper);
  for (Index j = 0; j < std::ssize(sums); ++j)
    sums[j] += weight * stencil_point.blend(states(lower, first_member + j),
                                            states(upper, first_member + j));
}

// The time goes into waiting for scattered values, so only those for other ranks are copied.
void Interpolation::apply(const Matrix& states, Matrix& predicted, int threads,
                          Index first_member) const {
  constexpr Index members_at_once = 8;  // a cache line of each prediction, and little memory
  constexpr Index ahead = 8;            // corners
  const Index members = predicted.rows();
  // With few corners, the number of exchanges matters more than their size.
  const bool is_small =
      layout_->comm.max(std::ssize(stencil_points_) + std::ssize(weights_)) * members < 1 << 18;
  const Index step = is_small ? members : members_at_once;
  for (Index done = 0; done < members; done += step) {
    const Index first = first_member + done;
    const Index count = std::min(step, members - done);
    Matrix lent(count, std::ssize(lent_stencil_points_));
    for_each_small(lent.columns(), 4 * count, threads, [&](Index t) {
      add_stencil_point(stencil_points_[lent_stencil_points_[t]], 1, states, first, lent.column(t));
    });
    Matrix foreign(count, foreign_corners_);
    foreign_route_.reply(lent, foreign);
    for_each_small(std::ssize(corners_), 4 * count, threads, [&](Index i) {
      if (!covers(i)) return;
      const std::span<double> sums = predicted.column(i).subspan(done, count);
      std::ranges::fill(sums, 0);
      for (Index c = corners_[i].begin; c < corners_[i].end; ++c) {
        if (c + ahead < std::ssize(own_stencil_points_) && own_stencil_points_[c + ahead] >= 0) {
          const StencilPoint& coming = stencil_points_[own_stencil_points_[c + ahead]];
          const Index row =
              layout_->row(layout_->fields[coming.field], coming.column, coming.lower);
          for (Index j = 0; j < count; ++j)
            __builtin_prefetch(&states.column(first + j)[row], 0, 2);
        }
        if (own_stencil_points_[c] >= 0) {
          add_stencil_point(stencil_points_[own_stencil_points_[c]], weights_[c], states, first,
                            sums);
        } else {
          for (Index j = 0; j < count; ++j)
            sums[j] += weights_[c] * foreign(j, ~own_stencil_points_[c]);
        }
      }
    });
  }
}

Matrix Interpolation::moments(const Matrix& states, Index members, int threads) const {
  constexpr Index most_values = 1 << 20;
  const Index records = std::ssize(corners_);
  const Index batch = std::max<Index>(8, most_values / (1 + layout_->comm.max(records)));
  Matrix predicted;
  const auto for_each_batch = [&](bool is_at_hand, auto take) {
    for (Index first = 0; first < members; first += batch) {
      predicted.reshape(std::min(batch, members - first), records);
      if (!is_at_hand) apply(states, predicted, threads, first);
      for_each_small(records, predicted.rows(), threads,
                     [&](Index i) { take(i, predicted.column(i), first); });
    }
  };
  Matrix found(2, records);
  std::vector<double> origins(records);
  for_each_batch(false, [&](Index i, std::span<const double> values, Index first) {
    if (first == 0) origins[i] = values[0];
    double sum = found(0, i);
    for (const double value : values) sum += value - origins[i];
    found(0, i) = sum;
  });
  for (Index i = 0; i < records; ++i) found(0, i) = origins[i] + found(0, i) / double(members);
  for_each_batch(members <= batch, [&](Index i, std::span<const double> values, Index /*first*/) {
    double sum = found(1, i);
    for (const double value : values) sum += square(value - found(0, i));
    found(1, i) = sum;
  });
  for (Index i = 0; i < records; ++i) found(1, i) /= double(std::max<Index>(1, members - 1));
  return found;
}

void Interpolation::combine(const Matrix& samples, Matrix& predicted) const {
  Matrix by_corner(samples.rows(), std::ssize(weights_));
  route_.reply(samples, by_corner);
  for (Index i = 0; i < std::ssize(corners_); ++i) {
    if (!covers(i)) continue;
    for (Index j = 0; j < samples.rows(); ++j) {
      double sum = 0;
      for (Index c = corners_[i].begin; c < corners_[i].end; ++c)
        sum += weights_[c] * by_corner(j, c);
      predicted(j, i) = sum;
    }
  }
}

void Interpolation::add_adjoint(std::span<const double> weights, std::span<double> state) const {
  std::vector<double> by_corner(weights_.size());
  for (Index i = 0; i < std::ssize(corners_); ++i) {
    for (Index c = corners_[i].begin; c < corners_[i].end; ++c)
      by_corner[c] = weights_[c] * weights[i];
  }
  const std::vector<double> by_stencil_point = route_.send(by_corner);
  for (std::size_t t = 0; t < stencil_points_.size(); ++t) {
    const StencilPoint& stencil_point = stencil_points_[t];
    if (by_stencil_point[t] == 0) continue;
    state[layout_->row(layout_->fields[stencil_point.field], stencil_point.column,
                       stencil_point.lower)] +=
        (1 - stencil_point.upper_weight) * by_stencil_point[t];
    state[layout_->row(layout_->fields[stencil_point.field], stencil_point.column,
                       stencil_point.upper)] += stencil_point.upper_weight * by_stencil_point[t];
  }
}

}  // namespace kalmia
