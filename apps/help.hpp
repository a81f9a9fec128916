#pragma once
// What follows the options in each --help. The tests run every example.

namespace kalmia::help {

inline constexpr const char* overview = R"(Examples:
  kalmia twin lorenz96
  kalmia report out

`kalmia SUBCOMMAND --help` says more. twin and analyze run alone or on any
number of ranks, started by the launcher of the MPI that Kalmia was built with.
The manual is in docs/, or once installed in share/doc/Kalmia/docs/.

Exit status: 0 on success, 2 for bad input, 1 for any other failure.)";

inline constexpr const char* twin = R"(Presets:
  lorenz63     3 variables
  lorenz96     a ring of 40
  qg           a wind-driven double gyre, 129 x 129
  qg-layered   baroclinic turbulence, 64 x 64 x 2
  transport    a tracer on the sphere, 144 x 91

Common keys:
  filter.method         letkf, etkf, lestkf, enkf, eakf, 3dvar, 4dvar, none, ...
  ensemble.members      how many members
  twin.cycles           how many analyses
  localization.radius   where an observation's weight reaches zero
  inflation.posterior   a factor on the anomalies
  checkpoint.every      cycles between the checkpoints that --resume needs
  output.directory      by default out; an earlier run's results are removed

Examples:
  kalmia twin lorenz63
  MPIEXEC -n 2 kalmia twin lorenz96 --set filter.method=etkf
  kalmia twin lorenz96 --set twin.cycles=100 --set checkpoint.every=50
  kalmia twin lorenz96 --set twin.cycles=200 --resume
  kalmia twin lorenz96 --set twin.cycles=200 \
    --sweep inflation.posterior=1,1.04 --sweep localization.radius=8,15

See twin.md in the manual.)";

inline constexpr const char* analyze = R"(The least that the file must say:
  [ensemble]
  files = "member_*.nc"   # or file = "prior.nc", with a member dimension
  variables = ["thetao", "zos"]
  [[observations]]
  file = "obs.csv"        # variable, longitude, latitude, depth, value, error_sd
  [localization]
  radius = 600            # where the weight reaches zero; km on the sphere

The inputs are never changed. output.directory, by default out, gets the
analysed files, observations.nc, diagnostics.nc and summary.json.

Examples, in a copy of examples/files after running its make_inputs.py:
  kalmia analyze analyze.toml
  kalmia analyze analyze.toml --set 'ensemble.variables=["thetao"]'
  MPIEXEC -n 2 kalmia analyze analyze.toml --set localization.radius=500

See model-files.md and observation-files.md in the manual.)";

inline constexpr const char* init =
    R"(It finds the description that fits, the variables and what each type observes,
and marks what it could not decide. Save what it prints, and give that file to
kalmia analyze.

Examples, in a copy of examples/files after running its make_inputs.py:
  kalmia init member_*.nc obs.csv

See tutorial-files.md in the manual.)";

inline constexpr const char* models =
    R"(ensemble.model names one of these, or the path of your own. A description is
TOML of the usual keys, and your configuration overrides any of them. To change
one, print it with its name, and save that to a file.

Examples:
  kalmia models

See models.md in the manual.)";

inline constexpr const char* obs =
    R"(Shows the types, counts, extent and times, and what the file itself rules out.
--set takes the keys of [[observations]], to try them before an analysis.

Examples, in a copy of examples/files after running its make_inputs.py:
  kalmia obs obs.csv
  kalmia obs obs.csv --json --set observations.error_floor=0.1

See observation-files.md in the manual.)";

inline constexpr const char* launch =
    R"(The job comes last: kalmia launch [OPTIONS] -- COMMAND...
It must write checkpoints (checkpoint.every or checkpoint.minutes), or each try
starts from the beginning. Bad input is not tried again. The default timeout is
ten times the longest cycle so far, and at least 30 s.

Example:
  kalmia launch -- MPIEXEC -n 2 kalmia twin lorenz63 \
    --set checkpoint.every=500

See resilience.md in the manual.)";

inline constexpr const char* report =
    R"(The page goes into that directory, and opens in any browser without a network.
It serves a twin, an analysis of files, or a linked model that sets
output.directory. A sweep has one directory for each run, under runs/.

Example:
  kalmia twin lorenz96 && kalmia report out
  kalmia twin lorenz96 --set filter.method=none --set output.directory=free
  kalmia report out --against free

See diagnostics.md in the manual.)";

inline constexpr const char* keys = R"(Examples:
  kalmia keys
  kalmia keys inflation)";

}  // namespace kalmia::help
