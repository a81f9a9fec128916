#include "obs/stencil_plan.hpp"

#include "parallel/distributed_mesh.hpp"

namespace kalmia {
namespace {

bool has_any_heights(const Layout& layout) {
  return std::ranges::any_of(layout.grids, &GridShare::has_heights);
}

}  // namespace

StencilPlan::StencilPlan(const OperatorSetup& setup, const std::vector<Source>& sources,
                         ObservationSet& observations)
    : is_covered(observations.size()), corners(observations.size()), setup_(setup) {
  const Quantities& quantities = *setup.quantities;
  const Communicator& comm = setup.layout->comm;
  for (const GridQuantities& grid : quantities.grids) {
    for (const VerticalCoordinate& coordinate : grid.coordinates)
      needs_state_ |= coordinate.mean >= 0 && quantities[coordinate.mean].reads_state;
  }
  prepare_meshes(sources, observations);
  requests_.reserve(4 * observations.size());
  weights.reserve(4 * observations.size());
  comm.agree([&] {  // a mesh may triangulate itself, and fail
    for (Index i = 0; i < observations.size(); ++i) {
      Record& record = observations.records[i];
      const Source& source = sources[record.type];
      if (record.is_active() && !record.has_given_prediction && source.kind != Source::Kind::user)
        add_record(i, source, record);
    }
  });
  meshes_.clear();
  find_holders();
  route = ExchangePlan(comm, holders);
  requests_ = route.send(std::move(requests_));
  comm.agree([&] { load_what_is_asked(); });
  if (needs_state_) planned_weights_ = weights;
  judge(nullptr, observations);
  if (!needs_state_) requests_ = std::vector<StencilRequest>();
  locate_others(sources, observations);
}

void StencilPlan::settle(const Ensemble& ensemble, ObservationSet& observations) {
  if (!needs_state_) return;
  weights = planned_weights_;
  judge(&ensemble, observations);
}

Range StencilPlan::corners_of(Index record) const {
  const auto composite = std::ranges::lower_bound(composites, record, {}, &Composite::record);
  if (composite == composites.end() || composite->record != record) return corners[record];
  if (composite->terms.size() == 0) return {};
  return {corners[composite->terms.begin].begin, corners[composite->terms.end - 1].end};
}

StencilPlan::Reweighting StencilPlan::reweighting() const {
  Reweighting changes;
  for (Index i = 0; needs_state_ && i < std::ssize(is_covered); ++i) {
    const Range all = is_covered[i] != 0 ? corners_of(i) : Range{};
    const auto settled = std::span(weights).subspan(all.begin, all.size());
    if (std::equal(settled.begin(), settled.end(), planned_weights_.begin() + all.begin)) continue;
    changes.records.push_back(i);
    changes.weights.insert(changes.weights.end(), settled.begin(), settled.end());
  }
  return changes;
}

void StencilPlan::reweigh(const Reweighting& changes) {
  auto next = changes.weights.begin();
  for (const Index record : changes.records) {
    const Range all = corners_of(record);
    for (Index c = all.begin; c < all.end; ++c) weights[c] = *next++;
  }
}

void StencilPlan::prepare_meshes(const std::vector<Source>& sources,
                                 const ObservationSet& observations) {
  const Quantities& quantities = *setup_.quantities;
  for (Index grid = 0; grid < std::ssize(setup_.layout->grids); ++grid) {
    std::shared_ptr<const Mesh>& mesh = meshes_.emplace_back(setup_.layout->grids[grid].mesh);
    if (!mesh || !is_distributed(*mesh)) continue;
    std::vector<bool> reads_grid;  // of each type
    bool needs_corners = setup_.options.takes_nearest_column;
    for (const Source& source : sources) {
      const auto is_on_grid = [&](Index quantity) { return quantities[quantity].grid == grid; };
      const bool is_field = source.kind == Source::Kind::field;
      const bool has_terms = is_field && quantities[source.index].is_at_observation;
      reads_grid.push_back(
          is_field &&
          (source.grid == grid || is_on_grid(source.index) ||
           (has_terms && std::ranges::any_of(quantities.terms_of(source.index), is_on_grid))));
      needs_corners = needs_corners || has_terms;
    }
    if (std::ranges::count(reads_grid, true) == 0) continue;
    std::vector<Position> positions;
    for (const Record& record : observations.records) {
      if (record.is_active() && !record.has_given_prediction && reads_grid[record.type])
        positions.push_back(position_of(record));
    }
    mesh = mesh_around(mesh, std::move(positions), needs_corners);
  }
}

/// Until here, a request's column is its global number.
void StencilPlan::find_holders() {
  holders.resize(requests_.size());
  const bool has_one_grid = setup_.directories.size() == 1;
  std::vector<Index> is_asked(setup_.directories.size(), has_one_grid ? 1 : 0);
  for (const StencilRequest& request : requests_) is_asked[request.grid] = 1;
  if (!has_one_grid) setup_.layout->comm.reduce(is_asked, MPI_MAX);
  for (Index grid = 0; grid < std::ssize(is_asked); ++grid) {
    if (is_asked[grid] == 0) continue;
    setup_.directories[grid].find(
        std::ssize(requests_),
        [&](Index c) { return requests_[c].grid == grid ? requests_[c].column : -1; },
        [&](Index c, ColumnDirectory::Place place) {
          holders[c] = place.rank;
          requests_[c].column = place.column;
        });
  }
}

void StencilPlan::add_corner(const Corner& corner, const StencilRequest& request) {
  requests_.emplace_back(request).column = corner.number;
  weights.push_back(corner.weight);
  joins_previous_.push_back(corner.joins_previous);
}

bool StencilPlan::add_term(Index term, Index quantity, Index grid, const VerticalTarget& target,
                           Record& record) {
  if (target.kind == VerticalTarget::Kind::other_kind) {
    const bool has_kind = record.z_kind != VerticalKind::unknown && !std::isnan(record.z);
    record.status = Status::bad_position;
    record.remedies = has_kind ? other_coordinate : 0;
    return false;
  }
  if (setup_.layout->grids[grid].mesh) {
    setup_.columns.find_corners(grid, *meshes_[grid], record, found_);
  } else {
    found_.assign(1, {0, 1});
  }
  corners[term] = {std::ssize(weights), std::ssize(weights) + std::ssize(found_)};
  for (const Corner& corner : found_)
    add_corner(corner, {std::int32_t(quantity), std::int32_t(grid), 0, record.time, target});
  if (found_.empty()) record.status = Status::outside_grid;
  return !found_.empty();
}

void StencilPlan::add_record(Index index, const Source& source, Record& record) {
  using enum VerticalTarget::Kind;
  const Layout& layout = *setup_.layout;
  const Quantities& quantities = *setup_.quantities;
  if (source.kind == Source::Kind::identity) {
    const Element element = element_at(layout, record.z);
    if (element.field < 0) {
      record.status = Status::outside_grid;
      return;
    }
    corners[index] = {std::ssize(weights), std::ssize(weights) + 1};
    add_corner({element.number, 1}, {std::int32_t(element.field),
                                     std::int32_t(layout.fields[element.field].grid),
                                     0,
                                     record.time,
                                     {double(element.level), at_index}});
    if (has_any_heights(layout)) record.z = absent;  // the element's number is no height
    is_covered[index] = 1;
    return;
  }

  const auto add = [&](Index term, Index quantity) {
    const Quantity& node = quantities[quantity];
    const Index grid = node.grid >= 0 ? node.grid : source.grid;
    if (layout.grids[grid].mesh)
      return add_term(term, quantity, grid, target_of(setup_, record, grid, node.levels), record);
    // z says which of the parameters
    const bool is_chosen = !std::isnan(record.z) && (node.levels > 1 || term == index);
    return add_term(term, quantity, grid, {is_chosen ? std::floor(record.z) : 0, at_index}, record);
  };
  if (source.localized_at) fixed_z_.emplace_back(index, *source.localized_at);
  if (!quantities[source.index].is_at_observation) {
    is_covered[index] = add(index, source.index) ? 1 : 0;
    return;
  }
  Composite composite{index, source.index, {std::ssize(corners), std::ssize(corners)}, {}};
  for (const Index quantity : quantities.terms_of(source.index)) {
    corners.emplace_back();
    if (!add(composite.terms.end++, quantity)) return corners.resize(composite.terms.begin);
  }
  if (quantities.involves(source.index, {Quantity::Kind::eastward, Quantity::Kind::northward})) {
    setup_.columns.find_corners(source.grid, *meshes_[source.grid], record, found_);
    composite.x_axis = setup_.columns.x_axis(*meshes_[source.grid], position_of(record), found_);
  }
  composites.push_back(composite);
  is_covered[index] = 1;
}

void StencilPlan::load_what_is_asked() const {
  const Quantities& quantities = *setup_.quantities;
  if (quantities.size() == std::ssize(setup_.layout->fields)) return;
  std::vector<bool> is_asked(quantities.size() + 1);
  for (const StencilRequest& request : requests_) {
    const auto& coordinate = quantities.grids[request.grid].coordinates[request.target.coordinate];
    for (const Index quantity : {Index{request.quantity}, coordinate.mean, coordinate.members})
      is_asked[quantity + 1] = true;
  }
  for (Index quantity = 0; quantity < quantities.size(); ++quantity) {
    if (is_asked[quantity + 1]) quantities.load(quantity);
  }
}

std::vector<StencilAnswer> StencilPlan::answer(const Ensemble* ensemble) {
  VerticalSearch search(setup_, ensemble);
  std::vector<StencilAnswer> answers(requests_.size());
  points.resize(requests_.size());
  for (std::size_t t = 0; t < requests_.size(); ++t) {
    StencilPoint point{};
    OwnHeight own;
    answers[t] = search.answer(requests_[t], point, own);
    if (ensemble != nullptr) continue;  // the model has already been sampled at the points
    points[t] = point;
    if (own.coordinate < 0 || point.lower < 0) continue;
    own_heights.resize(points.size());
    own_heights[t] = own;
  }
  if (route.is_identity()) return answers;
  std::vector<StencilAnswer> by_corner(weights.size());
  route.reply(answers, by_corner);
  return by_corner;
}

StencilAnswer StencilPlan::judge_term(Range range, const std::vector<StencilAnswer>& answers) {
  const auto is_good = [&](Index c) { return answers[c].status == Status::used; };
  const auto is_dry = [&](Index c) { return answers[c].remedies == wet_corners; };
  /// The good corners take the weight of the dry ones.
  const auto share_out = [&](Range among) {
    double total = 0;
    double kept = 0;
    for (Index c = among.begin; c < among.end; ++c) {
      total += weights[c];
      if (!is_dry(c)) kept += weights[c];
    }
    for (Index c = among.begin; c < among.end && kept > 0 && kept < total; ++c)
      weights[c] *= is_dry(c) ? 0 : total / kept;
  };
  bool are_all_good = true;
  for (Index c = range.begin; c < range.end; ++c) are_all_good = are_all_good && is_good(c);

  StencilAnswer verdict;
  if (!are_all_good) {
    for (Index first = range.begin, end = first; first < range.end; first = end) {
      for (++end; end < range.end && joins_previous_[end];) ++end;
      share_out({first, end});
    }
    if (setup_.options.takes_wet_corners) share_out(range);
    bool is_hopeless = false;
    bool has_wet = false;
    for (Index c = range.begin; c < range.end; ++c) {
      has_wet = has_wet || !is_dry(c);
      if (is_good(c) || weights[c] == 0) continue;
      if (verdict.status == Status::used) verdict.status = answers[c].status;
      verdict.remedies |= answers[c].remedies;
      is_hopeless = is_hopeless || answers[c].remedies == 0;
    }
    if (is_hopeless || !has_wet) verdict.remedies = 0;
  }
  // A mean that is exact where the corners agree
  double shift = 0;
  for (Index c = range.begin; c < range.end; ++c) {
    if (weights[c] == 0 || std::isnan(answers[c].z)) continue;
    if (std::isnan(verdict.z)) verdict.z = answers[c].z;
    shift += weights[c] * (answers[c].z - verdict.z);
  }
  if (shift != 0) verdict.z += shift;
  return verdict;
}

void StencilPlan::judge(const Ensemble* ensemble, ObservationSet& observations) {
  const std::vector<StencilAnswer> answers = answer(ensemble);
  auto composite = composites.begin();
  for (Index i = 0; i < observations.size(); ++i) {
    const bool is_composite = composite != composites.end() && composite->record == i;
    const Range terms = is_composite ? composite->terms : Range{i, i + 1};
    const Index quantity = is_composite ? (composite++)->quantity : -1;
    if (is_covered[i] == 0) continue;
    Record& record = observations.records[i];
    double z = absent;
    bool is_hopeless = false;
    for (Index term = terms.begin; term < terms.end; ++term) {
      const StencilAnswer verdict = judge_term(corners[term], answers);
      const Quantities& quantities = *setup_.quantities;
      if (!is_composite || quantities[quantities.terms_of(quantity)[term - terms.begin]].levels ==
                               quantities[quantity].levels)
        z = std::isnan(z) ? verdict.z : z;
      if (verdict.status == Status::used) continue;
      if (is_covered[i] != 0) record.status = verdict.status;
      is_covered[i] = 0;
      record.remedies |= verdict.remedies;
      is_hopeless = is_hopeless || verdict.remedies == 0;
    }
    if (is_hopeless) record.remedies = 0;
    for (Index term = terms.begin; term < terms.end && is_covered[i] == 0; ++term)
      corners[term] = {};
    // A number of another kind must not pass for a z of the state.
    if (!std::isnan(z) || (is_covered[i] != 0 && record.z_kind != VerticalKind::unknown))
      record.z = z;
  }
  for (const auto& [record, z] : fixed_z_) observations.records[record].z = z;
}

/// Records that the user's operator, or their file, predicts still need a z for localization.
void StencilPlan::locate_others(const std::vector<Source>& sources,
                                ObservationSet& observations) const {
  using enum VerticalTarget::Kind;
  const Layout& layout = *setup_.layout;
  if (!has_any_heights(layout)) return;
  const auto deepest = std::ranges::max_element(
      layout.grids, {}, [](const GridShare& grid) { return grid.has_heights ? grid.levels : 0; });
  std::vector<StencilRequest> requests;
  std::vector<Index> askers;
  std::vector<Index> grids;
  grids.reserve(sources.size());
  for (const Source& source : sources)
    grids.push_back(source.field >= 0 ? layout.fields[source.field].grid
                                      : deepest - layout.grids.begin());
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    const Source& source = sources[record.type];
    if (!record.is_active() || is_covered[i] != 0) continue;
    if (source.kind == Source::Kind::identity) record.z = absent;
    const Index grid = grids[record.type];
    const GridShare& share = layout.grids[grid];
    const bool is_on_surface = share.is_surface || record.z_kind == VerticalKind::surface;
    if (!share.mesh ||
        (std::isnan(record.z) ? !is_on_surface : record.z_kind == VerticalKind::unknown))
      continue;
    const VerticalTarget target = target_of(setup_, record, grid, is_on_surface ? 1 : share.levels);
    record.z = absent;
    if (target.kind == other_kind) continue;
    requests.push_back({-1, std::int32_t(grid), 0, record.time, target});
    askers.push_back(i);
  }
  if (!layout.comm.any(!askers.empty())) return;
  std::vector<int> ranks(askers.size());
  for_each_nearest(
      layout, setup_.directories, grids, observations,
      [&](Index i) { return std::ranges::binary_search(askers, i); },
      [&](Index i, ColumnDirectory::Place place) {
        const Index k = std::ranges::lower_bound(askers, i) - askers.begin();
        ranks[k] = place.rank;
        requests[k].column = place.column;
      });
  const ExchangePlan exchange(layout.comm, ranks);
  const std::vector<StencilRequest> asked = exchange.send(requests);
  std::vector<StencilAnswer> answers;
  layout.comm.agree([&] {
    VerticalSearch search(setup_, nullptr);
    for (const StencilRequest& request : asked) {
      const Quantities& quantities = *setup_.quantities;
      quantities.load(quantities.grids[request.grid].coordinates[request.target.coordinate].mean);
      StencilPoint point{};
      OwnHeight own;
      answers.push_back(search.answer(request, point, own));
    }
  });
  std::vector<StencilAnswer> by_asker(askers.size());
  exchange.reply(answers, by_asker);
  for (std::size_t k = 0; k < askers.size(); ++k) observations.records[askers[k]].z = by_asker[k].z;
}

}  // namespace kalmia
