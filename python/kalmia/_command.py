"""Runs the kalmia command that comes with the package."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from . import errors

COMMAND = Path(__file__).with_name("kalmia")


def run(*arguments: str, launcher: Sequence[str] = ()) -> None:
    # Under mpiexec, these variables would make the command take itself for one of this job's ranks.
    of_launcher = ("PMI_", "PMIX_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "MPI_LOCAL", "HYDI_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(of_launcher)}
    done = subprocess.run([*launcher, str(COMMAND), *arguments], env=environment, stdin=subprocess.DEVNULL,
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace")
    messages, _, error = done.stderr.partition("kalmia: error: ")
    sys.stderr.writelines(line for line in messages.splitlines(True) if line.startswith("kalmia: "))
    if done.returncode != 0:
        raise errors.of_status(done.returncode, (error or messages).strip() or f"exit status {done.returncode}")


def main() -> None:
    os.execv(COMMAND, [str(COMMAND), *sys.argv[1:]])
