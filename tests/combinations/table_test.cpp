// Every method with every feature. Each pair gives the exact answer, or is refused with a reason.
// A new feature is one row of `features`, and a new method one row in methods.hpp.

#include <cstdio>
#include <cstdlib>
#include <optional>
#include <regex>
#include <set>

#include "combinations/expectations.hpp"
#include "support/testing.hpp"

namespace kalmia::combinations {
namespace {

struct Feature {
  std::string name;
  Experiment experiment;
  /// Names of methods; "one-state" stands for all that advance no ensemble.
  std::set<std::string> refused_by{};
  std::string reason{};  ///< words that the refusal holds
  std::vector<Check> checks{is_exact};
  /// Methods that note that the keys had no effect, and must give the exact answer without them.
  std::set<std::string> ignored_by{};
};

std::set<std::string> all_but(const std::set<std::string>& names) {
  std::set<std::string> others;
  for (const Method& method : methods) {
    if (!names.contains(method.name)) others.insert(method.name);
  }
  return others;
}

using Records = std::vector<Record>;
const Records with_operator{
    {1, 5.6, 1}, {4, 3.5, 2, false, "scaled"}, {9, 7, 2.5, false, "scaled"}};
const Records of_formula{
    {1, 5.6, 1}, {4.25, 3.5, 2, true, "derived"}, {9, 7, 2.5, false, "derived"}};
const Records throughout{{1, 5.6, 1, true}, {3.25, 4.1, 1.5}, {7.5, 6.2, 1.2, true}};
const Records on_points{{1, 5.6, 1}, {3, 4.1, 1.5}, {8, 6.2, 1.2}};
const Records far_apart{{1, 5.6, 1}, {8.5, 6.5, 2}};
const Records far_apart_reversed{far_apart[1], far_apart[0]};
// The second is an outlier only if the spread is left out. The third is one in any case.
const Records with_outliers{{1, 5.6, 1}, {4, 6.6, 0.4}, {7, 11, 0.4}};

const Records many{{1, 5.6, 1},     {4, 3.5, 2, false, "scaled"},  {3.25, 4.1, 1.5}, {land, 9, 1},
                   {7.5, 6.2, 1.2}, {9, 7, 2.5, false, "derived"}, {2.5, 5, 2}};

const Keys::value_type in_parts{"parallel.observations_at_once", "1"};
const Keys::value_type superob{"quality.superob_box", "[100]"};
const Keys::value_type formula{"derived.derived.formula", "2 * u - 5"};
const Keys::value_type own_time{"time.observe", "at-own-time"};
const Keys::value_type lag{"smoother.lag", "1"};
const Keys::value_type one_step_ahead{"smoother.one_step_ahead", "true"};
const Keys::value_type prior_inflation{"inflation.prior", "1.2"};

const Keys::value_type one_pass{"smoother.passes", "1"};
const Keys hybrid{
    {"hybrid.static_weight", "0.3"}, {"enoi.sample_interval", "1"}, {"enoi.spin_up", "1"}};
const Keys bayesian{
    {"inflation.adaptive", "gharamti"}, {"inflation.initial", "1.44"}, {"inflation.damping", "1"}};
const Keys bayesian_4d{{"inflation.adaptive", "anderson"},
                       {"inflation.initial", "1.44"},
                       {"inflation.damping", "1"},
                       own_time};

const std::set<std::string> one_state{"one-state"};
const std::set<std::string> global_filters{"enkf", "etkf", "estkf", "denkf", "netf", "ienks"};
const std::set<std::string> no_smoother{"one-state", "ienks"};
const std::set<std::string> no_repeats{"one-state", "ienks", "getkf"};
const std::set<std::string> variational{"kf", "psas", "3dvar", "4dvar"};
const std::set<std::string> fixed_covariance{"enoi", "psas", "3dvar", "4dvar"};

// clang-format off
const std::vector<Feature> features{
  {"plain", {}},
  {"before_analysis", {.shift = 0.8}, {"4dvar"}, "before_analysis"},
  {"before_analysis, operator", {.records = with_operator, .shift = 0.8}, {"4dvar"}, "before_analysis"},
  {"before_analysis, one step ahead", {.keys = {one_step_ahead}, .shift = 0.8}, no_repeats, "smoother"},
  {"before_analysis, own time", {.keys = {own_time}, .records = throughout, .shift = 0.8}, {"kf", "4dvar"}, "before_analysis"},
  {"superobservation", {{superob}, far_apart}},
  {"superobservation, rows reversed", {{superob}, far_apart_reversed}},
  {"superobservation, own time", {{superob, own_time}, throughout}},
  {"superobservation, posterior_mean", {.keys = {superob, {"output.directory", ""}}, .records = far_apart, .cycles = 1}, {}, "", {posterior_mean_is_the_records_mean}},
  {"thinning", {{{"quality.thin_box", "[100]"}}}},
  {"evaluate only", {{{"quality.evaluate_only", R"(["scaled"])"}}, with_operator}},
  {"boxcar localization", {.keys = {{"localization.radius", "2.2"}, {"localization.taper", "boxcar"}}, .records = far_apart, .cycles = 1}, variational, "positive definite", {each_point_sees_its_own_record}, global_filters},
  {"lattice", {{{"localization.lattice_spacing", "2"}}}},
  {"lattice, smoother, mask", {.keys = {{"localization.lattice_spacing", "2"}, lag}, .records = {{1, 5.6, 1}, {land, 9, 1}, {7.5, 6.2, 1.2}}, .has_mask = true}, no_smoother, "smoother"},
  {"lattice, single precision", {.keys = {{"localization.lattice_spacing", "2"}, {"ensemble.precision", "single"}}, .cycles = 1}, {}, "", {differs_by_single_rounding}},
  {"outlier test", {.keys = {{"quality.outlier", "3"}}, .records = with_outliers, .cycles = 1}},
  {"outlier test, with the background", {.keys = {{"quality.outlier", "3"}, {"quality.outlier_background", "true"}}, .records = with_outliers, .cycles = 1}},
  {"prior inflation", {{prior_inflation}}, {}, "", {is_exact}, fixed_covariance},
  {"posterior inflation", {{{"inflation.posterior", "1.3"}}}, {}, "", {is_exact, each_value_is(inflated)}, fixed_covariance},
  {"RTPP", {{{"inflation.rtpp", "0.4"}}}, one_state, "inflation.rtpp", {is_exact, each_value_is(relaxed_to_perturbations)}},
  {"RTPS", {{{"inflation.rtps", "0.4"}}}, one_state, "inflation.rtps", {is_exact, each_value_is(relaxed_to_spread)}},
  {"adaptive inflation", {{{"inflation.adaptive", "uniform"}}, {{1, 8, 1}, {7, 2, 1}}}, one_state, "inflation.adaptive", {is_exact, anomalies_are_scaled_alike}},
  {"additive inflation", {{{"inflation.additive.spread", "0.1"}}}, one_state, "inflation.additive", {is_exact, the_members_get_noise}},
  {"rotation", {{{"filter.rotate", "true"}}}, {}, "", {is_exact, only_the_members_differ}, one_state},
  {"smoother", {{lag}}, no_smoother, "smoother"},
  {"smoother, prior inflation", {{lag, prior_inflation}}, no_smoother, "smoother"},
  {"smoother, member replaced", {.keys = {lag, {"failure.policy", "replace"}}, .loses_member = true}, no_smoother, "smoother"},
  {"smoother, member dropped", {.keys = {lag, {"failure.policy", "drop"}}, .loses_member = true}, no_smoother, "smoother"},
  {"one step ahead", {{one_step_ahead}}, no_repeats, "smoother"},
  {"iterations", {{{"update.iterations", "2"}}}, no_repeats, "update.iterations"},
  {"incremental", {{{"update.incremental", "true"}}}, {"4dvar", "ienks"}, "update.incremental"},
  {"own time", {{own_time}, throughout}},
  {"own time, incremental", {{own_time, {"update.incremental", "true"}}, throughout}, {"kf", "4dvar", "ienks"}, "update.incremental"},
  {"operator", {.records = with_operator}},
  {"formula", {{formula}, of_formula}},
  {"formula, own time", {{formula, own_time}, of_formula}},
  {"formula, superobservation", {{formula, superob}, {of_formula[1], of_formula[2]}}},
  {"formula, before_analysis", {.keys = {formula}, .records = of_formula, .shift = 0.8}, {"4dvar"}, "before_analysis"},
  {"formula, iterations", {{formula, {"update.iterations", "2"}}, of_formula}, no_repeats, "update.iterations"},
  {"bounds", {.keys = {{"bounds.u", "[4.8, 5.2]"}, {"ienks.iterations", "1"}}, .cycles = 1}, {}, "", {is_clamped}},
  {"mask", {.records = {{1, 5.6, 1}, {land, 9, 1}, {7.5, 6.2, 1.2}}, .has_mask = true}},
  {"anamorphosis", {{{"anamorphosis.u", "log"}}, on_points}, no_repeats, "anamorphosis"},
  {"carried field", {.has_carried = true}, {"ienks"}, "carried"},
  {"carried field, observed", {.records = {{1, 5.6, 1}, {4.5, 6, 1, false, "c"}}, .has_carried = true}, {"ienks"}, "carried"},
  {"carried bytes", {.carries_bytes = true}},
  {"carried bytes, operator", {.records = with_operator, .carries_bytes = true}},
  {"carried bytes, own time", {.keys = {own_time}, .records = throughout, .carries_bytes = true}},
  {"carried bytes, incremental", {.keys = {{"update.incremental", "true"}}, .carries_bytes = true}, {"4dvar", "ienks"}, "update.incremental"},
  {"carried bytes, one step ahead", {.keys = {one_step_ahead}, .carries_bytes = true}, no_repeats, "smoother"},
  {"carried bytes, resumed", {.keys = {{"output.directory", ""}}, .carries_bytes = true, .restarts = true}},
  {"parameter", {.has_parameter = true}},
  {"in parts, operator, formula, mask, parameter", {.keys = {in_parts, formula}, .records = many, .has_mask = true, .has_parameter = true}},
  {"in parts, before_analysis", {.keys = {in_parts, formula}, .records = many, .shift = 0.8}, {"4dvar"}, "before_analysis"},
  {"in parts, smoother, member dropped", {.keys = {in_parts, formula, lag, {"failure.policy", "drop"}}, .records = many, .loses_member = true}, no_smoother, "smoother"},
  {"in parts, passes over the window", {{in_parts, formula, one_pass}, many}, no_repeats, "smoother.passes"},
  {"in parts, checkpoint and resume", {.keys = {in_parts, formula, {"output.directory", ""}}, .records = many, .restarts = true}},
  {"error floor and factor", {.keys = {{"quality.superob_error_floor.u", "1.3"}, {"quality.error_factor.u", "2"}}, .cycles = 1}, {}, "", {stands_for(larger_errors)}},
  {"K-factor", {.keys = {{"quality.k_factor", "0.2"}}, .records = on_points, .cycles = 1}, {}, "", {stands_for(moderated_errors)}},
  {"capped inflation", {{{"inflation.posterior", "1.1"}, {"inflation.cap", "0.5"}}}, one_state, "inflation.cap", {is_exact, each_value_is(capped)}},
  {"correlated errors", {.keys = {{"psas.error_radius.u", "2"}}, .records = {{3, 5, 1}, {3, 6.5, 1}}, .cycles = 1}, {"enkf", "lenkf", "eakf"}, "psas.error_radius", {stands_for(one_mean_record)}, {"kf", "3dvar", "4dvar"}},
  {"hybrid", {.keys = hybrid, .cycles = 1}, all_but({"etkf", "estkf", "denkf", "letkf", "lestkf", "ldenkf"}), "hybrid.static_weight", {mean_is_the_hybrid_one}},
  {"hybrid, operator, mask", {.keys = hybrid, .records = with_operator, .cycles = 1, .has_mask = true}, all_but({"etkf", "estkf", "denkf", "letkf", "lestkf", "ldenkf"}), "hybrid.static_weight", {mean_is_the_hybrid_one}},
  {"Bayesian inflation, operator", {.keys = bayesian, .records = with_operator, .has_mask = true, .has_parameter = true}, all_but({"eakf"}), "inflation.adaptive", {stands_for(fixed_inflation)}},
  {"Bayesian inflation, own time", {bayesian_4d, throughout}, all_but({"eakf"}), "inflation.adaptive", {stands_for(fixed_inflation)}},
  {"probits of a Gaussian field", {{{"filter.regression", "probit"}, {"filter.gaussian_fields", "u"}, prior_inflation}}, all_but({"eakf"}), "filter.regression"},
  {"passes over the window", {{one_pass, own_time}, throughout}, no_repeats, "smoother.passes"},
  {"passes over the window, member dropped", {.keys = {one_pass, {"failure.policy", "drop"}}, .loses_member = true}, no_repeats, "smoother.passes"},
  {"RTPP, member dropped", {.keys = {{"failure.policy", "drop"}, {"inflation.rtpp", "0.4"}}, .loses_member = true}, one_state, "inflation.rtpp"},
  {"checkpoint and resume", {.keys = {{"output.directory", ""}}, .restarts = true}},
  {"checkpoint and resume, smoother", {.keys = {lag, {"output.directory", ""}}, .restarts = true}, no_smoother, "smoother"},
  {"checkpoint and resume, incremental", {.keys = {{"update.incremental", "true"}, {"output.directory", ""}}, .restarts = true}, {"4dvar", "ienks"}, "update.incremental"},
};
// clang-format on

bool is_among(const Method& method, const std::set<std::string>& names) {
  return names.contains(method.name) ||
         (names.contains("one-state") && method.prior != Prior::members);
}

void check_pair(const Method& method, const Feature& feature) {
  INFO(method.name << " with " << feature.name);
  const bool is_refused = is_among(method, feature.refused_by);
  // A row that names output.directory gets a fresh one.
  std::optional<testing::ScratchFolder> folder;
  const std::string directory =
      feature.experiment.has("output.directory") ? folder.emplace().path().string() : "";
  try {
    const History history = run(method, feature.experiment, directory);
    CHECK_FALSE(is_refused);
    if (is_refused) return;
    if (is_among(method, feature.ignored_by)) {
      Experiment plain = feature.experiment;
      plain.keys.clear();
      return is_exact({method, plain, history, directory});
    }
    for (const Check& check : feature.checks)
      check({method, feature.experiment, history, directory});
  } catch (const Error& error) {
    INFO(error.what());
    CHECK(is_refused);
    CHECK(error.kind() == Error::Kind::bad_input);
    CHECK_THAT(error.what(), Catch::Contains(feature.reason));
  } catch (const std::out_of_range&) {
    FAIL_CHECK("a callback was not called in some cycle");
  }
}

/// The words in the first group of all matches, but for "none", which analyses nothing.
std::set<std::string> methods_listed(const std::string& text, const std::string& pattern) {
  const std::regex entry(pattern);
  std::string list;
  for (std::sregex_iterator match(text.begin(), text.end(), entry), end; match != end; ++match)
    list += match->str(1) + ' ';
  const std::regex word(R"([\w-]+)");
  std::set<std::string> names(std::sregex_token_iterator(list.begin(), list.end(), word), {});
  names.erase("none");
  return names;
}

std::set<std::string> methods_tested() {
  std::set<std::string> names;
  for (const Method& method : methods) names.insert(method.name);
  return names;
}

}  // namespace

TEST_CASE("each method with each feature is exact, or is refused", "[mpi]") {
  // One rank takes every pair. More ranks than cores are slow, so they take one method for each
  // feature, in turn, starting from their number. KALMIA_ALL_PAIRS overrides that.
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const std::size_t stride =
      ranks == 1 || std::getenv("KALMIA_ALL_PAIRS") != nullptr ? 1 : methods.size();
  for (std::size_t f = 0; f < features.size(); ++f) {
    for (std::size_t m = (f + ranks) % stride; m < methods.size(); m += stride)
      check_pair(methods[m], features[f]);
  }
}

TEST_CASE("the table has every method that kalmia keys lists") {
  FILE* command = popen("\"$KALMIA\" keys", "r");
  REQUIRE(command != nullptr);
  std::string keys;
  for (int letter = 0; (letter = std::fgetc(command)) != EOF;) keys += static_cast<char>(letter);
  CHECK(pclose(command) == 0);
  keys.erase(0, keys.find("\n## Methods"));
  CHECK(methods_listed(keys, R"(\n\| `(\w+)` \|)") == methods_tested());
}

TEST_CASE("the table has every method that the refusal of an unknown one lists") {
  std::string refusal;
  try {
    run({"?", Prior::members, Posterior::kalman}, {});
  } catch (const Error& error) {
    refusal = error.what();
  }
  INFO(refusal);
  CHECK(methods_listed(refusal, R"(one of ((?:[\w-]+, (?!but ))*[\w-]+))") == methods_tested());
}

}  // namespace kalmia::combinations
