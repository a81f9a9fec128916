"""Resuming a twin, the checkpoint format, kills, and kalmia launch."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
from kalmia_testing import KALMIA, MPIEXEC, CommandTest, main

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "benchmarks"))
from faults import is_alive, ranks_of, wait_until  # noqa: E402


def checksum(words):
    """As docs/resilience.md defines it."""
    u = np.uint64
    z = words.astype(u) + u(0x9E3779B97F4A7C15) * np.arange(1, words.size + 1, dtype=u)
    z = (z ^ z >> u(30)) * u(0xBF58476D1CE4E5B9)
    z = (z ^ z >> u(27)) * u(0x94D049BB133111EB)
    return int((z ^ z >> u(31)).sum())


class Checkpoints(CommandTest):
    def twin(self, cycles, *flags, status=0, ranks=1, **settings):
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        return self.kalmia("twin", "lorenz96", *flags, ranks=ranks, status=status,
                           settings={"twin.cycles": cycles} | settings)

    def test_a_longer_run_goes_on_from_a_shorter_one(self):
        self.twin(30, output__directory="whole")
        self.assertIn("starts afresh", self.twin(12, "--resume", checkpoint__every=5).stderr)
        self.twin(30, "--resume", ranks=2)
        self.assertEqual(self.summary()["cycles_run"], 20)
        for name in ("rmse", "spread", "observations"):
            self.assertEqual(self.summary()[name], self.summary("whole")[name])

    def test_long_runs_of_rows_are_written_in_place(self):
        large = {"model__size": 70001, "ensemble__members": 2, "twin__observation_count": 5,
                 "checkpoint__every": 1, "filter__method": "none"}
        self.twin(2, output__directory="whole", **large)
        self.twin(1, ranks=2, **large)
        self.twin(2, "--resume", **large)
        with (netCDF4.Dataset(self.folder / "out/checkpoint-00000002.nc") as resumed,
              netCDF4.Dataset(self.folder / "whole/checkpoint-00000002.nc") as whole):
            np.testing.assert_array_equal(resumed["ensemble_0"][:], whole["ensemble_0"][:])

    def test_a_shorter_lag_lets_the_older_ensembles_go(self):
        self.twin(4, checkpoint__every=2, smoother__lag=4)
        self.twin(6, "--resume", checkpoint__every=2, smoother__lag=2, checkpoint__may_differ="smoother.lag")
        with netCDF4.Dataset(self.folder / "out/checkpoint-00000006.nc") as file:
            self.assertEqual([name for name in file.variables if name.startswith("ensemble")],
                             ["ensemble_0", "ensemble_1", "ensemble_2"])  # the present, one past, and the maps

    def test_a_damaged_journal_costs_only_old_observations(self):
        self.twin(4, checkpoint__every=2)
        with open(self.folder / "out/checkpoint-observations.journal", "r+b") as journal:
            journal.write(b"damage")
        self.assertIn("observations.nc will begin after cycle 4", self.twin(6, "--resume").stderr)

    def test_the_seal_is_as_documented_and_a_newer_format_is_refused(self):
        self.twin(2, checkpoint__every=2)
        path = self.folder / "out/checkpoint-00000002.nc"
        with netCDF4.Dataset(path) as file:
            seal = file["seal"][:].data.view(np.uint64)
            self.assertEqual(checksum(file["ensemble_0"][:].data.ravel().view(np.uint64)), int(seal[0]))
        content = bytearray(path.read_bytes())
        front = int(seal[-2])
        self.assertEqual(checksum(np.frombuffer(content[:front] + bytes(-front % 8), ">u8")), int(seal[-1]))
        content[content.index(b"format_version") + 16 + 4 + 8 + 3] = 2  # past its name, type and count
        content[-8:] = checksum(np.frombuffer(content[:front] + bytes(-front % 8), ">u8")).to_bytes(8, "big")
        path.write_bytes(content)
        self.assertIn("format version 2", self.twin(4, "--resume", status=2).stderr)

    def test_version_1_still_opens(self):
        shutil.copytree(ROOT / "tests/resilience/version1", self.folder / "out")
        experiment = self.folder / "out/twin.toml"
        self.assertNotIn("warning", self.kalmia("twin", experiment, "--resume").stderr)
        self.kalmia("twin", experiment, settings={"output.directory": "whole"})
        self.assertEqual(self.summary()["cycles_run"], 2)
        self.assertEqual(self.summary()["observations"], self.summary("whole")["observations"])
        with (netCDF4.Dataset(self.folder / "out/checkpoint-00000004.nc") as resumed,
              netCDF4.Dataset(self.folder / "whole/checkpoint-00000004.nc") as whole):
            # Another processor may round differently.
            np.testing.assert_allclose(resumed["ensemble_0"][:], whole["ensemble_0"][:], atol=1e-10)

    def test_kills_leave_no_trace(self):
        done = subprocess.run([sys.executable, ROOT / "benchmarks/faults.py", "--kalmia", KALMIA, "--mpiexec",
                               MPIEXEC, "--kills", "4", "--ranks", "3"], capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertIn("bit-identical", done.stdout)


class Launch(CommandTest):
    def test_it_gives_up_with_the_cause(self):
        done = self.kalmia("launch", "--tries", 3, "--", "sh", "-c", "echo try$KALMIA_RESTART; exit 7", status=1)
        self.assertEqual(done.stdout.split(), ["try", "try1", "try1"])
        self.assertIn("giving up after 3 tries: it ended with exit status 7", done.stderr)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_the_job_gets_its_words_as_they_are(self):
        words = ["[a,b]", "", "--", "--tries", "two words", "twin"]
        done = self.kalmia("launch", "--", "printf", "%s\\n", *words)
        self.assertEqual(done.stdout.splitlines(), words)

    def test_bad_input_is_not_tried_again(self):
        self.assertIn("cannot start", self.kalmia("launch", "--", "./absent", status=2).stderr)
        self.assertIn("needs a job", self.kalmia("launch", status=2).stderr)
        # Like a linked model, this job has an exit status that does not tell.
        script = 'echo try; "$0" twin lorenz96 --set checkpoint.every=1 --set ensemble.members=1; exit 9'
        done = self.kalmia("launch", "--", "sh", "-c", script, KALMIA, status=2)
        self.assertEqual(done.stdout.split(), ["try"])
        self.assertIn("not tried again: filter.method", done.stderr)

    def test_it_outlasts_a_death_and_a_hang_and_obeys_sigterm(self):
        def newest():
            return max((int(path.stem[-8:]) for path in self.folder.glob("out/checkpoint-*.nc")), default=0)

        def running_ranks(earlier=()):
            wait_until(lambda: not any(map(is_alive, earlier)), "the old ranks to end")
            before = newest()
            wait_until(lambda: newest() > before, "a checkpoint")
            return ranks_of(launcher.pid, Path(KALMIA).resolve())

        settings = ["--set", "twin.burn_in=0", "--set", "twin.cycles=100000000", "--set", "checkpoint.every=10"]
        command = [KALMIA, "launch", "--timeout", "3", "--", MPIEXEC, "-n", "2", KALMIA, "twin", "lorenz96", *settings]
        with subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                              stderr=subprocess.PIPE, text=True) as launcher:
            try:
                ranks = running_ranks()
                for number in (signal.SIGKILL, signal.SIGSTOP):
                    os.kill(ranks[1], number)
                    ranks = running_ranks(ranks)
            finally:
                launcher.terminate()
            messages = launcher.communicate(timeout=120)[1]
        self.assertEqual(launcher.returncode, 1, messages)
        self.assertIn("it hung", messages)
        self.assertIn("the job was told to stop", messages)
        self.assertGreaterEqual(messages.count("resuming after cycle"), 2)

        longer = {"twin.burn_in": 0, "twin.cycles": newest() + 5}
        self.kalmia("twin", "lorenz96", "--resume", settings=longer)
        self.kalmia("twin", "lorenz96", settings=longer | {"output.directory": "whole"})
        self.assertEqual(self.summary()["rmse"], self.summary("whole")["rmse"])


if __name__ == "__main__":
    main()
