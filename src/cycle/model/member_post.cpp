#include "cycle/model/member_post.hpp"

namespace kalmia {
namespace {

constexpr char receipt_byte = 1;

/// A member travels with its increments, if the leg has any.
Index parts_of(const Leg& leg) { return leg.increments != nullptr ? 2 : 1; }

}  // namespace

std::optional<MPI_Status> probe(const Communicator& comm, DynamicTag tag) {
  // A probe may look first and make progress after, so it can take two to see a new message.
  for (int probes = 0; probes < 2; ++probes) {
    MPI_Status status;
    int has_arrived = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, tag, comm.handle(), &has_arrived, &status);
    if (has_arrived != 0) return status;
  }
  return std::nullopt;
}

void MemberCourier::run(Errand errand) {
  if (errand.deliver < 0 && errand.fetch < 0) return;
  const Layout& layout = *model_.layout;
  const std::vector<Link>& links = model_.shuffle->tile_links();
  std::vector<Index> starts{0};
  for (const Link& link : links)
    starts.push_back(starts.back() + Shuffle::message_size(layout, link));
  outbox_.reshape(starts.back(), 1);
  inbox_.reshape(starts.back(), parts_of(leg_));

  Transfers requests(comm_, request_tag);
  Transfers members(comm_, member_tag);
  Transfers results(comm_, result_tag);
  Transfers receipts(comm_, receipt_tag);
  std::vector<char> receipt_bytes(links.size());
  for (std::size_t i = 0; i < links.size(); ++i) {
    const Index size = starts[i + 1] - starts[i];
    for (Index part = 0; part < parts_of(leg_) && errand.fetch >= 0; ++part)
      members.receive(links[i].holder, inbox_.column(part).data() + starts[i], size);
    requests.send(links[i].holder, &errand, 1);
    if (errand.deliver < 0) continue;
    Shuffle::pack(layout, links[i], model_.fields, outbox_.data() + starts[i]);
    results.send(links[i].holder, outbox_.data() + starts[i], size);
    receipts.receive(links[i].holder, &receipt_bytes[i], 1);
  }
  if (errand.deliver >= 0 && leg_.sampler != nullptr) {
    for (const auto& [holder, values] : leg_.sampler->by_holder)
      results.send(holder, &leg_.sampler->taken[values.begin], values.size());
  }
  for (Transfers* transfers : {&members, &receipts, &results, &requests}) transfers->wait();

  for (Index part = 0; part < parts_of(leg_) && errand.fetch >= 0; ++part) {
    const TileMemory& memory = part == 0 ? model_.fields : increments_;
    for (std::size_t i = 0; i < links.size(); ++i)
      Shuffle::unpack(layout, links[i], inbox_.column(part).data() + starts[i], memory);
    memory.share_parameters(model_.split.task_comm);
  }
}

void MemberServer::welcome(int peer, Errand errand) {
  const Layout& layout = *model_.layout;
  const int tile = peer % int(model_.split.ranks_per_task);
  const Link& link = *std::ranges::find(model_.shuffle->share_links(), tile, &Link::tile);
  const Index size = Shuffle::message_size(layout, link);
  const auto buffer = [&](Index parts) {
    Matrix matrix;
    if (!spare_.empty()) {
      matrix = std::move(spare_.back());
      spare_.pop_back();
    }
    matrix.reshape(size, parts);
    return matrix;
  };
  Visit& visit = visits_.emplace_back(
      Visit{peer, &link, errand, buffer(1), buffer(parts_of(leg_)), Transfers(comm_, result_tag),
            Transfers(comm_, member_tag), Transfers(comm_, receipt_tag)});

  for (Index part = 0; part < parts_of(leg_) && errand.fetch >= 0; ++part) {
    const Matrix& values = part == 0 ? leg_.ensemble->values : *leg_.increments;
    Shuffle::pack(layout, link, values.column(errand.fetch).data(),
                  visit.outbox.column(part).data());
    visit.outgoing.send(peer, visit.outbox.column(part).data(), size);
  }
  if (errand.deliver < 0) return;
  visit.incoming.receive(peer, visit.inbox.data(), size);
  if (leg_.sampler == nullptr) return;
  for (const auto& [from_tile, values] : leg_.sampler->by_tile) {
    if (from_tile == tile)
      visit.incoming.receive(peer, &leg_.sampler->results(values.begin, errand.deliver),
                             values.size());
  }
}

void MemberServer::take_result(Visit& visit) {
  const Index column = std::exchange(visit.errand.deliver, -1);
  Shuffle::unpack(*model_.layout, *visit.link, visit.inbox.data(),
                  leg_.ensemble->values.column(column).data());
  visit.receipt.send(visit.peer, &receipt_byte, 1);
}

bool MemberServer::poll() {
  if (const std::optional<MPI_Status> arrival = probe(comm_, request_tag)) {
    Errand errand;
    MPI_Recv(&errand, sizeof errand, MPI_BYTE, arrival->MPI_SOURCE, request_tag, comm_.handle(),
             MPI_STATUS_IGNORE);
    welcome(arrival->MPI_SOURCE, errand);
  }
  const bool is_busy = !visits_.empty();
  visits_.remove_if([&](Visit& visit) {
    if (visit.errand.deliver >= 0 && visit.incoming.is_done()) take_result(visit);
    if (visit.errand.deliver >= 0 || !visit.outgoing.is_done() || !visit.receipt.is_done())
      return false;
    for (Matrix* box : {&visit.outbox, &visit.inbox}) spare_.push_back(std::move(*box));
    return true;
  });
  return is_busy;
}

}  // namespace kalmia
