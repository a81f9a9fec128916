"""An output folder holds one run."""

import resource
import signal
import subprocess
import time

import numpy as np
from kalmia_testing import KALMIA, main
from model_files import ModelFileTest

FILES = {"ensemble.files": "m*.nc", "localization.radius": 3}
LONG_TWIN = ["twin", "lorenz63", "--set", "twin.cycles=100000000", "--set", "checkpoint.every=20"]


class Folder(ModelFileTest):
    def setUp(self):
        super().setUp()
        for m in range(6):
            self.write(f"m{m}.nc", {"t": ("x", self.random.normal(size=8))})
        self.observe("t", [[3]], [1], names="x")

    def names(self, folder="out"):
        return {path.name for path in (self.folder / folder).iterdir() if not path.name.startswith(".")}

    def start_long_twin(self, *more, checkpoints="out"):
        job = subprocess.Popen([KALMIA, *LONG_TWIN, *more], cwd=self.folder, stderr=subprocess.DEVNULL)
        self.addCleanup(job.wait)
        self.addCleanup(job.kill)
        while not list((self.folder / checkpoints).glob("checkpoint-0*.nc")):
            self.assertIsNone(job.poll())
            time.sleep(0.02)
        job.send_signal(signal.SIGSTOP)
        return job

    def test_a_rerun_removes_what_the_earlier_run_wrote_and_nothing_else(self):
        self.analyze(["t"], FILES | {"output.obs_seq": True}, ranks=3)
        self.kalmia("report", "out")
        (self.folder / "out/notes.txt").write_text("mine")
        (self.folder / "out/inflation.nc").write_text("mine too")
        self.write("out/m5.nc", {"t": ("x", np.zeros(8)), "forecast": ("x", np.ones(8))})
        for m in (3, 4, 5):
            (self.folder / f"m{m}.nc").unlink()
        message = self.analyze(["t"], FILES | {"diagnostics.detail": "none"}, ranks=2).stderr
        self.assertEqual(self.names(), {"m0.nc", "m1.nc", "m2.nc", "m5.nc", "notes.txt", "inflation.nc",
                                        "summary.json", "observations.nc"})
        self.assertRegex(message, "warning: 1 files .* named like members.*m5.nc")

    def test_a_folder_without_a_record_as_the_first_release_left_it(self):
        self.analyze(["t"], FILES | {"output.obs_seq": True})
        (self.folder / "out/.kalmia-run").unlink()
        (self.folder / "m5.nc").unlink()
        self.assertRegex(self.analyze(["t"], FILES).stderr, "named like members.*m5.nc")
        self.assertNotIn("obs_seq.final", self.names())

    def test_a_twin_after_an_analysis_and_after_checkpoints(self):
        self.analyze(["t"], FILES)
        self.kalmia("twin", "lorenz63", settings={"twin.cycles": 4, "checkpoint.every": 2})
        self.assertNotIn("m0.nc", self.names())
        self.kalmia("twin", "lorenz63", settings={"twin.cycles": 3})
        self.assertEqual(self.names(), {"summary.json", "observations.nc", "diagnostics.nc", "superseded"})

    def test_a_smaller_sweep_leaves_no_run_of_the_larger(self):
        for values in ("1,1.1,1.2", "1"):
            self.kalmia("twin", "lorenz63", "--sweep", f"inflation.prior={values}", "--seeds", 1,
                        settings={"twin.cycles": 4, "twin.burn_in": 0})
        self.assertEqual(self.names("out/runs"), {"0"})

    def test_an_earlier_result_that_is_an_input_stays(self):
        self.analyze(["t"], FILES)
        (self.folder / "prior").mkdir()
        for m in range(6):
            (self.folder / f"prior/p{m}.nc").symlink_to(f"../out/m{m}.nc")
        self.analyze(["t"], FILES | {"ensemble.files": "prior/p*.nc"})
        self.assertLessEqual({"m0.nc", "p0.nc"}, self.names())

    def test_refused_input_leaves_the_earlier_run_whole(self):
        self.analyze(["t"], FILES)
        before = self.names()
        (self.folder / "obs.csv").unlink()
        self.analyze(["t"], FILES, status=2)
        self.assertEqual(self.names(), before)

    def test_a_failed_rerun_leaves_no_summary(self):
        self.analyze(["t"], FILES)
        (self.folder / "obs.csv").write_text("variable,x,value,error_sd\n" + "t,99,1,50\n" * 120000)

        def small_disk():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (8_000_000, 8_000_000))
        done = subprocess.run([KALMIA, "analyze", "run.toml"], cwd=self.folder, preexec_fn=small_disk,
                              capture_output=True, timeout=300)
        self.assertEqual(done.returncode, 1, done.stderr)
        self.assertFalse({"summary.json", "observations.nc"} & self.names())

    def test_a_second_run_is_refused_until_the_first_is_killed(self):
        self.kalmia("twin", "lorenz63", settings={"twin.cycles": 3})
        job = self.start_long_twin()
        self.assertNotIn("summary.json", self.names())
        message = self.analyze(["t"], FILES, ranks=2, status=2).stderr
        self.assertEqual(message.count(f"process {job.pid} "), 1, message)
        self.kalmia(*LONG_TWIN, "--resume", status=2)
        job.kill()
        last = max(int(name[11:19]) for name in self.names() if name.startswith("checkpoint-0"))
        self.kalmia(*LONG_TWIN, "--resume", settings={"twin.cycles": last + 2})
        self.assertEqual(self.summary()["cycles_run"], 2)

    def test_two_runs_do_not_share_checkpoints(self):
        self.start_long_twin("--set", "checkpoint.directory=saved", checkpoints="saved")
        done = self.kalmia(*LONG_TWIN, settings={"checkpoint.directory": "saved", "output.directory": "b"}, status=2)
        self.assertIn("another checkpoint.directory", done.stderr)


if __name__ == "__main__":
    main()
