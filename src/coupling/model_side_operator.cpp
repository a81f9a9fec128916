#include "coupling/model_side_operator.hpp"

#include <set>

#include "parallel/by_number.hpp"

namespace kalmia {
namespace {

const Link& link_of(const std::vector<Link>& links, Index grid, Index column) {
  return *std::ranges::partition_point(links, [&](const Link& link) {
    return link.pieces[grid].first_in_share + link.pieces[grid].in_tile.size() <= column;
  });
}

}  // namespace

ModelSideOperator::ModelSideOperator(const Model& model, const Callbacks& callbacks,
                                     const std::vector<ObservationType>& types,
                                     const std::vector<Request>& requests, Index columns)
    : results(std::ssize(requests), columns),
      model_(model),
      callbacks_(callbacks),
      places_(requests.size()) {
  const TaskSplit& split = model.split;
  for (const ObservationType& type : types) type_names_.push_back(type.name);
  std::vector<Request> outgoing = requests;
  std::vector<std::vector<Index>> lists(split.world.size());
  std::set<Occasion> occasions;
  for (Index i = 0; i < std::ssize(outgoing); ++i) {
    Request& request = outgoing[i];
    const Link& link =
        link_of(model.transpose->share_links(), request.grid, request.stencil_point.column);
    request.stencil_point.column +=
        link.pieces[request.grid].in_tile.begin - link.pieces[request.grid].first_in_share;
    request.observation.column = request.stencil_point.column;
    lists[link.tile].push_back(i);
    occasions.emplace(request.stencil_point.time, request.type);
  }
  Index placed = 0;
  for (int tile = 0; tile < split.ranks_per_task; ++tile) {
    if (lists[tile].empty()) continue;
    by_tile.push_back({tile, {placed, placed + std::ssize(lists[tile])}});
    for (const Index i : lists[tile]) places_[i] = placed++;
    for (Index task = 1; task < split.tasks; ++task)
      lists[split.world_rank(task, tile)] = lists[tile];
  }
  const ExchangePlan route(split.world, lists);
  asked_ = route.send(outgoing);
  taken.resize(asked_.size());
  const std::vector<int> holders =
      route.send(std::vector<int>(outgoing.size(), split.world.rank()));
  for (const Occasion& occasion :
       united(split.world, std::vector(occasions.begin(), occasions.end())))
    agenda_.try_emplace(occasion);
  for (Index i = 0; i < std::ssize(asked_); ++i) {
    if (by_holder.empty() || by_holder.back().peer != holders[i])
      by_holder.push_back({holders[i], {i, i}});
    ++by_holder.back().values.end;
    agenda_[{asked_[i].stencil_point.time, asked_[i].type}].push_back(i);
  }
  for (auto& [occasion, indices] : agenda_) {
    std::ranges::stable_sort(indices, {}, [&](Index i) { return asked_[i].observation.number; });
  }
}

std::vector<double> ModelSideOperator::stops() const {
  std::vector<double> times;
  for (const auto& [occasion, indices] : agenda_) {
    if (times.empty() || times.back() != occasion.first) times.push_back(occasion.first);
  }
  return times;
}

void ModelSideOperator::take(double time) {
  for (auto entry = agenda_.lower_bound({time, -1});
       entry != agenda_.end() && entry->first.first == time; ++entry) {
    const Index type = entry->first.second;
    const std::vector<Index>& indices = entry->second;
    if (type < 0) {
      for (const Index i : indices) {
        const StencilPoint& stencil_point = asked_[i].stencil_point;
        taken[i] = stencil_point.blend(
            model_.fields.at(stencil_point.field, stencil_point.column, stencil_point.lower),
            model_.fields.at(stencil_point.field, stencil_point.column, stencil_point.upper));
      }
      continue;
    }
    visit_one(type, indices, [&](const std::string& name, auto observations, auto predicted) {
      std::ranges::fill(predicted, absent);
      callbacks_.operators.at(name)(observations, predicted);
    });
  }
}

void ModelSideOperator::visit_one(Index type, const std::vector<Index>& indices,
                                  const Visit& visit) {
  std::vector<Observation> observations;
  std::vector<double> values;
  for (const Index i : indices) {
    observations.push_back(asked_[i].observation);
    values.push_back(taken[i]);
  }
  visit(type_names_[type], observations, values);
  for (std::size_t k = 0; k < indices.size(); ++k) taken[indices[k]] = values[k];
}

std::vector<std::string> ModelSideOperator::operator_types() const {
  std::set<std::string> names;
  for (const auto& [occasion, indices] : agenda_) {
    if (occasion.second >= 0) names.insert(type_names_[occasion.second]);
  }
  return {names.begin(), names.end()};
}

void ModelSideOperator::visit_operators(const Visit& visit) {
  for (const auto& [occasion, indices] : agenda_) {
    if (occasion.second >= 0) visit_one(occasion.second, indices, visit);
  }
}

void ModelSideOperator::collect(const Assignment& assignment) { transfer(assignment, true); }
void ModelSideOperator::distribute(const Assignment& assignment) { transfer(assignment, false); }

void ModelSideOperator::transfer(const Assignment& assignment, bool is_collecting) {
  const TaskSplit& split = model_.split;
  Transfers transfers(split.world, sample_tag);
  const auto post = [&](bool receives, int peer, double* values, Index count) {
    receives ? transfers.receive(peer, values, count) : transfers.send(peer, values, count);
  };
  for (Index task = 0; task < split.tasks; ++task) {
    if (assignment[task] < 0) continue;
    for (const auto& [tile, values] : by_tile) {
      post(is_collecting, split.world_rank(task, tile), &results(values.begin, assignment[task]),
           values.size());
    }
  }
  if (model_.assigned(assignment) >= 0) {
    for (const auto& [holder, values] : by_holder)
      post(!is_collecting, holder, &taken[values.begin], values.size());
  }
  transfers.wait();
}

}  // namespace kalmia
