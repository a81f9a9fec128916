"""Runs benchmark_cycle and reads its summary: what scaling.py and cost_model.py share."""

import argparse
import json
import os
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

PHASES = ("forecast", "operator", "exchange", "halo", "update", "diagnostics", "read", "write")
COUNTS = ("messages", "bytes", "collectives", "peak_memory_bytes")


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


def add_launch_options(parser: argparse.ArgumentParser) -> None:
    default = Path(__file__).resolve().parents[1] / "build" / "bin" / "benchmark_cycle"
    parser.add_argument("--program", type=Path, default=default)
    parser.add_argument("--launcher", default="mpiexec.mpich -n", help="followed by the rank count; on Slurm, 'srun -n'")


def measure(setup: Setup, options: argparse.Namespace, environment: dict[str, str] | None = None) -> dict[str, float]:
    """Seconds and traffic per cycle, and peak memory, each as the least, mean and most over ranks."""
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the working directory is seen by all nodes
        settings = {
            "ensemble.members": setup.members, "localization.radius": setup.radius, "time.cycles": setup.cycles,
            "parallel.ranks_per_task": setup.ranks_per_task, "parallel.shuffle": setup.shuffle,
            "output.directory": folder, "output.quiet": "true",
        }
        command = [*shlex.split(options.launcher), setup.ranks, options.program, setup.nx, setup.ny, setup.levels,
                   setup.observations, *(f"{key}={value}" for key, value in settings.items())]
        subprocess.run([str(word) for word in command], check=True, stdin=subprocess.DEVNULL,
                       env={"OMP_NUM_THREADS": "1", **os.environ, **(environment or {})})
        summary = json.loads((Path(folder) / "summary.json").read_text())
    row = {}
    for name in PHASES + COUNTS:
        for statistic, value in summary["phases" if name in PHASES else "per_rank"][name].items():
            row[f"{name}_{statistic}"] = value if name == "peak_memory_bytes" else value / setup.cycles
    row["seconds"] = sum(row[f"{name}_mean"] for name in PHASES)
    return row
