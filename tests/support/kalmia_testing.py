"""What the tests of the kalmia command share. CTest sets the environment that it reads."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

KALMIA = os.environ["KALMIA"]
MPIEXEC = os.environ.get("KALMIA_MPIEXEC", "mpiexec.mpich")
DATA = Path(__file__).resolve().parents[1] / "data"
SHARED = Path(os.environ.get("KALMIA_SHARED", "../shared")).resolve()
SKIPPED = 77  # CTest's SKIP_RETURN_CODE


def needs(name, is_there, reason):
    """The one way to skip a class or a case. Call the decorator needs_NAME: CMake gives each its own entry."""
    def mark(test):
        test.kalmia_needs = name
        return unittest.skipUnless(is_there, reason)(test)
    return mark


needs_shared = needs("shared", (SHARED / "reference").is_dir(), "no reference data")


class CommandTest(unittest.TestCase):
    """Gives each test a scratch folder, which is also the command's working directory."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="kalmia-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def kalmia(self, *arguments, ranks=1, settings=None, status=0, environment=None):
        """Run the command, check its exit status, and return the finished process."""
        command = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        command += [KALMIA, *map(str, arguments)]
        for key, value in (settings or {}).items():
            command += ["--set", f"{key}={json.dumps(value) if isinstance(value, bool) else value}"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=600,
                              stdin=subprocess.DEVNULL, env=os.environ | (environment or {}))
        self.assertEqual(done.returncode, status, f"{' '.join(command)}\n{done.stderr}")
        # A launcher may pass on the status of another rank than the one that a sanitizer stopped.
        self.assertNotRegex(done.stderr, "Sanitizer:|: runtime error: ")
        return done

    def linked_model(self, settings, error_sd=1):
        """Run tests/diagnostics/linked_model.cpp with settings in TOML, and return its messages."""
        done = subprocess.run([Path(KALMIA).with_name("linked_model"), str(error_sd), settings], cwd=self.folder,
                              capture_output=True, text=True, timeout=600)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr

    def summary(self, directory="out"):
        return json.loads((self.folder / directory / "summary.json").read_text())


def cases_of(suite):
    for entry in suite:
        yield from cases_of(entry) if isinstance(entry, unittest.TestSuite) else [entry]


def need_of(case):
    method = getattr(case, case.id().rpartition(".")[2], None)
    return getattr(method, "kalmia_needs", getattr(case, "kalmia_needs", None))


def main():
    """Like unittest.main, but runs one CTest entry's share of the cases, and never passes with a skip.

    KALMIA_ONLY names the need whose cases to run. KALMIA_EXCEPT lists the needs that have other entries.
    """
    only, elsewhere = os.environ.get("KALMIA_ONLY"), os.environ.get("KALMIA_EXCEPT", "").split(",")

    class Loader(unittest.TestLoader):
        def loadTestsFromModule(self, *arguments, **options):
            cases = cases_of(super().loadTestsFromModule(*arguments, **options))
            return self.suiteClass(case for case in cases
                                   if (need_of(case) == only if only else need_of(case) not in elsewhere))

    result = unittest.main(exit=False, verbosity=2, testLoader=Loader()).result
    if not result.wasSuccessful() or result.testsRun == 0:
        sys.exit(1)
    if result.skipped and not only and "KALMIA_EXCEPT" in os.environ:
        sys.exit("CTest would hide these skips. Mark each case with a decorator from kalmia_testing.needs.")
    sys.exit(SKIPPED if result.skipped else 0)
