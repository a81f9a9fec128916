#include "filters/local/load_balancer.hpp"

#include <numeric>

namespace kalmia {
namespace {

// Costs are in floating-point operations at the speed of the Gram product.
constexpr double cost_of_copying = 100;  // a value, into a buffer and out of it
constexpr double cost_of_sending = 120;  // a value, there and back, for each of the two ranks
constexpr double least_saving = 2e7;

/// The share of a column's observations that one of its levels sees, if they are spread evenly.
double vertical_share(const Block& block, double radius) {
  if (block.levels() == 1 || block.grid().columns() == 0) return 1;
  Index pairs = 0;
  for (Index a = 0; a < block.levels(); ++a) {
    for (Index b = 0; b < block.levels(); ++b)
      pairs += std::abs(block.height(0, a) - block.height(0, b)) >= radius ? 0 : 1;
  }
  return double(pairs) / square(double(block.levels()));
}

double column_cost(const Block& block, double nearby, double share) {
  if (nearby == 0) return 0;
  const auto [n, levels] = std::array{double(block.members()), double(block.levels())};
  const double rows = double(block.rows()) / levels + widest_vector / 2.;
  const double order = std::min(n, nearby * share);
  const double projecting = order < n ? 6 * n * rows / levels : 0;
  const double solving =
      order * (2.5 * order * order + 6000 + (6 * order + 120) * rows + projecting);
  // Lanes solve about twice as fast.
  const double speed = block.is_batched() && order <= 64 ? 2 : 1;
  return 60000 + nearby * (n * (1.3 * std::min(n, nearby) + 20) + 500) + levels * solving / speed +
         cost_of_copying * n * double(block.rows());
}

std::vector<Index> probes_of(const Block& block, Range columns) {
  const Index spacing = std::max<Index>(12, block.columns() / 4096);
  std::vector<Index> probes(divide_up(columns.size(), spacing));
  for (Index i = 0; i < std::ssize(probes); ++i)
    probes[i] = columns.begin + (2 * i + 1) * columns.size() / (2 * std::ssize(probes));
  return probes;
}

/// From a sample of the observations, counted around a few columns of each job.
std::vector<double> estimate_costs(const std::vector<Block>& blocks, const std::vector<Job>& jobs,
                                   const ObservationSet& observations,
                                   const Localization& localization) {
  const Layout& layout = blocks[0].layout();
  const double radius = localization.reach.radius;
  const Index one_in = layout.comm.sum(observations.size()) > 2000 ? 8 : 1;
  std::vector<Embedded> sample;
  for (const Record& record : observations.records) {
    const auto scrambled = Index(std::uint64_t(record.number) * 0x9E3779B97F4A7C15 >> 40);
    if (record.status == Status::used && scrambled % one_in == 0)
      sample.push_back(layout.geometry.embed(position_of(record)));
  }
  std::vector<Embedded> probed;
  for (const auto [block, columns] : jobs) {
    for (const Index column : probes_of(blocks[block], columns))
      probed.push_back(
          layout.geometry.embed(blocks[block].grid().position(blocks[block].column_at(column))));
  }
  const ExchangePlan plan(layout.comm, halo_lists(layout.comm, cover(probed), sample,
                                                  std::vector(sample.size(), radius)));
  const PointIndex index(plan.send(sample));
  std::vector<double> shares;
  shares.reserve(blocks.size());
  for (const Block& block : blocks)
    shares.push_back(vertical_share(block, localization.reach.vertical_radius));
  std::vector<double> costs;
  std::vector<Index> found;
  auto next = probed.begin();
  for (const auto [block, columns] : jobs) {
    const Index probes = std::ssize(probes_of(blocks[block], columns));
    double cost = 0;
    for (Index probe = 0; probe < probes; ++probe) {
      index.within(*next++, radius, found);
      cost += column_cost(blocks[block], double(std::ssize(found) * one_in), shares[block]);
    }
    costs.push_back(cost * double(columns.size()) / double(probes));
  }
  return costs;
}

/// How much this rank should lend to each other. A negative load is a rank that takes no part.
std::vector<double> quotas(std::vector<double> loads, int rank) {
  std::vector<double> lending(loads.size());
  double total = 0;
  double takers = 0;
  for (const double load : loads) {
    total += std::max(0., load);
    takers += load >= 0 ? 1 : 0;
  }
  const double mean = total / std::max(1., takers);
  if (std::ranges::max(loads) - mean < std::max(0.04 * mean, least_saving)) return lending;
  std::size_t idle = 0;
  for (int busy = 0; busy <= rank; ++busy) {
    for (double surplus = loads[busy] - mean; surplus > 0 && idle < loads.size();) {
      const double deficit = loads[idle] < 0 ? 0 : std::max(0., mean - loads[idle]);
      const double moved = std::min(surplus, deficit);
      if (busy == rank) lending[idle] = moved;
      surplus -= moved;
      loads[idle] += moved;
      if (moved == deficit) ++idle;
    }
  }
  return lending;
}

}  // namespace

LoadBalancer::LoadBalancer(const std::vector<Block>& blocks, Index lendable_blocks,
                           std::vector<Job>& jobs, const ObservationSet& observations,
                           const Localization& localization)
    : blocks_(blocks) {
  if (lendable_blocks == 0) return;
  const Communicator& comm = blocks[0].layout().comm;
  const std::vector<double> costs = estimate_costs(blocks, jobs, observations, localization);
  const double load =
      blocks[0].layout().rows() > 0 ? std::accumulate(costs.begin(), costs.end(), 0.) : -1;
  std::vector<double> lending = quotas(comm.gather_one(load), comm.rank());

  std::vector<Index> order(jobs.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](Index j) { return costs[j] / double(size_of(jobs[j])); });
  std::vector<int> borrowers(jobs.size(), -1);
  int peer = 0;
  for (const Index j : order) {
    const Block& block = blocks[jobs[j].block];
    const double relief = costs[j] - cost_of_copying * double(block.members() * block.rows() *
                                                              jobs[j].columns.size());
    if (jobs[j].block >= lendable_blocks || !block.grid().mesh ||
        relief < 1.5 * cost_of_sending * double(size_of(jobs[j])))
      continue;
    while (peer < comm.size() && lending[peer] < relief / 2) ++peer;
    if (peer == comm.size()) break;
    lending[peer] -= relief;
    borrowers[j] = peer;
  }
  std::vector<PackedColumns> offered;
  std::vector<Job> kept;
  std::vector<Position> positions;
  std::vector<int> by_column;
  for (std::size_t j = 0; j < jobs.size(); ++j) {
    offered.push_back({jobs[j], nullptr, comm.rank()});
    if (borrowers[j] < 0) {
      kept.push_back(jobs[j]);
      continue;
    }
    lent_.push_back({jobs[j], nullptr, borrowers[j]});
    for (Index place = jobs[j].columns.begin; place < jobs[j].columns.end; ++place) {
      const Block& block = blocks[jobs[j].block];
      positions.push_back(block.grid().position(block.column_at(place)));
    }
    by_column.resize(positions.size(), borrowers[j]);
  }
  jobs = std::move(kept);
  borrowed_ = ExchangePlan(comm, borrowers).send(offered);
  borrowed_positions_ = ExchangePlan(comm, by_column).send(positions);
  comm.agree([&] {
    find_room(lent_, lent_storage_);
    find_room(borrowed_, borrowed_storage_);
  });
  if (!lent_.empty() || !borrowed_.empty()) transfers_.emplace(comm, loan_tag);
}

void LoadBalancer::find_room(std::vector<PackedColumns>& buffers, Matrix& storage) const {
  Index size = 0;
  for (const PackedColumns& buffer : buffers) size += size_of(buffer.job);
  storage = Matrix(size, 1);
  double* next = storage.data();
  for (PackedColumns& buffer : buffers)
    buffer.values = std::exchange(next, next + size_of(buffer.job));
}

void LoadBalancer::hand_over() {
  for (const auto& [job, values, peer] : borrowed_) transfers_->receive(peer, values, size_of(job));
  for (const auto& [job, values, peer] : lent_) {
    blocks_[job.block].pack(job.columns, values);
    transfers_->send(peer, values, size_of(job));
  }
}

void LoadBalancer::await_borrowed() {
  if (!borrowed_.empty()) transfers_->wait();
}

void LoadBalancer::give_back() {
  for (const auto& [job, values, peer] : borrowed_) transfers_->send(peer, values, size_of(job));
}

void LoadBalancer::settle() {
  if (!transfers_) return;
  transfers_->wait();
  for (const auto& [job, values, peer] : lent_) transfers_->receive(peer, values, size_of(job));
  transfers_->wait();
  for (const auto& [job, values, peer] : lent_) blocks_[job.block].unpack(job.columns, values);
}

}  // namespace kalmia
