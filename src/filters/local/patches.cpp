#include "filters/local/patches.hpp"

#include <numeric>

namespace kalmia {

Patches::Ready::Ready(const Patches& patches, std::vector<Index> origins)
    : halo(patches.records_, std::move(origins), patches.problem_.members),
      make_update(patches.update_.prepare(patches.problem_, halo)),
      workers(patches.threads_, make_update) {}

void Patches::Ready::mark_reached(std::vector<std::uint8_t>& by_origin) const {
  const std::vector<std::uint8_t> by_entry = workers.reached(std::ssize(halo.entries()));
  for (std::size_t i = 0; i < by_entry.size(); ++i)
    by_origin[halo.entries()[i].origin] |= by_entry[i];
}

Patches::Patches(const LocalProblem& problem, const LocalUpdate& update, HaloRecords& records,
                 int threads)
    : problem_(problem),
      update_(update),
      records_(records),
      threads_(threads),
      origins_(records.take_origins()),
      // A lattice spends most of its time on making observations ready.
      at_once_(problem.step.observations_at_once * (problem.options.lattice_spacing > 0 ? 8 : 1)),
      is_reached_(records.bound()) {
  if (records.needs.is_serial) {
    whole();
  } else if (problem.options.stride == 1 && parts_for(std::ssize(origins_), at_once_) > 1) {
    tree_.emplace(records, std::move(origins_), divide_up(at_once_, 256));
  }
}

Patches::Ready& Patches::whole() {
  if (!whole_) whole_.emplace(*this, std::move(origins_));
  return *whole_;
}

void Patches::find_leaves(const std::vector<Position>& positions,
                          std::vector<Index>& leaves) const {
  if (positions.empty()) {
    leaves.resize(tree_->leaves());
    return std::iota(leaves.begin(), leaves.end(), 0);
  }
  std::vector<Embedded> points;
  points.reserve(positions.size());
  for (const Position position : positions) {
    if (!std::isnan(position.x + position.y))
      points.push_back(problem_.layout.geometry.embed(position));
  }
  tree_->find_leaves(points, leaves);
}

void Patches::run_patch(std::span<const Index> jobs, std::span<const Index> leaves,
                        const Analyse& analyse) {
  if (leaves.empty()) return;
  std::vector<Index> origins;
  for (const Index leaf : leaves)
    origins.insert(origins.end(), tree_->origins(leaf).begin(), tree_->origins(leaf).end());
  std::ranges::sort(origins);
  Ready ready(*this, std::move(origins));
  ready.workers.run(std::ssize(jobs),
                    [&](Index j, Worker& worker, int thread) { analyse(jobs[j], worker, thread); });
  ready.mark_reached(is_reached_);
}

void Patches::run(Index jobs, const PositionsOf& positions_of, const Analyse& analyse) {
  if (!tree_) return workers().run(jobs, analyse);
  std::vector<std::pair<Index, Index>> order;  // a leaf near each job, and the job
  for (Index job = 0; job < jobs; ++job) {
    const std::vector<Position> positions = positions_of(job);
    const Position middle = positions.empty() ? Position{} : positions[positions.size() / 2];
    order.emplace_back(
        positions.empty() ? -1 : tree_->leaf_at(problem_.layout.geometry.embed(middle)), job);
  }
  std::ranges::sort(order);

  const Index usual_leaves = divide_up(2 * at_once_ * tree_->leaves(), tree_->size());
  std::vector<Index> patch;
  std::vector<Index> leaves;
  std::vector<Index> needed;
  std::vector<Index> united;
  Index most_needed = 0;
  for (const auto& [near, job] : order) {
    find_leaves(positions_of(job), needed);
    united.clear();
    std::ranges::set_union(leaves, needed, std::back_inserter(united));
    // A patch that is hardly wider than the radius would make each observation ready many times.
    most_needed = std::max(most_needed, std::ssize(needed));
    if (std::ssize(united) > std::max(usual_leaves, 4 * most_needed) &&
        std::ssize(patch) >= threads_) {
      run_patch(patch, leaves, analyse);
      patch.clear();
      united = needed;
      most_needed = std::ssize(needed);
    }
    leaves.swap(united);
    patch.push_back(job);
  }
  run_patch(patch, leaves, analyse);
}

std::vector<std::uint8_t> Patches::reached() const {
  std::vector<std::uint8_t> by_origin = is_reached_;
  if (whole_) whole_->mark_reached(by_origin);
  return by_origin;
}

}  // namespace kalmia
