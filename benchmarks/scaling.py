#!/usr/bin/python3
"""Strong and weak scaling of a whole cycle, and the grouped shuffle against a global one.

Then 4D-Var on the transport model's tiles, with its traffic beside the surface-to-volume model.
Writes scaling.csv, scaling_4dvar.csv and scaling.png in the working directory.

With --icosahedral it only prints what the busiest rank holds and sends in weak scaling on such a mesh.
"""

import argparse
import csv
import math
import os
import shlex
import subprocess
from dataclasses import asdict, replace
from typing import Any

import matplotlib
from cycle_runs import PHASES, Setup, add_launch_options, measure, weak_icosahedral

matplotlib.use("Agg")


def studies(base: Setup, rank_counts: list[int], tasks: int) -> list[tuple[str, Setup]]:
    runs = []
    for ranks in rank_counts:
        split = replace(base, ranks=ranks, ranks_per_task=ranks // math.gcd(ranks, tasks))
        growth = ranks // rank_counts[0]
        runs += [("strong", split), ("strong, global shuffle", replace(split, shuffle="global")),
                 ("weak", replace(split, ny=base.ny * growth, observations=base.observations * growth))]
    return runs


def count_icosahedral(options: argparse.Namespace) -> None:
    """These do not depend on the machine's load, so there may be many more ranks than cores."""
    print("| Ranks | Columns | Peak memory, MB | MB sent | Messages | Collectives |\n|---|---|---|---|---|---|")
    for ranks in options.icosahedral:
        setup = replace(weak_icosahedral(ranks), cycles=1)
        row = measure(setup, options)
        print(f"| {ranks} | {setup.columns:,} | {row['peak_memory_bytes_most'] / 1e6:.1f} | {row['bytes_most'] / 1e6:.2f} "
              f"| {row['messages_most']:.0f} | {row['collectives_most']:.0f} |", flush=True)


def measure_4dvar(options: argparse.Namespace) -> list[dict[str, Any]]:
    """The table of benchmark_covariance_scaling. Traffic is over all ranks, in whole states."""
    names = ("ranks", "seconds", "speed_up", "rmse", "iterations", "surface_over_volume",
             "model_states_per_step", "library_states_per_iteration")
    command = [*shlex.split(options.launcher), max(options.ranks), options.program.with_name("benchmark_covariance_scaling"),
               "4dvar", options.longitudes, 1, *options.ranks]
    table = subprocess.run([str(word) for word in command], check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                           text=True, env={"OMP_NUM_THREADS": "1", **os.environ}).stdout
    print(table, flush=True)
    lines = [line.strip("| ").split("|") for line in table.splitlines() if line.startswith("|")]
    return [dict(zip(names, map(float, cells), strict=True)) for cells in lines[2:]]


def write_csv(name: str, rows: list[dict[str, Any]]) -> None:
    with open(name, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def plot(rows: list[dict[str, Any]], variational: list[dict[str, Any]]) -> None:
    from matplotlib import pyplot

    figure, grid = pyplot.subplots(3, 2, figsize=(11, 12), layout="constrained")
    panels = list(grid.flat)
    for panel, study in zip(panels, ("strong", "weak")):
        chosen = [row for row in rows if row["study"] == study]
        below = [0.0] * len(chosen)
        for phase in PHASES:
            heights = [row[f"{phase}_mean"] for row in chosen]
            panel.bar([str(row["ranks"]) for row in chosen], heights, bottom=below, label=phase)
            below = [a + b for a, b in zip(below, heights)]
        panel.set(title=f"{study.capitalize()} scaling", xlabel="ranks", ylabel="seconds per cycle, mean over ranks")
    panels[0].legend()
    for panel, count in zip(panels[2:], ("messages", "bytes")):
        for study in ("strong", "strong, global shuffle"):
            chosen = [row for row in rows if row["study"] == study]
            panel.semilogx([row["ranks"] for row in chosen], [row[f"{count}_mean"] for row in chosen], "o-", base=2, label=study)
        panel.set(title=count.capitalize(), xlabel="ranks", ylabel=f"{count} per rank and cycle")
        panel.legend()
    ranks = [row["ranks"] for row in variational]
    panels[4].semilogx(ranks, [row["seconds"] for row in variational], "o-", base=2)
    panels[4].set(title="4D-Var, strong scaling", xlabel="ranks", ylabel="seconds per cycle", ylim=(0, None))
    for name, label, style in (("model_states_per_step", "measured", "o-"), ("surface_over_volume", "surface / volume", "--")):
        panels[5].semilogx(ranks, [row[name] for row in variational], style, base=2, label=label)
    panels[5].set(title="4D-Var, halo traffic", xlabel="ranks", ylabel="states sent per model step")
    panels[5].legend()
    figure.savefig("scaling.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_launch_options(parser)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--tasks", type=int, default=4, help="model tasks, as far as they divide the ranks")
    for name in ("nx", "ny", "levels", "members", "observations"):
        parser.add_argument(f"--{name}", type=int, default=getattr(Setup, name))
    parser.add_argument("--longitudes", type=int, default=144, help="of the globe for 4D-Var")
    parser.add_argument("--no-weak", action="store_true", help="on one node, whose memory it would outgrow")
    parser.add_argument("--icosahedral", type=int, nargs="+", metavar="RANKS", help="powers of 4, such as 4 16 64")
    options = parser.parse_args()
    if options.icosahedral:
        count_icosahedral(options)
        return
    base = Setup(nx=options.nx, ny=options.ny, levels=options.levels, members=options.members, observations=options.observations)
    rows: list[dict[str, Any]] = []
    for study, setup in studies(base, options.ranks, options.tasks):
        if study == "weak" and options.no_weak:
            continue
        row = measure(setup, options)
        rows.append({"study": study, **asdict(setup), **row})
        print(f"{study}, {setup.ranks} ranks: {row['seconds']:.3f} s a cycle; per rank {row['messages_mean']:.0f} messages, "
              f"{row['bytes_mean'] / 1e6:.2f} MB sent, {row['peak_memory_bytes_most'] / 1e6:.0f} MB held", flush=True)
    write_csv("scaling.csv", rows)
    variational = measure_4dvar(options)
    write_csv("scaling_4dvar.csv", variational)
    plot(rows, variational)


if __name__ == "__main__":
    main()
