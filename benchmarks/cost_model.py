#!/usr/bin/python3
"""Fit a cost model of the cycle, check it on other sizes, and predict NICAM-LETKF's set-ups.

    time = flops / speed + values moved in memory / copy rate + messages × latency + bytes / bandwidth

The forecast is left out: it is the model's. Ranks talk over TCP, as between nodes.
"""

import argparse
import math
from dataclasses import replace

import numpy as np
from cycle_runs import Setup, add_launch_options, measure
from scipy.optimize import nnls

OVER_TCP = {"MPIR_CVAR_NOLOCAL": "1", "UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "lo"}
RECORD_BYTES = 112
COLLECTIVES = 30  # in a cycle, besides one for each round of forecasts

# Yashiro et al. (2016), Table 1: name, mesh in km, columns, ranks per member, members.
NICAM = [("G6R0E3", 112, 43560, 10, 64), ("G6R1E3", 112, 46240, 40, 64), ("G7R0E3", 56, 169000, 10, 64),
         ("G7R1E3", 56, 174240, 40, 64), ("G7R2E3", 56, 184960, 160, 64), ("G7R0E4", 56, 169000, 10, 256),
         ("G7R1E4", 56, 174240, 40, 256), ("G8R1E3", 28, 676000, 40, 64), ("G8R2E3", 28, 696960, 160, 64)]


def traffic(setup: Setup) -> tuple[float, float]:
    """Messages and bytes per rank and cycle: the shuffle's volume, and the halo's surface."""
    tasks = setup.ranks // setup.ranks_per_task
    columns = setup.nx * setup.ny
    messages = 2 * setup.members / tasks * (tasks - 1)
    shuffled = 2 * 8 * columns * setup.levels * setup.members / setup.ranks * (tasks - 1) / tasks

    across = max(d for d in range(1, math.isqrt(setup.ranks_per_task) + 1) if setup.ranks_per_task % d == 0)
    down = setup.ranks // across
    width, height = setup.nx / across, setup.ny / down
    reach_x = min(setup.nx, width + 2 * setup.radius * (across - 1) / across)
    reach_y = min(setup.ny, height + 2 * setup.radius * (down - 1) / down)
    halo = setup.observations / columns * (reach_x * reach_y - width * height)
    neighbours = (min(across, 1 + 2 * math.ceil(setup.radius / width)) * min(down, 1 + 2 * math.ceil(setup.radius / height)) - 1)
    placed = 2 * setup.observations / setup.ranks * (setup.ranks - 1) / setup.ranks
    return (messages + 4 * neighbours + min(setup.ranks - 1, placed) * 1.5,
            shuffled + halo * (8 * setup.members + RECORD_BYTES) + placed * RECORD_BYTES)


def terms(setup: Setup) -> list[float]:
    """Flops, values, messages and bytes of one rank."""
    columns = setup.nx * setup.ny / setup.ranks
    nearby = setup.observations / (setup.nx * setup.ny) * math.pi * setup.radius**2
    n, k, order = setup.members, setup.levels, min(setup.members, nearby)
    flops = columns * (nearby * n * order + 3 * order**3 + 3000 * order + (4 * order + 72) * order * k)
    messages, sent = traffic(setup)
    rounds = setup.members * setup.ranks_per_task / setup.ranks
    return [flops, columns * k * n, messages + (COLLECTIVES + rounds) * math.log2(setup.ranks), sent]


def seconds(setup: Setup, options: argparse.Namespace) -> float:
    rows = [measure(setup, options, OVER_TCP) for _ in range(2)]
    return min(sum(row[f"{phase}_mean"] for phase in ("operator", "exchange", "halo", "update")) for row in rows)


def fit(options: argparse.Namespace) -> np.ndarray:
    def sizes(ranks: int, side: int, levels: int, members: int, nearby: int, cycles: int = 3) -> Setup:
        return Setup(ranks, 1, side, side, levels, members, round(nearby * side**2 / (math.pi * 25)), 5, cycles=cycles)

    fitted = [sizes(1, 64, 4, 64, 150), sizes(1, 64, 40, 32, 40), sizes(1, 96, 8, 96, 30), sizes(2, 96, 40, 32, 10),
              sizes(2, 64, 10, 64, 200), sizes(2, 16, 1, 64, 5, 40), sizes(2, 16, 2, 200, 5, 20), sizes(2, 128, 16, 48, 20)]
    held_out = [sizes(1, 128, 20, 40, 100), sizes(2, 160, 12, 80, 60), sizes(2, 48, 30, 128, 300), sizes(2, 24, 4, 100, 20, 10)]
    times = np.array([seconds(setup, options) for setup in fitted])
    design = np.array([terms(setup) for setup in fitted]) / times[:, None]  # relative errors
    scales = design.max(axis=0)
    costs = nnls(design / scales, np.ones(len(times)))[0] / scales
    print(f"Fitted: {1e9 * costs[0]:.4f} ns a flop, {1e9 * costs[1]:.2f} ns a value, {1e6 * costs[2]:.1f} µs a message, {1e9 * costs[3]:.2f} ns a byte\n")
    print("| Not fitted: ranks, columns, levels, members | Measured, s | Model, s |\n|---|---|---|")
    for setup in held_out:
        print(f"| {setup.ranks}, {setup.nx * setup.ny}, {setup.levels}, {setup.members} | {seconds(setup, options):.4f} | {costs @ terms(setup):.4f} |")
    return costs


def check_traffic(options: argparse.Namespace) -> None:
    print("\n| Ranks | Messages | Model | Global shuffle | MB | Model | Global shuffle |\n|---|---|---|---|---|---|---|")
    for ranks in options.ranks:
        setup = Setup(ranks, max(1, ranks // 4), 96, 96, 4, 16, 2000, 6, cycles=1)
        counted = []
        for shuffle in ("grouped", "global"):  # the difference of two runs leaves out the set-up
            first, both = (measure(replace(setup, shuffle=shuffle, cycles=cycles), options) for cycles in (1, 2))
            counted.append([2 * both[name] - first[name] for name in ("messages_mean", "bytes_mean")])
        messages, sent = traffic(setup)
        print(f"| {ranks} | {counted[0][0]:.0f} | {messages:.0f} | {counted[1][0]:.0f} "
              f"| {counted[0][1] / 1e6:.3f} | {sent / 1e6:.3f} | {counted[1][1] / 1e6:.3f} |", flush=True)


def predict(costs: np.ndarray) -> None:
    print("\n| Prediction for | Ranks | Seconds | Share spent computing |\n|---|---|---|---|")
    for name, mesh, columns, ranks_per_member, members in NICAM:
        side = round(math.sqrt(columns))
        setup = Setup(ranks_per_member * members, ranks_per_member, side, side, 40 * 8, members, 50_000, 1460 / mesh)
        parts = costs * terms(setup)
        print(f"| {name} | {setup.ranks} | {parts.sum():.3f} | {100 * parts[:2].sum() / parts.sum():.0f}% |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_launch_options(parser)
    parser.add_argument("--ranks", type=int, nargs="*", default=[4, 16, 64], help="on which to count messages and bytes")
    options = parser.parse_args()
    costs = fit(options)
    check_traffic(options)
    predict(costs)


if __name__ == "__main__":
    main()
