#!/usr/bin/python3
"""Strong and weak scaling of a whole cycle, and the grouped shuffle against a global one.

Writes scaling.csv and scaling.png in the working directory.
"""

import argparse
import csv
import math
from dataclasses import asdict, replace
from typing import Any

import matplotlib
from cycle_runs import PHASES, Setup, add_launch_options, measure

matplotlib.use("Agg")


def studies(base: Setup, rank_counts: list[int], tasks: int) -> list[tuple[str, Setup]]:
    runs = []
    for ranks in rank_counts:
        split = replace(base, ranks=ranks, ranks_per_task=ranks // math.gcd(ranks, tasks))
        growth = ranks // rank_counts[0]
        runs += [("strong", split), ("strong, global shuffle", replace(split, shuffle="global")),
                 ("weak", replace(split, ny=base.ny * growth, observations=base.observations * growth))]
    return runs


def plot(rows: list[dict[str, Any]]) -> None:
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, 4, figsize=(17, 4), layout="constrained")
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
    figure.savefig("scaling.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_launch_options(parser)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--tasks", type=int, default=4, help="model tasks, as far as they divide the ranks")
    for name in ("nx", "ny", "levels", "members", "observations"):
        parser.add_argument(f"--{name}", type=int, default=getattr(Setup, name))
    parser.add_argument("--no-weak", action="store_true", help="on one node, whose memory it would outgrow")
    options = parser.parse_args()
    base = Setup(nx=options.nx, ny=options.ny, levels=options.levels, members=options.members, observations=options.observations)
    rows: list[dict[str, Any]] = []
    for study, setup in studies(base, options.ranks, options.tasks):
        if study == "weak" and options.no_weak:
            continue
        row = measure(setup, options)
        rows.append({"study": study, **asdict(setup), **row})
        print(f"{study}, {setup.ranks} ranks: {row['seconds']:.3f} s a cycle; per rank {row['messages_mean']:.0f} messages, "
              f"{row['bytes_mean'] / 1e6:.2f} MB sent, {row['peak_memory_bytes_most'] / 1e6:.0f} MB held", flush=True)
    with open("scaling.csv", "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    plot(rows)


if __name__ == "__main__":
    main()
