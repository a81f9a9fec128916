#include "filters/transforms/horizontal_slices.hpp"

namespace kalmia {

SliceExchange::SliceExchange(Communicator comm, const GridShare& grid)
    : comm_(std::move(comm)),
      counts_(comm_.gather_one(grid.columns())),
      numbers_(comm_.gather(grid.numbers)) {}

std::vector<double> SliceExchange::gather(const Ensemble& ensemble,
                                          std::span<const HorizontalSlice> slices) const {
  Matrix outgoing(counts_[comm_.rank()], std::ssize(slices));
  std::vector<double> arrived(comm_.rank() < std::ssize(slices) ? numbers_.size() : 0);
  Transfers transfers(comm_);
  double* next = arrived.data();
  for (int rank = 0; rank < comm_.size() && !arrived.empty(); next += counts_[rank++])
    transfers.receive(rank, next, counts_[rank]);
  for (int rank = 0; rank < std::ssize(slices); ++rank) {
    for (Index column = 0; column < outgoing.rows(); ++column) {
      const Index row = slices[rank].first_row + column;
      outgoing(column, rank) = ensemble.layout->is_missing[row] != 0
                                   ? absent
                                   : ensemble.values(row, slices[rank].member);
    }
    transfers.send(rank, outgoing.column(rank).data(), outgoing.rows());
  }
  transfers.wait();
  std::vector<double> whole(arrived.size());
  for (std::size_t i = 0; i < arrived.size(); ++i) whole[numbers_[i]] = arrived[i];
  return whole;
}

void SliceExchange::scatter(const std::vector<double>& whole,
                            std::span<const HorizontalSlice> slices, Ensemble& ensemble) const {
  std::vector<double> outgoing(whole.size());
  for (std::size_t i = 0; i < whole.size(); ++i) outgoing[i] = whole[numbers_[i]];
  Matrix arrived(counts_[comm_.rank()], std::ssize(slices));
  Transfers transfers(comm_);
  for (int rank = 0; rank < std::ssize(slices); ++rank)
    transfers.receive(rank, arrived.column(rank).data(), arrived.rows());
  const double* next = outgoing.data();
  for (int rank = 0; rank < comm_.size() && !outgoing.empty(); next += counts_[rank++])
    transfers.send(rank, next, counts_[rank]);
  transfers.wait();
  for (int rank = 0; rank < std::ssize(slices); ++rank) {
    for (Index column = 0; column < arrived.rows(); ++column) {
      const Index row = slices[rank].first_row + column;
      if (ensemble.layout->is_missing[row] == 0)
        ensemble.values(row, slices[rank].member) = arrived(column, rank);
    }
  }
}

}  // namespace kalmia
