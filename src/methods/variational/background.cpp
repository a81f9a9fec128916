#include "methods/variational/background.hpp"

#include "core/text.hpp"
#include "coupling/view_state.hpp"
#include "io/ensemble_files.hpp"
#include "linalg/moments.hpp"
#include "methods/initial_ensemble.hpp"
#include "parallel/environment.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* samples_name = "background:samples";
constexpr Index rows_at_once = 512;

bool is_from_user(const Settings& settings, const std::string& key) {
  return settings.has(key) && !settings.is_from_preset(key);
}

Ensemble allocate_samples(const Context& context, Index count) {
  const double bytes = 2 * double(sizeof(double)) * double(context.layout->rows()) * double(count);
  require_memory(context.world, context.settings, bytes, "the background covariance's samples");
  Ensemble samples;
  context.world.agree([&] { samples = Ensemble(context.layout, count); });
  return samples;
}

Vector sample_variances(const Ensemble& samples) {
  const Vector means = analysed_mean(samples);
  Vector variances = zeros_like(means);
  for (const Range rows : in_pieces(samples.layout->analysed_rows(), rows_at_once)) {
    row_variances(samples.values, rows, samples.members, means.data() + rows.begin,
                  &variances(rows.begin, 0));
  }
  return variances;
}

}  // namespace

Vector analysed_mean(const Ensemble& ensemble) {
  Vector mean(ensemble.values.rows(), 1);
  for (const Range rows : in_pieces(ensemble.layout->analysed_rows(), rows_at_once))
    row_means(ensemble.values, rows, ensemble.members, &mean(rows.begin, 0));
  return mean;
}

void take_mean(const Ensemble& ensemble, Vector& state) {
  const std::vector<double> means = means_of(ensemble);
  for (Index row = 0; row < state.rows(); ++row) {
    if (ensemble.layout->is_missing[row] == 0) state(row, 0) = means[row];
  }
}

void keep_analysed(const Layout& layout, Vector& x) {
  Index done = 0;
  for (const Range rows : layout.analysed_rows())
    std::fill(x.data() + std::exchange(done, rows.end), x.data() + rows.begin, 0.);
  std::fill(x.data() + done, x.data() + x.rows(), 0.);
}

Vector random_state(const Layout& layout, const RandomStream& random, Index member) {
  Vector x(layout.rows(), 1);
  const std::vector<Index> numbers = layout.global_rows();
  for (Index row = 0; row < x.rows(); ++row) x(row, 0) = random.normal(member, numbers[row]);
  keep_analysed(layout, x);
  return x;
}

std::vector<double> values_by_field(const Context& context, const std::string& by_field,
                                    double otherwise) {
  const Layout& layout = *context.layout;
  std::vector<double> values(layout.fields.size(), otherwise);
  const std::string prefix = by_field + ".";
  for (const std::string& name : context.settings.names(by_field)) {
    const Index field = layout.find_field(name);
    if (field < 0 || layout.fields[field].role != Role::analysed) {
      reject("{} names no analysed field. The fields are {}.",
             context.settings.describe(prefix + name), join(layout.field_names()));
    }
    values[field] = context.settings.number(prefix + name);
  }
  for (std::size_t f = 0; f < values.size(); ++f) {
    if (layout.fields[f].role != Role::analysed) values[f] = 0;
  }
  return values;
}

Vector spread_over_rows(const Layout& layout, const std::vector<double>& by_field) {
  Vector rows(layout.rows(), 1);
  for (std::size_t f = 0; f < by_field.size(); ++f) {
    const Range range = layout.rows_of(layout.fields[f]);
    std::fill(rows.data() + range.begin, rows.data() + range.end, by_field[f]);
  }
  keep_analysed(layout, rows);
  return rows;
}

Background::Background(const Context& context, CycleState& cycle)
    : context_(context), cycle_(cycle), scale_(context.settings.number("background.scale")) {
  if (!is_users()) choose_covariance();
}

void Background::choose_covariance() {
  const Settings& settings = context_.settings;
  const auto given = [&](const char* key) { return is_from_user(settings, key); };
  const bool is_modelled =
      given("background.sd") || given("background.radius") || given("background.vertical_radius") ||
      !settings.names("background.field_sd").empty() ||
      (settings.has("background.sd") && !given("background.samples") && !given("background.file"));
  const std::string kind =
      settings.text_or("background.covariance", is_modelled ? "modelled" : "ensemble");
  ensemble_weight_ =
      kind == "hybrid" ? settings.number("background.ensemble_weight") : double(kind == "ensemble");
  bool needs_samples = ensemble_weight_ > 0;
  if (ensemble_weight_ < 1) {
    modelled_reach_ = {settings.number("background.radius"),
                       settings.number("background.vertical_radius")};
    const std::vector<double> deviations = values_by_field(
        context_, "background.field_sd", settings.number_or("background.sd", absent));
    needs_samples |= std::ranges::any_of(deviations, [](double sd) { return std::isnan(sd); });
    deviations_ = spread_over_rows(*context_.layout, deviations);
  }
  if (needs_samples) choose_samples();
  if (ensemble_weight_ > 0) read_localization();
}

void Background::choose_samples() {
  const Settings& settings = context_.settings;
  if (settings.has("background.file")) {
    samples_ = Samples::file;
    return;
  }
  const std::string source = context_.model ? settings.text("background.samples") : "forecast";
  samples_ = source == "forecast"  ? Samples::present
             : source == "initial" ? Samples::initial
                                   : Samples::climatology;
  const Index members =
      context_.model ? settings.integer_or("ensemble.members", 1) : cycle_.ensemble.members;
  if (members >= 2 || samples_ == Samples::climatology) return;
  reject(
      "{} needs a background covariance, and one member gives none. Set background.sd and "
      "background.radius, or give more members or background.file.",
      settings.describe("filter.method"));
}

void Background::read_localization() {
  const Settings& settings = context_.settings;
  if (samples_ == Samples::climatology && settings.is_from_preset("localization.radius")) {
    context_.log.note("a climatology is not localized by the preset's localization.radius");
    return;
  }
  localization_ = {settings.number_or("localization.radius", infinity),
                   settings.number_or("localization.vertical_radius", infinity)};
  if (localization_.radius == infinity && localization_.vertical_radius == infinity) return;
  if (settings.text("localization.taper") != "gaspari-cohn") {
    reject("{} would not keep the background covariance positive definite. Use gaspari-cohn.",
           settings.describe("localization.taper"));
  }
  for (const Field& field : context_.layout->fields) {
    if (field.role != Role::analysed || context_.layout->grid_of(field).mesh) continue;
    context_.log.note(
        fmt::format("'{}' has no position, so localization parts it from the fields", field.name));
  }
}

Coroutine Background::prepare(Scheduler& scheduler) {
  if (cycle_.window.cycle > 1) co_return;
  if (cycle_.ensemble.members == 1 && context_.settings.integer_or("ensemble.members", 1) > 1)
    co_await draw_initial_members(scheduler);
  if (samples_ == Samples::climatology) co_await run_climatology(scheduler);
}

// They are the members that an ensemble filter would start from, so the two can be compared.
Coroutine Background::draw_initial_members(Scheduler& scheduler) {
  Ensemble members = allocate_samples(context_, context_.settings.integer("ensemble.members"));
  std::swap(members, cycle_.ensemble);
  const Window window = std::exchange(cycle_.window, context_.clock.window_of(0));
  co_await make_initial_ensemble(context_, cycle_, scheduler);
  cycle_.window = window;
  std::swap(members, cycle_.ensemble);
  take_mean(members, cycle_.ensemble.values);
  if (samples_ == Samples::initial) cycle_.restart.ensembles[samples_name] = std::move(members);
}

Coroutine Background::run_climatology(Scheduler& scheduler) {
  Ensemble samples =
      allocate_samples(context_, context_.settings.integer("background.sample_count"));
  co_await sample_trajectory(context_, cycle_, scheduler, "background", samples);
  cycle_.restart.ensembles[samples_name] = std::move(samples);
}

void Background::update() {
  if (is_built_ && samples_ != Samples::present) return;
  if (is_users()) {
    check_symmetry();
  } else if (samples_ == Samples::file) {
    const Ensemble samples = [&] {
      const auto scope = context_.timers.measure(Phase::read);
      return read_members(context_.layout, context_.settings,
                          context_.settings.path("background.file"));
    }();
    if (samples.members < 2)
      reject("{} holds one state, and so no covariance",
             context_.settings.describe("background.file"));
    build(&samples);
  } else if (samples_ == Samples::present || samples_ == Samples::none) {
    build(&cycle_.ensemble);
  } else {
    const auto kept = cycle_.restart.ensembles.find(samples_name);
    if (kept == cycle_.restart.ensembles.end())
      reject(
          "the checkpoint holds no samples. Resume with the [background] that the run began with.");
    build(&kept->second);
  }
  is_built_ = true;
}

void Background::build(const Ensemble* samples) {
  const double inflation =
      samples_ == Samples::present ? square(context_.settings.number("inflation.prior")) : 1;
  product_.reset();
  terms_.clear();
  if (ensemble_weight_ > 0)
    terms_ = ensemble_covariance(*samples, scale_ * inflation * ensemble_weight_, localization_);
  if (ensemble_weight_ < 1) {
    Vector deviations = deviations_;
    const Vector variances = samples_ == Samples::none ? Vector() : sample_variances(*samples);
    for (Index row = 0; row < deviations.rows(); ++row) {
      double& sd = deviations(row, 0);
      if (std::isnan(sd)) sd = std::sqrt(inflation * variances(row, 0));
      sd *= std::sqrt(scale_ * (1 - ensemble_weight_));
    }
    for (CovarianceTerm& term : modelled_covariance(*context_.layout, deviations, modelled_reach_))
      terms_.push_back(std::move(term));
  }
  const double size = norm(context_.world, variances_of(terms_, context_.layout->rows()));
  if (!std::isfinite(size)) {
    reject(
        "the background covariance is not finite: a sample lacks a value that the state has, or "
        "a standard deviation is far too large");
  }
  if (size == 0)
    context_.log.warn("the background covariance is zero, so the analysis changes nothing");
}

void Background::discard() {
  product_.reset();
  terms_.clear();
  cycle_.restart.ensembles.erase(samples_name);
}

Vector Background::multiply(const Vector& x) {
  if (is_users()) return multiply_by_users(x);
  if (!product_) product_.emplace(context_.world, terms_, context_.threads);
  return (*product_)(x);
}

Vector Background::multiply_by_users(const Vector& x) {
  Vector input = x;
  keep_analysed(*context_.layout, input);
  Ensemble viewed(context_.layout, 1);
  viewed.values = input;
  call_back(context_, cycle_, context_.callbacks.covariance, "covariance", viewed);
  Vector result = std::move(viewed.values);
  keep_analysed(*context_.layout, result);
  std::array sums{local_dot(input, input), local_dot(input, result), local_dot(result, result)};
  context_.world.reduce(sums, MPI_SUM);
  const auto [xx, xbx, bxbx] = sums;
  if (xx > 0) users_norm_ = std::max(users_norm_, std::sqrt(bxbx / xx));
  if (xbx < -1e-6 * users_norm_ * xx) {
    reject("the covariance given to set_covariance is not positive: xᵀB x is {:g} × xᵀx for some x",
           xbx / xx);
  }
  scale(result, scale_);
  return result;
}

void Background::check_symmetry() {
  const RandomStream random = context_.random(cycle_.window, "covariance check");
  const Vector x = random_state(*context_.layout, random, 0);
  const Vector y = random_state(*context_.layout, random, 1);
  const Vector bx = multiply_by_users(x);
  const double ybx = dot(context_.world, y, bx);
  const double xby = dot(context_.world, x, multiply_by_users(y));
  // yᵀB x is a random sum whose size is that of B x.
  if (std::abs(ybx - xby) <= 1e-5 * norm(context_.world, bx)) return;
  reject("the covariance given to set_covariance is not symmetric: yᵀB x = {:g}, but xᵀB y = {:g}",
         ybx, xby);
}

}  // namespace kalmia
