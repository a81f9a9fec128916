"""Runs benchmark_cycle and reads its summary: what scaling.py and cost_model.py share."""

import argparse
import json
import math
import os
import resource
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

PHASES = ("forecast", "operator", "exchange", "halo", "update", "diagnostics", "read", "write")
COUNTS = ("messages", "bytes", "collectives", "peak_memory_bytes")
# Yashiro et al. (2016): a Gaussian of 400 km, and of 0.2 in ln p.
NICAM_LOCALIZATION = {"grid.geometry": "sphere", "grid.vertical": "log", "localization.taper": "gaussian",
                      "localization.scale": 400, "localization.vertical_scale": 0.2}


@dataclass(frozen=True)
class Setup:
    """By default, the size of NEDAS's quasi-geostrophic benchmark."""

    ranks: int = 1
    ranks_per_task: int = 1
    nx: int = 256
    ny: int = 256
    levels: int = 8
    members: int = 100
    observations: int = 10_000
    radius: float = 10
    shuffle: str = "grouped"
    cycles: int = 2
    is_icosahedral: bool = False  # with nx columns along the edge of a diamond, and NICAM's localization

    @property
    def columns(self) -> int:
        return 10 * self.nx**2 + 2 if self.is_icosahedral else self.nx * self.ny


def weak_icosahedral(ranks: int) -> Setup:
    """Four tasks of one member each. On 4, 16, 64, … ranks, each has 2,560 columns and 100 observations."""
    return Setup(ranks, ranks // 4, nx=16 * math.isqrt(ranks), levels=16, members=4, observations=100 * ranks, is_icosahedral=True)


def add_launch_options(parser: argparse.ArgumentParser) -> None:
    default = Path(__file__).resolve().parents[1] / "build" / "bin" / "benchmark_cycle"
    parser.add_argument("--program", type=Path, default=default)
    parser.add_argument("--launcher", default="mpiexec.mpich -n", help="followed by the rank count; on Slurm, 'srun -n'")


def measure(setup: Setup, options: argparse.Namespace) -> dict[str, float]:
    """Seconds and traffic per cycle, set-up included, and peak memory: the least, mean and most over ranks."""
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the working directory is seen by all nodes
        settings = {
            "ensemble.members": setup.members, "time.cycles": setup.cycles,
            "parallel.ranks_per_task": setup.ranks_per_task, "parallel.shuffle": setup.shuffle,
            "output.directory": folder, "output.quiet": "true",
        }
        settings |= NICAM_LOCALIZATION if setup.is_icosahedral else {"localization.radius": setup.radius}
        mesh = ["icosahedral", setup.nx] if setup.is_icosahedral else [setup.nx, setup.ny]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [*shlex.split(options.launcher), setup.ranks, options.program, *mesh, setup.levels,
                   setup.observations, *(f"{key}={value}" for key, value in settings.items())]
        subprocess.run([str(word) for word in command], check=True, stdin=subprocess.DEVNULL,
                       env={"OMP_NUM_THREADS": "1", **os.environ})
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        summary = json.loads((Path(folder) / "summary.json").read_text())
    row = {"cpu_seconds": (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / setup.cycles}
    for name in PHASES + COUNTS:
        for statistic, value in summary["phases" if name in PHASES else "per_rank"][name].items():
            row[f"{name}_{statistic}"] = value if name == "peak_memory_bytes" else value / setup.cycles
    row["seconds"] = sum(row[f"{name}_mean"] for name in PHASES)
    return row
