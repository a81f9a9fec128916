#!/usr/bin/python3
"""Fit a cost model of the set-up and the cycle, check it on other sizes, and predict NICAM-LETKF's.

    time = computing + (messages + 2 log2(ranks) × collectives) × latency + bytes / bandwidth

Computing is fitted to CPU seconds on one rank, and the numbers of messages and collectives to counts
on many. Neither depends much on the machine's load. The network is assumed, as a range. The forecast
is left out: it is the model's.
"""

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np
from cycle_runs import Setup, add_launch_options, measure, weak_icosahedral
from scipy.optimize import nnls

RECORD_BYTES = 136
GATHERED_BYTES = 64  # that each rank learns of every other, in a cycle or the set-up
NODE_BYTES = 100  # sent for each column of a tile, to distribute the mesh
REACH = 1460 / 6371  # the radius of localization, in radians
SEEN = 2 * 0.73 / math.log(10)  # the most that one level sees of observations between 1000 and 100 hPa
NETWORKS = [(2e-6, 10e9), (20e-6, 1e9)]  # latency and bandwidth for each rank: fast, and slow

# Yashiro et al. (2016), Table 1: name, columns along a diamond's edge, ranks per member, members.
NICAM = [("G6R0E3", 64, 10, 64), ("G7R0E4", 128, 10, 256), ("G7R1E4", 128, 40, 256), ("G8R2E3", 256, 160, 64)]


def work(setup: Setup) -> list[float]:
    """Of one rank in a cycle: flops, as if levels shared none; values; observations; and their weights."""
    columns = setup.columns / setup.ranks
    nearby = setup.observations * (1 - math.cos(REACH)) / 2
    n, order = setup.members, min(setup.members, nearby * SEEN)
    flops = columns * setup.levels * (nearby * SEEN * n * order + 3 * order**3)
    return [flops, columns * setup.levels * n, setup.observations / setup.ranks, columns * setup.levels * nearby * SEEN]


def reached(setup: Setup) -> float:
    """How many ranks' shares, taken as squares, lie within reach of one share, beside itself."""
    side = math.sqrt(4 * math.pi / setup.ranks)
    return min(setup.ranks - 1, (1 + 2 * REACH / side)**2 - 1)


def neighbours(setup: Setup) -> float:
    return min(setup.ranks - 1, (math.sqrt(1 + reached(setup)) + 1)**2 - 1)


def shuffle_messages(setup: Setup) -> float:
    tasks = setup.ranks // setup.ranks_per_task
    return 2 * setup.members / tasks * (tasks - 1)


def cycle_bytes(setup: Setup) -> float:
    tasks = setup.ranks // setup.ranks_per_task
    shuffled = 2 * 8 * setup.columns * setup.levels * setup.members / setup.ranks * (tasks - 1) / tasks
    return shuffled + setup.observations / setup.ranks * reached(setup) * (8 * setup.members + RECORD_BYTES)


def split(setup: Setup, options: argparse.Namespace, cycles: int,
          repeats: int = 1) -> tuple[dict[str, float], dict[str, float]]:
    """The set-up and one cycle, from the fastest runs of two lengths."""
    short, long = (min((measure(replace(setup, cycles=count), options) for _ in range(repeats)),
                       key=lambda run: run["cpu_seconds"]) for count in (1, cycles))
    cycle = {name: (cycles * long[name] - short[name]) / (cycles - 1) for name in short}
    return {name: short[name] - cycle[name] for name in short}, cycle


def fit(terms: list[list[float]], found: list[float]) -> np.ndarray:
    """Non-negative costs, for the least relative errors."""
    design = np.array(terms) / np.array(found)[:, None]
    scales = design.max(axis=0)
    return nnls(design / scales, np.ones(len(found)))[0] / scales


@dataclass
class Model:
    computing: np.ndarray
    error: float  # the greatest factor by which `computing` misses a run
    set_up: np.ndarray  # seconds: fixed, and for each column


@dataclass
class Traffic:
    """Each has the set-up's, and then a cycle's."""

    messages: np.ndarray  # for each neighbour
    collectives: np.ndarray  # as a + b log2(ranks)


def fit_computing(options: argparse.Namespace) -> Model:
    def sizes(side: int, levels: int, members: int, observations: int) -> Setup:
        return Setup(nx=side, levels=levels, members=members, observations=observations, is_icosahedral=True)

    # On coarser meshes, too few columns share their observations for SIMD lanes to take them.
    fitted = [sizes(64, 8, 8, 1000), sizes(16, 8, 64, 20000), sizes(16, 10, 32, 10000), sizes(32, 10, 32, 1000),
              sizes(10, 6, 256, 20000), sizes(16, 8, 64, 50000), sizes(32, 8, 16, 50000)]
    held_out = [sizes(16, 20, 48, 30000), sizes(12, 6, 128, 30000), sizes(32, 6, 24, 20000), sizes(32, 20, 16, 1000)]
    runs = [split(setup, options, 4, repeats=2) for setup in fitted + held_out]
    seconds = [cycle["cpu_seconds"] for _, cycle in runs]
    costs = fit([work(setup) for setup in fitted], seconds[:len(fitted)])
    ratios = [float(costs @ work(setup)) / found for setup, found in zip(fitted + held_out, seconds)]
    print("ns for a flop, a value, an observation, a weight:", np.round(1e9 * costs, 3))
    print("model / measured:", np.round(ratios[:len(fitted)], 2), "and not fitted:", np.round(ratios[len(fitted):], 2))
    # Beside a long cycle, the set-up would be lost in the noise.
    meshes = [sizes(side, 2, 2, 100) for side in (16, 256)]
    starts = [split(setup, options, 2, repeats=2)[0]["cpu_seconds"] for setup in meshes]
    set_up = nnls(np.array([[1, setup.columns] for setup in meshes], float), np.array(starts))[0]
    print(f"set-up: {set_up[0]:.2f} s, and {1e6 * set_up[1]:.1f} µs a column", flush=True)
    return Model(costs, max(*ratios, 1 / min(ratios)), set_up)


def fit_traffic(options: argparse.Namespace) -> Traffic:
    setups = [weak_icosahedral(ranks) for ranks in options.ranks]
    runs = [split(setup, options, 2) for setup in setups]
    messages = np.array([max((run[part]["messages_most"] - part * shuffle_messages(setup)) / neighbours(setup)
                             for setup, run in zip(setups, runs)) for part in (0, 1)])
    collectives = np.array([fit([[1, math.log2(setup.ranks)] for setup in setups],
                                [run[part]["collectives_most"] for run in runs]) for part in (0, 1)])
    print("set-up and cycle: messages a neighbour", np.round(messages, 1), "collectives", np.round(collectives).tolist())
    print("bytes in a cycle, model / counted:", [round(cycle_bytes(s) / run[1]["bytes_mean"], 2) for s, run in zip(setups, runs)])
    return Traffic(messages, collectives)


def predict(model: Model, traffic: Traffic) -> None:
    print("\n| Case | Ranks | Columns | Members | Set-up, s | Cycle, s | Share of the cycle spent computing |\n|---|---|---|---|---|---|---|")
    for name, side, ranks_per_member, members in NICAM:
        setup = Setup(ranks_per_member * members, ranks_per_member, nx=side, levels=40, members=members,
                      observations=50_000, is_icosahedral=True)
        steps = math.log2(setup.ranks)
        latencies = traffic.messages * neighbours(setup) + 2 * steps * (traffic.collectives @ [1, steps])
        latencies += [2 * members, shuffle_messages(setup)]
        sent = np.array([NODE_BYTES * setup.columns / ranks_per_member, cycle_bytes(setup)]) + GATHERED_BYTES * setup.ranks
        computing = np.array([model.set_up @ [1, setup.columns / ranks_per_member], model.computing @ work(setup)])
        fast, slow = (computing * factor + latencies * latency + sent / bandwidth
                      for factor, (latency, bandwidth) in zip((1 / model.error, model.error), NETWORKS))
        shares = [computing[1] / (computing[1] + latencies[1] * latency + sent[1] / bandwidth) for latency, bandwidth in NETWORKS]
        start, cycle = (" to ".join(f"{float(f'{seconds:.1g}'):g}" for seconds in pair) for pair in zip(fast, slow))
        print(f"| {name} | {setup.ranks:,} | {setup.columns:,} | {members} | {start} "
              f"| {cycle} | {10 * round(10 * shares[1])}% to {10 * round(10 * shares[0])}% |")
    print(f"In the last cycle, {2 * steps * (traffic.collectives[1] @ [1, steps]):.0f} of {latencies[1]:.0f} latencies are in collectives.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_launch_options(parser)
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 16, 64], help="on which to count messages and bytes")
    options = parser.parse_args()
    predict(fit_computing(options), fit_traffic(options))


if __name__ == "__main__":
    main()
