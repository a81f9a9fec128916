#!/usr/bin/python3
"""Print Kalmia's analysis errors in twin experiments beside the published ones, in Markdown."""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    preset: str
    method: str
    published: float  # the analysis RMSE that DAPPER 1.8.1 lists
    settings: str = ""  # KEY=VALUE words, over the preset's defaults for the method
    margin: float | None = None  # by which ours may exceed it; by default the preset's
    stage: str = "analysis"  # whose RMSE is compared

    @property
    def limit(self) -> float:
        return self.published + (MARGINS[self.preset] if self.margin is None else self.margin)


def ensemble(members: int, inflation: float, rotate: bool = False, radius: float = 0) -> str:
    words = f"ensemble.members={members} inflation.posterior={inflation}"
    words += f" filter.rotate={json.dumps(rotate)}"
    return words + (f" localization.radius={radius}" if radius else "")


def within_a_tenth(preset: str, method: str, published: float, settings: str) -> Row:
    return Row(preset, method, published, settings, margin=published / 10)


def climatology(scale: float) -> str:
    return f"background.samples=climatology background.scale={scale}"


def long_windows(windows: int, scale: float) -> str:
    """DAPPER recorded these errors with B = scale × I; see docs/variational.md."""
    return f"time.interval=0.2 variational.windows={windows} background.sd=1 background.scale={scale}"


MARGINS = {"lorenz63": 0.08, "lorenz96": 0.015, "qg": 0.064}
SLOW_PRESETS = {"qg"}  # left out unless asked for, and then run once, at the preset's length
SMOOTHER = ensemble(25, 1.08) + " time.step=0.01 time.interval=0.15 smoother.lag=12"

ROWS = [
    Row("lorenz63", "etkf", 0.80, ensemble(3, 1.30)),
    Row("lorenz63", "etkf", 0.60, ensemble(10, 1.02, rotate=True)),
    Row("lorenz63", "enkf", 0.65, ensemble(10, 1.04)),
    Row("lorenz63", "enkf", 0.56, ensemble(100, 1.01)),
    Row("lorenz96", "enkf", 0.22, ensemble(40, 1.06)),
    Row("lorenz96", "enkf", 0.24, ensemble(28, 1.08)),
    Row("lorenz96", "denkf", 0.18, ensemble(40, 1.01)),
    Row("lorenz96", "etkf", 0.18, ensemble(28, 1.02, rotate=True)),
    Row("lorenz96", "etkf", 0.20, ensemble(20, 1.04, rotate=True)),
    Row("lorenz96", "letkf", 0.22, ensemble(7, 1.04, rotate=True, radius=14.56)),
    Row("lorenz96", "eakf", 0.23, ensemble(7, 1.07, rotate=True, radius=21.84)),
    Row("lorenz96", "letkf", 0.21, ensemble(10, 1.02, rotate=True, radius=14.56)),
    Row("lorenz96", "letkf", 0.20, ensemble(10, 1.04, rotate=True, radius=21.84)),
    Row("lorenz96", "letkf", 0.22, ensemble(10, 1.10, rotate=True, radius=36.4)),
    # Untuned, against the errors of the tuned factors above.
    Row("lorenz96", "letkf", 0.22, "inflation.adaptive=uniform"),
    Row("lorenz96", "letkf", 0.22, "inflation.adaptive=varying"),
    Row("lorenz96", "etkf", 0.18, "inflation.adaptive=uniform"),
    # DAPPER lists no error for its EnKS: this is the mean of three of its runs.
    Row("lorenz96", "etkf", 0.211, SMOOTHER, stage="smoothed"),
    within_a_tenth("lorenz63", "ienks", 0.31, ensemble(10, 1.02, rotate=True)),
    within_a_tenth("lorenz96", "ienks", 0.17, ensemble(40, 1.01, rotate=True)),
    within_a_tenth("lorenz96", "ienks", 0.46, ensemble(25, 1.2, rotate=True) + " time.interval=0.6"),
    within_a_tenth("lorenz96", "ienks", 0.31, ensemble(20, 1) + " time.interval=0.2 ienks.lag=4 ienks.finite_size=2"),
    Row("lorenz96", "enoi", 0.41),  # DAPPER's 3D-Var, whose covariance is climatological too
    within_a_tenth("lorenz63", "kf", 0.92, "inflation.prior=1.914"),  # 180 per unit time, on P
    within_a_tenth("lorenz63", "3dvar", 1.04, climatology(0.1)),
    within_a_tenth("lorenz96", "kf", 0.24, "inflation.prior=1.0593"),  # 10 per unit time
    within_a_tenth("lorenz96", "3dvar", 0.41, climatology(0.02)),
    within_a_tenth("lorenz96", "4dvar", 0.46, long_windows(1, 0.2)),
    within_a_tenth("lorenz96", "4dvar", 0.39, long_windows(2, 0.1)),
    within_a_tenth("lorenz96", "4dvar", 0.37, long_windows(4, 0.02)),
    within_a_tenth("lorenz96", "4dvar", 0.385, long_windows(6, 0.015)),
    Row("qg", "letkf", 0.64, ensemble(25, 1.04, radius=36.4)),
]


def analysis_rmse(command: list[str], row: Row, extra: list[str]) -> float:
    """Infinite if the run blows up."""
    with tempfile.TemporaryDirectory(prefix="kalmia-accuracy-") as folder:
        words = [*command, "twin", row.preset]
        for setting in [f"filter.method={row.method}", *extra, *row.settings.split(),
                        "output.quiet=true", f"output.directory={folder}"]:
            words += ["--set", setting]
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if done.returncode != 0:
            print(" ".join(words), done.stderr, sep="\n", file=sys.stderr)
            return math.inf if done.returncode == 1 else sys.exit(2)
        error = json.loads(Path(folder, "summary.json").read_text())["rmse"][row.stage]
        return math.inf if error is None else float(error)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kalmia", type=Path, default=Path(__file__).parents[1] / "build/bin/kalmia")
    parser.add_argument("--only", metavar="TEXT",
                        help="the rows whose 'preset method settings' hold this, even slow ones")
    parser.add_argument("--full", action="store_true",
                        help="10,000 cycles and the slow rows; fail if a row exceeds its limit")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each row (default 3)")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--mpiexec", default="mpiexec.mpich")
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.ranks) < 1:
        parser.error("--seeds and --ranks must be at least 1")
    if not arguments.kalmia.is_file():
        parser.error(f"{arguments.kalmia} does not exist. Run scripts/build, or give --kalmia.")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    command = [arguments.mpiexec, "-n", str(arguments.ranks)] if arguments.ranks > 1 else []
    command.append(str(arguments.kalmia.resolve()))
    if arguments.only:
        rows = [r for r in ROWS if arguments.only in f"{r.preset} {r.method} {r.settings}"]
    else:
        rows = [r for r in ROWS if arguments.full or r.preset not in SLOW_PRESETS]
    if not rows:
        sys.exit("No row matches --only.")

    print("| Preset | Method | Settings | Published | Median | Range over seeds | Limit |")
    print("|---|---|---|---|---|---|---|")
    has_missed = False
    for row in rows:
        is_slow = row.preset in SLOW_PRESETS
        length = ["twin.cycles=10000"] if arguments.full and not is_slow else []
        errors = [analysis_rmse(command, row, [f"seed={seed + 1}", *length])
                  for seed in range(1 if is_slow else arguments.seeds)]
        median = statistics.median(errors)
        has_missed |= median > row.limit
        settings = ", ".join(row.settings.replace(" filter.rotate=false", "").split())
        print(f"| {row.preset} | {row.method} | {settings} | {row.published:.2f} | {median:.3f} "
              f"| {min(errors):.3f} to {max(errors):.3f} "
              f"| {row.limit:.3f}{', exceeded' if median > row.limit else ''} |", flush=True)
    return int(arguments.full and has_missed)


if __name__ == "__main__":
    sys.exit(main())
