#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> ensemble_method_keys() {
  using enum KeyType;
  constexpr Limits finite{0, 1e150};
  constexpr Limits length{0, 1e150, true};
  return {
      {"initial.spread", number, "",
       "Standard deviation of random fields that are added to the initial members, and in a twin "
       "experiment to the truth.",
       length},
      {"initial.field_spread.*", number, "", "The same for one field.", finite},
      {"initial.length", number, "",
       "Their correlation length. Absent: every value is drawn on its own.", length},
      {"initial.vertical_length", number, "",
       "The same in z. Absent: the levels of a column are drawn alike.", length},
      {"initial.sample_interval", number, "",
       "Take the members from a free run of the first, this much model time apart.", length},
      {"initial.spin_up", number, "0", "Model time before the first of those samples.", finite},
      {"inflation.rtpp", number, "0", "Weight of the prior anomalies in the posterior ones.",
       fraction},
      {"inflation.rtps", number, "0", "Weight of the prior spread in the posterior one.", {0, 2}},
      {"inflation.additive.spread", number, "",
       "Standard deviation of random fields, of zero mean, that are added to each analysis.",
       finite},
      {"inflation.additive.field_spread.*", number, "", "The same for one field.", finite},
      {"inflation.additive.length", number, "",
       "Their correlation length. Absent: every value is drawn on its own.", length},
      {"inflation.additive.vertical_length", number, "",
       "The same in z. Absent: the levels of a column are drawn alike.", length},
      {"inflation.adaptive",
       text,
       "none",
       "Learn a factor on the analysis anomalies from the innovations: one for the whole state, or "
       "one for each point.",
       {},
       {"none", "uniform", "varying"}},
      {"inflation.adaptive_sd",
       number,
       "0.1",
       "Uncertainty of that factor's square. A larger one adapts faster, and wanders more.",
       {0, 10}},
      {"smoother.lag",
       integer,
       "0",
       "Each analysis also corrects this many earlier ones.",
       {0, 1e6}},
      {"smoother.one_step_ahead", flag, "false",
       "Correct the start of each window and forecast again, before the analysis at its end."},
      {"update.incremental", flag, "false",
       "Feed each analysis's increment to the model in equal parts, one before each `time.step` of "
       "the next window."},
      {"update.iterations",
       integer,
       "1",
       "Passes of the outer loop. Each uses the observations with this many times their error "
       "variance.",
       {1, 1000}},
      {"anamorphosis.*",
       text,
       "",
       "Analyse one field through a map that makes it more nearly Gaussian, within its `bounds`.",
       {},
       {"none", "empirical", "log", "logit"}},
      {"multiscale.lengths", numbers, "",
       "Smoothing lengths, descending, that part the state into scales with an analysis each.",
       length},
      {"multiscale.radius_factors", numbers, "",
       "For each scale, largest first, a factor on the horizontal localization radii.", length},
      {"alignment.field", text, "",
       "Move the smaller scales of all fields as the analysis displaces the larger scales of this "
       "one."},
      {"alignment.level", integer, "0", "The level of that field to follow, from 0.", not_negative},
      {"enoi.file", path, "",
       "The static ensemble: one file with a member dimension, or a pattern of files."},
      {"enoi.sample_interval", number, "",
       "Without a file: take `ensemble.members` static members from a free run, this much model "
       "time apart.",
       length},
      {"enoi.spin_up", number, "0", "Model time before the first of those samples.", finite},
      {"enoi.scale", number, "1", "Factor on the static anomalies (not on their variance).",
       length},
  };
}

}  // namespace kalmia
