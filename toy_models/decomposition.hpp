#pragma once
// How a model spreads its grid over the ranks of a task, and moves values between them.

#include <mpi.h>

#include <functional>
#include <span>
#include <vector>

#include "kalmia/types.hpp"

namespace kalmia::toy {

using Vector = std::vector<double>;

int rank_in(MPI_Comm comm);
int size_of(MPI_Comm comm);
double sum_over(MPI_Comm comm, double value);

/// i modulo n, in 0, …, n − 1 even for a negative i.
inline Index wrapped(Index i, Index n) { return (i % n + n) % n; }

/// The indices first, …, end − 1.
struct Share {
  Index first = 0;
  Index end = 0;

  Index size() const { return end - first; }
  bool holds(Index i) const { return first <= i && i < end; }
  /// The indices themselves, as coordinates.
  Vector coordinates() const;
};

/// Cuts 0, …, count − 1 into nearly equal shares, some empty if there are more parts than indices.
struct Partition {
  Index count;
  int parts;

  Share share(int part) const { return {count * part / parts, count * (part + 1) / parts}; }
  int owner(Index i) const { return int(((i + 1) * parts - 1) / count); }
};

/// A fixed pattern of copies between the ranks' arrays, with one message for each pair of ranks.
class Exchange {
 public:
  /// `count` values, from offset `from` of the array of rank `source` to offset `to`.
  struct Copy {
    int source;
    Index from;
    Index to;
    Index count;
  };

  /// `copies_to` says what any rank receives, so that setting up takes no communication.
  Exchange(MPI_Comm comm, const std::function<std::vector<Copy>(int rank)>& copies_to);

  void operator()(std::span<const double> from, std::span<double> to);
  void operator()(std::span<double> values) { (*this)(values, values); }

 private:
  struct Message {
    int peer;
    std::vector<Copy> copies;
    Vector buffer;
  };

  MPI_Comm comm_;
  std::vector<Copy> own_;
  std::vector<Message> sends_;
  std::vector<Message> receives_;
  std::vector<MPI_Request> requests_;
};

/// Refreshes the `width` halo rows that are stored before and after each rank's share of rows,
/// periodically. They may come from several ranks when shares are thinner than the halo.
Exchange row_halo(MPI_Comm comm, Index rows, Index row_size, Index width);

}  // namespace kalmia::toy
