"""Slurm's launcher and signals, with stand-ins for srun; and the threads under OpenMP's settings."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from kalmia_testing import KALMIA, MPIEXEC, CommandTest, main, needs

SHORT = {"twin.cycles": 2, "twin.burn_in": 0}
STEP = {"SLURM_JOB_ID": "1", "SLURM_STEP_ID": "0", "SLURM_NTASKS": "3", "SLURM_STEP_NUM_TASKS": "3",
        "SLURM_PROCID": "1"}
CORES = len(os.sched_getaffinity(0))
needs_two_cores = needs("two_cores", CORES > 1, "one core")

# As Slurm's srun: SIGTERM kills the tasks, and they are no children of the caller's process group.
SRUN = """
import os, signal, subprocess, sys
job = subprocess.Popen(sys.argv[1:], start_new_session=True)
signal.signal(signal.SIGTERM, lambda *details: os.killpg(job.pid, signal.SIGKILL))
sys.exit(job.wait() % 256)
"""


class Slurm(CommandTest):
    def test_tasks_without_pmi_are_refused(self):
        done = self.kalmia("twin", "lorenz96", settings=SHORT, environment=STEP, status=2)
        self.assertIn("srun --mpi=", done.stderr)
        self.assertIn(Path(MPIEXEC).name + " -n 3", done.stderr)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_other_uses_within_a_job_run(self):
        batch_script = {"SLURM_JOB_ID": "1", "SLURM_NTASKS": "3", "SLURM_PROCID": "0"}
        for environment in (batch_script, STEP | {"SLURM_STEP_NUM_TASKS": "1"}, STEP | {"KALMIA_SEPARATE_JOBS": "1"}):
            self.kalmia("twin", "lorenz96", settings=SHORT, environment=environment)

    def stop_under_srun(self, *keys):
        srun = self.folder / "srun"
        srun.write_text(f"#!{sys.executable}{SRUN}")
        srun.chmod(0o755)
        job = [KALMIA, "twin", "lorenz96", "--set", "twin.cycles=100000000", *keys]
        with subprocess.Popen([KALMIA, "launch", "--", srun, *job], cwd=self.folder, stderr=subprocess.PIPE,
                              text=True) as launcher:
            try:
                deadline = time.monotonic() + 120
                while not list(self.folder.glob(".kalmia-launch-*/beat")) and time.monotonic() < deadline:
                    time.sleep(0.05)
                launcher.send_signal(signal.SIGTERM)
                return launcher.communicate(timeout=120)[1]
            finally:
                launcher.kill()

    def test_sigterm_gets_its_checkpoint(self):
        self.assertIn("Resume it from the checkpoint", self.stop_under_srun("--set", "checkpoint.minutes=1000"))
        self.assertEqual(len(list(self.folder.glob("out/checkpoint-*.nc"))), 1)

    def test_sigterm_ends_a_run_without_checkpoints(self):
        self.assertIn("told to stop", self.stop_under_srun())


@needs_two_cores
class Threads(CommandTest):
    def test_binding_keeps_the_threads(self):
        self.addCleanup(os.environ.update, dict(os.environ))
        os.environ.pop("OMP_NUM_THREADS", None)
        counts = []
        for environment in ({}, {"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}, {"OMP_NUM_THREADS": "3"}):
            self.kalmia("twin", "lorenz96", settings=SHORT, environment=environment)
            counts.append(self.summary()["threads"])
        self.assertEqual(counts, [CORES, CORES, CORES, 3])


if __name__ == "__main__":
    main()
