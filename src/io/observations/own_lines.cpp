#include "io/observations/own_lines.hpp"

#include <cstring>

namespace kalmia::obs_io {
namespace {

/// Numbered texts on their way to other ranks.
class TextPost {
 public:
  explicit TextPost(const Communicator& comm) : comm_(comm), leaving_(comm.size()) {}

  void add(Index rank, Index number, const std::string& text) {
    const std::array head{number, std::ssize(text)};
    leaving_[rank].append(reinterpret_cast<const char*>(head.data()), sizeof head).append(text);
  }

  /// Collective.
  void deliver(OwnLines& into) const {
    std::vector<Index> sizes;
    sizes.reserve(leaving_.size());
    for (const std::string& bytes : leaving_) sizes.push_back(std::ssize(bytes));
    sizes = comm_.transpose(sizes);
    std::vector<std::string> arrived(leaving_.size());
    Transfers transfers(comm_);
    for (int rank = 0; rank < comm_.size(); ++rank) {
      arrived[rank].resize(sizes[rank]);
      transfers.receive(rank, arrived[rank].data(), sizes[rank]);
      transfers.send(rank, leaving_[rank].data(), std::ssize(leaving_[rank]));
    }
    transfers.wait();
    for (std::string_view rest : arrived) {
      for (std::array<Index, 2> head{}; !rest.empty(); rest.remove_prefix(sizeof head + head[1])) {
        std::memcpy(head.data(), rest.data(), sizeof head);
        into[head[0]] = rest.substr(sizeof head, head[1]);
      }
    }
  }

 private:
  Communicator comm_;
  std::vector<std::string> leaving_;
};

}  // namespace

void store_own_lines(const Communicator& comm, const std::vector<Index>& numbers,
                     const std::vector<std::string>& texts, OwnLines& store) {
  TextPost post(comm);
  for (std::size_t i = 0; i < texts.size(); ++i)
    post.add(numbers[i] % comm.size(), numbers[i], texts[i]);
  post.deliver(store);
}

std::vector<std::string> fetch_own_lines(const Communicator& comm,
                                         const std::vector<Record>& records,
                                         const OwnLines& store) {
  struct Wish {
    Index number;
    Index rank;
  };
  std::vector<Wish> wishes;
  std::vector<int> holders;
  for (const Record& record : records) {
    wishes.push_back({record.number, comm.rank()});
    holders.push_back(int(record.number % comm.size()));
  }
  TextPost post(comm);
  for (const Wish& wish :
       ExchangePlan(comm, holders, ExchangePlan::Pattern::scattered).send(wishes)) {
    if (const auto found = store.find(wish.number); found != store.end())
      post.add(wish.rank, wish.number, found->second);
  }
  OwnLines arrived;
  post.deliver(arrived);
  std::vector<std::string> texts;
  texts.reserve(records.size());
  for (const Record& record : records) texts.push_back(arrived[record.number]);
  return texts;
}

}  // namespace kalmia::obs_io
