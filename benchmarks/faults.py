#!/usr/bin/python3
"""Kill random ranks of a twin experiment, resume it each time on another layout, and compare its
end, bit for bit, with that of a run that was never disturbed."""

import argparse
import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import netCDF4

PROBLEM = ["model.size=200", "ensemble.members=12", "twin.observation_count=50", "twin.burn_in=0",
           "output.quiet=true"]
EVERY = 3
PATIENCE = 120  # seconds


def descendants(process: int) -> list[int]:
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, IndexError):
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
    found = [process]
    for parent in found:
        found += [child for child in parents if parents[child] == parent]
    return found[1:]


def ranks_of(launcher: int, program: Path) -> list[int]:
    return [process for process in descendants(launcher)
            if os.path.realpath(f"/proc/{process}/exe") == str(program)]


def is_alive(process: int) -> bool:
    return os.path.exists(f"/proc/{process}/exe")


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        time.sleep(0.0002)


class Experiment:
    def __init__(self, arguments: argparse.Namespace, directory: Path) -> None:
        self.program = arguments.kalmia.resolve()
        self.mpiexec = arguments.mpiexec
        self.directory = directory

    def command(self, ranks: int, cycles: int, settings: list[str]) -> list[str]:
        words = [self.mpiexec, "-n", str(ranks), str(self.program), "twin", "lorenz96", "--resume"]
        for setting in [*PROBLEM, f"twin.cycles={cycles}", f"output.directory={self.directory}", *settings]:
            words += ["--set", setting]
        return words

    def newest_cycle(self) -> int:
        return max((int(path.stem[-8:]) for path in self.directory.glob("checkpoint-*.nc")), default=0)

    def is_writing(self) -> bool:
        return any(self.directory.glob(".checkpoint-*.partial"))

    def run_and_kill(self, draw: random.Random, most_ranks: int, moment: str) -> bool:
        """Return whether the kill left a checkpoint half written."""
        ranks = draw.randint(1, most_ranks)
        settings = [f"checkpoint.every={EVERY}",
                    f"parallel.schedule={draw.choice(['static', 'dynamic'])}",
                    f"parallel.tasks={draw.choice([n for n in range(1, ranks + 1) if ranks % n == 0])}"]
        if draw.random() < 0.3:
            settings.append(f"checkpoint.local_directory={self.directory / 'local'}")
        before = self.newest_cycle()
        with subprocess.Popen(self.command(ranks, 10**8, settings), stdin=subprocess.DEVNULL,
                              stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as job:
            def unless_ended(condition: Callable[[], object], what: str) -> None:
                wait_until(lambda: job.poll() is not None or condition(), what)
                if job.poll() is not None:
                    sys.exit(f"the run ended by itself:\n{job.communicate()[1]}")

            try:
                unless_ended(lambda: len(ranks_of(job.pid, self.program)) == ranks, "the ranks")
                victims = ranks_of(job.pid, self.program)
                if moment != "start":
                    unless_ended(lambda: self.newest_cycle() > before, "a checkpoint")
                time.sleep(draw.uniform(0, 0.2 if moment == "start" else 0.02))
                if moment == "checkpoint":
                    unless_ended(self.is_writing, "a checkpoint to begin")
                os.kill(draw.choice(victims), signal.SIGKILL)
                messages = job.communicate(timeout=PATIENCE)[1]
            finally:
                job.kill()
        wait_until(lambda: not any(map(is_alive, victims)), "the other ranks to end")
        if "kalmia: warning" in messages:
            sys.exit(f"a kill did damage:\n{messages}")
        return moment != "start" and self.is_writing()

    def finish(self, ranks: int, cycles: int) -> dict[str, object]:
        subprocess.run(self.command(ranks, cycles, [f"checkpoint.every={cycles}"]), check=True,
                       stdin=subprocess.DEVNULL)
        summary = json.loads((self.directory / "summary.json").read_text())
        with netCDF4.Dataset(self.directory / f"checkpoint-{cycles:08}.nc") as checkpoint:
            members = checkpoint["ensemble_0"][:].tobytes()
        return {"members": members, "observations.nc": (self.directory / "observations.nc").read_bytes(),
                **{name: summary[name] for name in ("rmse", "spread", "observations")}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kalmia", type=Path, default=Path(__file__).parents[1] / "build/bin/kalmia")
    parser.add_argument("--mpiexec", default="mpiexec.mpich")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--ranks", type=int, default=4, help="the most that a run uses")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    draw = random.Random(arguments.seed)
    with tempfile.TemporaryDirectory(prefix="kalmia-faults-") as scratch:
        disturbed = Experiment(arguments, Path(scratch, "disturbed"))
        moments = ["checkpoint", "running", "start", "checkpoint", "running"]
        torn = sum(disturbed.run_and_kill(draw, arguments.ranks, moments[kill % len(moments)])
                   for kill in range(arguments.kills))
        cycles = disturbed.newest_cycle() + 10
        found = disturbed.finish(arguments.ranks, cycles)
        expected = Experiment(arguments, Path(scratch, "undisturbed")).finish(1, cycles)
    differences = [name for name in expected if found[name] != expected[name]]
    print(f"{arguments.kills} kills, {torn} of them during a checkpoint, over {cycles} cycles: "
          + (f"differences in {', '.join(differences)}" if differences else "bit-identical"))
    sys.exit(bool(differences))


if __name__ == "__main__":
    main()
