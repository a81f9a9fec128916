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
needs_shared = unittest.skipUnless((SHARED / "reference").is_dir(), "no reference data")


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


def main():
    """Like unittest.main, but tells CTest when everything was skipped."""
    result = unittest.main(exit=False, verbosity=2).result
    if not result.wasSuccessful() or result.testsRun == 0:
        sys.exit(1)
    sys.exit(77 if len(result.skipped) == result.testsRun else 0)
