#include "methods/multiple_data_assimilation.hpp"

#include "coupling/view_state.hpp"
#include "methods/filter_choice.hpp"
#include "methods/observation_operator.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

/// Calls change(row, member) for every value that a filter may change.
template <class Change>
void for_each_analysed(const Ensemble& ensemble, Change change) {
  const std::vector<Range> runs = ensemble.layout->analysed_rows();
  for (Index member = 0; member < ensemble.members; ++member) {
    for (const Range rows : runs) {
      for (Index row = rows.begin; row < rows.end; ++row) change(row, member);
    }
  }
}

void add_change(Ensemble& state, const Ensemble& before, const Ensemble& after) {
  for_each_analysed(state, [&](Index row, Index m) {
    state.values(row, m) += after.values(row, m) - before.values(row, m);
  });
}

}  // namespace

MultipleDataAssimilation::MultipleDataAssimilation(const MethodSetup& setup)
    : context_(setup.context),
      cycle_(setup.cycle),
      operator_(setup.observation_operator),
      iterations_(context_.settings.integer("update.iterations")) {
  read_scales();
  if (context_.settings.has("alignment.field")) read_alignment();
}

void MultipleDataAssimilation::read_scales() {
  const Settings& settings = context_.settings;

  lengths_ = settings.numbers("multiscale.lengths");
  std::vector<double> factors = settings.numbers("multiscale.radius_factors");
  if (lengths_.empty() && factors.empty()) factors = {1};
  if (factors.size() != lengths_.size() + 1) {
    reject("{} needs a factor for each of the {} scales of {}",
           settings.describe("multiscale.radius_factors"), lengths_.size() + 1,
           settings.describe("multiscale.lengths"));
  }
  if (std::ranges::adjacent_find(lengths_, std::less_equal()) != lengths_.end())
    reject("{} must descend", settings.describe("multiscale.lengths"));

  for (const double length : lengths_) low_passes_.emplace_back(*context_.layout, length);
  for (const double factor : factors)
    filters_.push_back(context_.callbacks.analysis
                           ? nullptr
                           : make_filter(context_, cycle_, method_of(settings), factor));
}

void MultipleDataAssimilation::read_alignment() {
  const Settings& settings = context_.settings;
  const Layout& layout = *context_.layout;
  const std::string key = settings.describe("alignment.field");

  const Index index = analysed_field(context_, settings.text("alignment.field"), "alignment.field");
  const GridShare& guide = layout.grid_of(layout.fields[index]);
  if (!guide.mesh || !guide.mesh->is_structured())
    reject("{} must name a field on a structured grid", key);
  for (const Field& field : layout.fields) {
    const auto& mesh = layout.grid_of(field).mesh;
    if (field.role == Role::analysed && mesh && !Alignment::can_follow(*guide.mesh, *mesh))
      reject("{} moves every analysed field, but '{}' is on an unrelated grid", key, field.name);
  }
  const Index level = settings.integer("alignment.level");
  if (level >= guide.levels)
    reject("{}, but {} has {} levels", settings.describe("alignment.level"), key, guide.levels);
  alignment_.emplace(layout, index, level);
}

bool MultipleDataAssimilation::is_plain() const {
  return iterations_ == 1 && lengths_.empty() && !context_.callbacks.forward &&
         !context_.callbacks.update;
}

void MultipleDataAssimilation::analyse(const Pass& pass, std::size_t scale,
                                       std::vector<Ensemble*> states) {
  if (!has_filter()) {
    is_unreached_.assign(is_unreached_.size(), false);
    return call_back(context_, cycle_, context_.callbacks.analysis, "analysis", *states[0],
                     pass.iteration);
  }
  if (scale == 0 && pass.targets.predictions != nullptr) states.push_back(pass.targets.predictions);
  filters_[scale]->analyse(states, cycle_.observations, pass.step);
  std::vector<Record>& records = cycle_.observations.records;
  for (std::size_t i = 0; i < records.size(); ++i) {
    if (records[i].status == Status::used) is_unreached_[i] = false;
    if (records[i].status == Status::out_of_reach) records[i].status = Status::used;
  }
}

void MultipleDataAssimilation::predict_again(const Pass& pass) {
  const Ensemble& state = *pass.targets.states[0];
  if (pass.anamorphosis.is_identity())
    return operator_.predict_between_passes(state, pass.targets.predictions);
  Ensemble physical = copy_of(state);
  pass.anamorphosis.invert(0, physical);
  operator_.predict_between_passes(physical, pass.targets.predictions);
  for (Index i = 0; i < cycle_.observations.size(); ++i)
    pass.anamorphosis.transform_predictions(
        i, cycle_.observations.predicted.column(i).first(state.members));
}

/// Without alignment all scales see the same predictions, so with equal radii their increments add
/// up to that of one analysis.
void MultipleDataAssimilation::analyse_scales(const Pass& pass) {
  const std::vector<Ensemble*>& states = pass.targets.states;
  std::vector<Ensemble> remainders;  // the scales that are still to come
  remainders.reserve(states.size());
  for (const Ensemble* state : states) remainders.push_back(copy_of(*state));
  for (std::size_t scale = 0; scale < filters_.size(); ++scale) {
    const bool is_last = scale == lengths_.size();
    std::vector<Ensemble> before(states.size());
    std::vector<Ensemble> after(states.size());
    std::vector<Ensemble*> analysed;
    for (std::size_t i = 0; i < states.size(); ++i) {
      before[i] = is_last ? std::move(remainders[i]) : copy_of(remainders[i]);
      if (!is_last) {
        low_passes_[scale].apply(before[i]);
        for_each_analysed(before[i], [&](Index row, Index m) {
          remainders[i].values(row, m) -= before[i].values(row, m);
        });
      }
      after[i] = copy_of(before[i]);
      analysed.push_back(&after[i]);
    }
    analyse(pass, scale, analysed);
    for (std::size_t i = 0; i < states.size(); ++i) add_change(*states[i], before[i], after[i]);
    if (!alignment_ || is_last) continue;
    const Ensemble unmoved = copy_of(remainders[0]);
    alignment_->displace(before[0], after[0], lengths_[scale], remainders[0]);
    add_change(*states[0], unmoved, remainders[0]);
    predict_again(pass);
  }
}

void MultipleDataAssimilation::update(const Targets& targets, const Anamorphosis& anamorphosis,
                                      Share share) {
  std::vector<Record>& records = cycle_.observations.records;
  is_unreached_.assign(records.size(), false);
  for (Index i = 0; i < std::ssize(records); ++i) {
    if (records[i].status != Status::used) continue;
    is_unreached_[i] = true;
    // Used k times with k times its variance, an observation counts once.
    records[i].error_sd *= std::sqrt(double(share.count * iterations_));
  }
  const std::vector<Record> given = iterations_ > 1 ? records : std::vector<Record>();
  Ensemble& state = *targets.states[0];
  for (Index iteration = 0; iteration < iterations_; ++iteration) {
    const Pass pass{targets, anamorphosis, iteration,
                    analysis_step(context_, cycle_, share.number * iterations_ + iteration)};
    if (iteration > 0) {
      records = given;
      predict_again(pass);
    }
    Ensemble prior = context_.callbacks.update ? copy_of(state) : Ensemble();
    call_back(context_, cycle_, context_.callbacks.forward, "forward transform", state, iteration);
    lengths_.empty() ? analyse(pass, 0, targets.states) : analyse_scales(pass);
    call_back(context_, cycle_, context_.callbacks.inverse, "inverse transform", state, iteration);
    if (!context_.callbacks.update) continue;
    const auto update = [&](EnsembleView& posterior) {
      ViewAccess::State seen(context_, cycle_, prior, iteration);
      context_.callbacks.update(ViewAccess::view_of(seen), posterior);
    };
    call_back(context_, cycle_, update, "update", state, iteration);
  }
  for (std::size_t i = 0; i < records.size(); ++i) {
    if (is_unreached_[i]) records[i].status = Status::out_of_reach;
  }
}

}  // namespace kalmia
