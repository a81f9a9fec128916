"""A host that exits, leaves the loop, changes its directory or handles signals loses nothing, and never hangs."""

import subprocess
from pathlib import Path

from kalmia_testing import KALMIA, MPIEXEC, CommandTest, main

SETTINGS = """
ensemble.members = 6
time = { interval = 1, cycles = 3 }
twin.enabled = true
initial.spread = 0.5
filter.method = "etkf"
output.directory = "out"
"""
STATIC, DYNAMIC, ONE_TASK = 'parallel.schedule = "static"', 'parallel.schedule = "dynamic"', "parallel.tasks = 1"
ALL = -1


class Guest(CommandTest):
    def model(self, how, rank=ALL, starter="host", settings=STATIC, ranks=2):
        (self.folder / "da.toml").write_text(SETTINGS + settings)
        program = [Path(KALMIA).with_name("wayward_model"), how, str(rank), starter, "da.toml"]
        done = subprocess.run(["timeout", "60", MPIEXEC, "-n", str(ranks), *program], cwd=self.folder, text=True,
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.assertNotEqual(done.returncode, 124, f"the job hangs\n{done.stdout}")
        return done

    def ends_the_job(self, message, *arguments, **options):
        done = self.model(*arguments, **options)
        self.assertNotEqual(done.returncode, 0, done.stdout)
        self.assertIn(message, done.stdout)

    def test_an_exit_on_one_rank_ends_the_job(self):
        self.ends_the_job("rank 1 has exited with status 7 in the middle", "exit", 1, "kalmia", DYNAMIC)
        self.ends_the_job("rank 0 has exited with status 0 in the middle", "stop", 0, "kalmia", ONE_TASK)
        self.ends_the_job("rank 1 has exited with status 0 in the middle", "exit-in-callback", 1, "kalmia")
        self.ends_the_job("rank 1 has exited with status 7", "exit-in-set-up", 1, "kalmia")
        self.ends_the_job("rank 1 has left the run early", "stop-in-set-up", 1, "kalmia")

    def test_a_rank_that_leaves_early_ends_the_run(self):
        self.ends_the_job("rank 1 has left the run early", "free", 1, "kalmia", ranks=3)
        self.ends_the_job("rank 0 has left the run early", "finalize", 0, settings=DYNAMIC)
        self.ends_the_job("rank 0 of its task still waits", "finalize", 1, settings=ONE_TASK)

    def test_all_ranks_may_leave_together(self):
        for how, starter, settings in [("finalize", "host", DYNAMIC), ("free", "host", DYNAMIC),
                                       ("stop", "kalmia", STATIC), ("exit-in-callback", "kalmia", STATIC)]:
            done = self.model(how, ALL, starter, settings)
            self.assertEqual(done.returncode, 0, done.stdout)
            self.assertEqual(done.stdout.count("finished"), 2 if starter == "host" else 0)
        self.assertEqual(self.model("exit", ALL, "kalmia").returncode, 7)

    def test_paths_do_not_follow_a_chdir(self):
        (self.folder / "elsewhere").mkdir()
        (self.folder / "obs.csv").write_text("variable,x,time,value,error_sd\nx,1.5,1,1,1\n")
        done = self.model("chdir", settings='checkpoint.every = 3\n[[observations]]\nfile = "obs.csv"')
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertEqual(self.summary()["observations"]["used"], 13)
        self.assertTrue((self.folder / "out/checkpoint-00000003.nc").exists())
        self.assertEqual(list((self.folder / "elsewhere").iterdir()), [])

    def test_blacs_exit_changes_nothing(self):
        settings = "parallel.distribute_above = 0"
        outputs = [self.model(how, settings=settings).stdout for how in ("nothing", "blacs")]
        results = [[line for line in output.splitlines() if "finished with -1" in line] for output in outputs]
        self.assertEqual(len(results[0]), 2)
        self.assertEqual(results[0], results[1])

    def test_a_fatal_handler_runs_after_the_checkpoint(self):
        for how in ("handler", "late-handler"):
            done = self.model(how, settings=f'checkpoint = {{ every = 100, directory = "{how}" }}', ranks=1)
            self.assertEqual(done.returncode, 115, done.stdout)
            self.assertTrue((self.folder / how / "checkpoint-00000002.nc").exists())


if __name__ == "__main__":
    main()
