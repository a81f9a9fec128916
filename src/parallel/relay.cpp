#include "parallel/relay.hpp"

#include <cstring>

namespace kalmia {
namespace {

struct ParcelLabel {
  int from;
  int to;
  Index bytes;
};

/// Calls visit(label, the label and its bytes).
template <class Visit>
void for_each_parcel(std::span<const char> held, const Visit& visit) {
  while (!held.empty()) {
    ParcelLabel label{};
    std::memcpy(&label, held.data(), sizeof label);
    visit(label, held.first(sizeof label + label.bytes));
    held = held.subspan(sizeof label + label.bytes);
  }
}

}  // namespace

void Relay::post(int to, const void* data, Index bytes) {
  const ParcelLabel label{comm_.rank(), to, bytes};
  const std::size_t start = held_.size();
  held_.resize(start + sizeof label + bytes);
  std::memcpy(&held_[start], &label, sizeof label);
  std::copy_n(static_cast<const char*>(data), bytes, held_.data() + start + sizeof label);
}

std::vector<Relay::Parcel> Relay::deliver() {
  const int ranks = comm_.size();
  for (int step = 1; step < ranks; step *= 2) {
    std::vector<char> leaving;
    std::vector<char> staying;
    for_each_parcel(held_, [&](const ParcelLabel& label, std::span<const char> whole) {
      const int way = (label.to - comm_.rank() + ranks) % ranks;
      std::vector<char>& heap = (way & step) != 0 ? leaving : staying;
      heap.insert(heap.end(), whole.begin(), whole.end());
    });
    held_ = std::move(staying);
    const int next = (comm_.rank() + step) % ranks;
    const int previous = (comm_.rank() - step + ranks) % ranks;
    const Index going = std::ssize(leaving);
    Index coming = 0;
    Transfers transfers(comm_, route_tag);
    transfers.receive(previous, &coming, 1);
    transfers.send(next, &going, 1);
    transfers.wait();
    held_.resize(held_.size() + coming);
    transfers.receive(previous, held_.data() + held_.size() - coming, coming);
    transfers.send(next, leaving.data(), going);
    transfers.wait();
  }
  std::vector<Parcel> parcels;
  for_each_parcel(held_, [&](const ParcelLabel& label, std::span<const char> whole) {
    parcels.push_back({label.from, whole.subspan(sizeof label)});
  });
  std::ranges::stable_sort(parcels, {}, &Parcel::from);
  return parcels;
}

}  // namespace kalmia
