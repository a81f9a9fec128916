#include "toy_models/decomposition.hpp"

#include <sched.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace kalmia::toy {
namespace {

/// MPI_Waitall spins, which starves the awaited rank when there are more ranks than cores.
void wait_yielding(std::span<MPI_Request> requests) {
  for (MPI_Request& request : requests) {
    int is_done = 0;
    while (MPI_Test(&request, &is_done, MPI_STATUS_IGNORE) == MPI_SUCCESS && is_done == 0) {
      sched_yield();
    }
  }
}

}  // namespace

int rank_in(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

double sum_over(MPI_Comm comm, double value) {
  std::vector<MPI_Request> request(1);
  MPI_Iallreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, comm, request.data());
  wait_yielding(request);
  return value;
}

Vector Share::coordinates() const {
  Vector indices(size());
  std::iota(indices.begin(), indices.end(), double(first));
  return indices;
}

Exchange::Exchange(MPI_Comm comm, const std::function<std::vector<Copy>(int)>& copies_to)
    : comm_(comm) {
  const int me = rank_in(comm);
  std::map<int, Message> sends;
  std::map<int, Message> receives;
  const auto append = [](Message& message, int peer, const Copy& copy) {
    message.peer = peer;
    message.copies.push_back(copy);
    message.buffer.resize(message.buffer.size() + copy.count);
  };
  for (int target = 0; target < size_of(comm); ++target) {
    for (const Copy& copy : copies_to(target)) {
      if (copy.count == 0) continue;
      if (target == me && copy.source == me) {
        own_.push_back(copy);
      } else if (target == me) {
        append(receives[copy.source], copy.source, copy);
      } else if (copy.source == me) {
        append(sends[target], target, copy);
      }
    }
  }
  for (auto& entry : sends) sends_.push_back(std::move(entry.second));
  for (auto& entry : receives) receives_.push_back(std::move(entry.second));
}

void Exchange::operator()(std::span<const double> from, std::span<double> to) {
  requests_.clear();
  for (Message& message : receives_) {
    MPI_Irecv(message.buffer.data(), int(message.buffer.size()), MPI_DOUBLE, message.peer, 0, comm_,
              &requests_.emplace_back());
  }
  for (Message& message : sends_) {
    double* next = message.buffer.data();
    for (const Copy& copy : message.copies) next = std::copy_n(&from[copy.from], copy.count, next);
    MPI_Isend(message.buffer.data(), int(message.buffer.size()), MPI_DOUBLE, message.peer, 0, comm_,
              &requests_.emplace_back());
  }
  for (const Copy& copy : own_) std::copy_n(&from[copy.from], copy.count, &to[copy.to]);
  wait_yielding(requests_);
  for (const Message& message : receives_) {
    const double* next = message.buffer.data();
    for (const Copy& copy : message.copies) {
      std::copy_n(next, copy.count, &to[copy.to]);
      next += copy.count;
    }
  }
}

Exchange row_halo(MPI_Comm comm, Index rows, Index row_size, Index width) {
  const Partition partition{rows, size_of(comm)};
  const auto offset = [&](int rank, Index row) {
    return (row - partition.share(rank).first + width) * row_size;
  };
  return {comm, [&](int rank) {
            const Share share = partition.share(rank);
            std::vector<Exchange::Copy> copies;
            for (Index depth = 0; depth < width && share.size() > 0; ++depth) {
              for (const Index row : {share.first - 1 - depth, share.end + depth}) {
                const Index original = wrapped(row, rows);
                const int owner = partition.owner(original);
                copies.push_back({owner, offset(owner, original), offset(rank, row), row_size});
              }
            }
            return copies;
          }};
}

}  // namespace kalmia::toy
