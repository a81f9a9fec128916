#include "filters/local/loans.hpp"

#include <numeric>

namespace kalmia {
namespace {

constexpr int loan_tag = 4;

// Costs are in floating-point operations at the speed of the Gram product.
constexpr double cost_of_copying = 100;  // a value, into a parcel and out of it
constexpr double cost_of_sending = 120;  // a value, there and back, for each of the two ranks
constexpr double least_saving = 2e7;

double column_cost(const Block& block, double nearby, double vertical_share) {
  if (nearby == 0) return 0;
  const auto [n, levels] = std::array{double(block.members()), double(block.levels())};
  const double rows = double(block.rows()) / levels + widest_vector / 2.;
  const double order = std::min(n, nearby * vertical_share);
  const double solving = order * (2 * order * order + 3000 + (7 * order + 120) * rows);
  return nearby * n * (1.3 * std::min(n, nearby) + 20) + levels * solving +
         cost_of_copying * n * double(block.rows());
}

/// From a sample of the observations, counted around the middle of each job.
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
  std::vector<Embedded> middles;
  middles.reserve(jobs.size());
  for (const auto [block, columns] : jobs)
    middles.push_back(
        layout.geometry.embed(blocks[block].grid().position(columns.begin + columns.size() / 2)));
  const Route route(layout.comm, halo_lists(layout.comm, cover(middles), sample,
                                            std::vector(sample.size(), radius)));
  const PointIndex index(route.send(sample));
  std::vector<double> costs;
  std::vector<Index> found;
  for (const auto [block, columns] : jobs) {
    index.within(middles[costs.size()], radius, found);
    const double nearby = double(std::ssize(found) * one_in) + double(one_in - 1) / 2;
    costs.push_back(double(columns.size()) *
                    column_cost(blocks[block], nearby, blocks[block].levels() > 1 ? 0.6 : 1));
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

Loans::Loans(const std::vector<Block>& blocks, Index lendable_blocks, std::vector<Job>& jobs,
             const ObservationSet& observations, const Localization& localization)
    : blocks_(blocks) {
  if (lendable_blocks == 0) return;
  const Communicator& comm = blocks[0].layout().comm;
  const std::vector<double> costs = estimate_costs(blocks, jobs, observations, localization);
  const double load =
      blocks[0].layout().rows() > 0 ? std::accumulate(costs.begin(), costs.end(), 0.) : -1;
  std::vector<double> lending = quotas(comm.gather_one(load), comm.rank());

  const auto size_of = [&](Index j) {
    return double(blocks[jobs[j].block].parcel_size(jobs[j].columns.size()));
  };
  std::vector<Index> order(jobs.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index j) { return costs[j] / size_of(j); });
  std::vector<int> borrowers(jobs.size(), -1);
  int peer = 0;
  for (const Index j : order) {
    const Block& block = blocks[jobs[j].block];
    const double relief = costs[j] - cost_of_copying * double(block.members() * block.rows() *
                                                              jobs[j].columns.size());
    if (jobs[j].block >= lendable_blocks || !block.grid().mesh ||
        relief < 1.5 * cost_of_sending * size_of(j))
      continue;
    while (peer < comm.size() && lending[peer] < relief / 2) ++peer;
    if (peer == comm.size()) break;
    lending[peer] -= relief;
    borrowers[j] = peer;
  }
  std::vector<Parcel> offered;
  std::vector<Job> kept;
  for (std::size_t j = 0; j < jobs.size(); ++j) {
    offered.push_back({jobs[j], nullptr, comm.rank()});
    if (borrowers[j] < 0) kept.push_back(jobs[j]);
    if (borrowers[j] >= 0) lent_.push_back({jobs[j], nullptr, borrowers[j]});
  }
  jobs = std::move(kept);
  borrowed_ = Route(comm, borrowers).send(offered);
  find_room(lent_, lent_storage_);
  find_room(borrowed_, borrowed_storage_);
  for (const Parcel& parcel : lent_)
    blocks[parcel.job.block].pack(parcel.job.columns, parcel.values);
  move(lent_, borrowed_);
}

void Loans::find_room(std::vector<Parcel>& parcels, Matrix& storage) const {
  const auto size_of = [&](const Parcel& parcel) {
    return blocks_[parcel.job.block].parcel_size(parcel.job.columns.size());
  };
  Index size = 0;
  for (const Parcel& parcel : parcels) size += size_of(parcel);
  storage = Matrix(size, 1);
  double* next = storage.data();
  for (Parcel& parcel : parcels) parcel.values = std::exchange(next, next + size_of(parcel));
}

void Loans::move(const std::vector<Parcel>& outgoing, const std::vector<Parcel>& incoming) const {
  if (outgoing.empty() && incoming.empty()) return;
  Transfers transfers(blocks_[0].layout().comm, loan_tag);
  for (const auto& [job, values, peer] : incoming)
    transfers.receive(peer, values, blocks_[job.block].parcel_size(job.columns.size()));
  for (const auto& [job, values, peer] : outgoing)
    transfers.send(peer, values, blocks_[job.block].parcel_size(job.columns.size()));
  transfers.wait();
}

void Loans::settle() {
  move(borrowed_, lent_);
  for (const Parcel& parcel : lent_)
    blocks_[parcel.job.block].unpack(parcel.job.columns, parcel.values);
}

}  // namespace kalmia
