#include "io/checkpoint/file_order.hpp"

#include "parallel/exchange_plan.hpp"

namespace kalmia {
namespace {

/// Values in a request that is large enough for a file system.
constexpr Index long_run = Index{1} << 15;

/// Rows that are adjacent both in a share and in a block.
struct Stretch {
  Range global;
  Index first_in_share;
  int holder;
};

}  // namespace

FileOrder::FileOrder(const Layout& layout)
    : comm_(layout.comm),
      global_rows_(layout.global_size() + layout.carried_size),
      local_rows_(layout.rows()) {
  const std::vector<Index> numbers = layout.global_rows();
  for (const Index number : numbers) {
    if (runs_.empty() || runs_.back().end != number) runs_.push_back({number, number});
    ++runs_.back().end;
  }
  is_in_order_ = !comm_.any(std::ssize(runs_) > 1 + local_rows_ / long_run);
  if (is_in_order_) return;

  const Range block = share_of(global_rows_, comm_.size(), comm_.rank());
  runs_ = {block};
  std::vector<Stretch> stretches;
  std::vector<int> owners;
  Index row = 0;
  Range owned;
  for (const Index number : numbers) {
    if (!owned.contains(number) || stretches.back().global.end != number) {
      owners.push_back(int(owner_of(global_rows_, comm_.size(), number)));
      owned = share_of(global_rows_, comm_.size(), owners.back());
      stretches.push_back({{number, number}, row, comm_.rank()});
    }
    ++stretches.back().global.end;
    ++row;
  }

  const auto note = [](std::vector<Peer>& peers, int rank, Index first, Index count) {
    peers[rank].runs.push_back({first, first + count});
    peers[rank].size += count;
  };
  for (int rank = 0; rank < comm_.size(); ++rank) of_share_.push_back({rank, {}});
  of_block_ = of_share_;
  for (std::size_t i = 0; i < stretches.size(); ++i)
    note(of_share_, owners[i], stretches[i].first_in_share, stretches[i].global.size());
  for (const Stretch& stretch : ExchangePlan(comm_, owners).send(stretches))
    note(of_block_, stretch.holder, stretch.global.begin - block.begin, stretch.global.size());
  comm_.agree([&] {
    block_.reshape(block.size(), 1);
    for (Matrix* box : {&outbox_, &inbox_}) box->reshape(std::max(block.size(), local_rows_), 1);
  });
}

void FileOrder::move(const std::vector<Peer>& targets, const double* from,
                     const std::vector<Peer>& sources, double* to) {
  const int me = comm_.rank();
  Transfers transfers(comm_, file_order_tag);
  double* arriving = inbox_.data();
  for (const Peer& source : sources) {
    if (source.rank == me) continue;
    transfers.receive(source.rank, arriving, source.size);
    arriving += source.size;
  }
  double* leaving = outbox_.data();
  for (const Peer& target : targets) {
    if (target.rank == me) continue;
    for (const Range run : target.runs)
      leaving = std::copy(from + run.begin, from + run.end, leaving);
    transfers.send(target.rank, leaving - target.size, target.size);
  }
  for (std::size_t i = 0; i < targets[me].runs.size(); ++i) {
    const Range run = targets[me].runs[i];
    std::copy(from + run.begin, from + run.end, to + sources[me].runs[i].begin);
  }
  transfers.wait();
  const double* arrived = inbox_.data();
  for (const Peer& source : sources) {
    if (source.rank == me) continue;
    for (const Range run : source.runs) {
      std::copy_n(arrived, run.size(), to + run.begin);
      arrived += run.size();
    }
  }
}

std::span<const double> FileOrder::to_block(std::span<const double> share) {
  if (is_in_order_) return share;
  move(of_share_, share.data(), of_block_, block_.data());
  return block_.values();
}

void FileOrder::from_block(std::span<const double> block, std::span<double> share) {
  if (is_in_order_) {
    std::ranges::copy(block, share.begin());
  } else {
    move(of_block_, block.data(), of_share_, share.data());
  }
}

}  // namespace kalmia
