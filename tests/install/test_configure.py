"""A missing or mismatched dependency stops CMake with one message."""

import subprocess
from pathlib import Path

from kalmia_testing import CommandTest, main, needs

TOP = Path(__file__).resolve().parents[2]
MPICH_WRAPPERS = ["-DCMAKE_C_COMPILER=/usr/bin/mpicc.mpich", "-DCMAKE_CXX_COMPILER=/usr/bin/mpicxx.mpich"]
OPENMPI = next(Path("/usr/lib").glob("*/libmpi.so.40"), None)
needs_two_mpis = needs("two_mpis", OPENMPI and Path("/usr/bin/mpicc.mpich").exists(), "not Debian with both MPIs")


class Configure(CommandTest):
    def refusal(self, *options):
        done = subprocess.run(["cmake", "-S", TOP, "-B", self.folder, "-DKALMIA_FORTRAN=OFF", "-DKALMIA_DOWNLOAD=OFF",
                               f"-DPnetCDF_ROOT={self.folder}", *options], capture_output=True, text=True)
        self.assertNotEqual(done.returncode, 0)
        self.assertEqual(done.stderr.count("CMake Error"), 1, done.stderr)
        return " ".join(done.stderr.split())

    def test_all_that_is_missing_is_named(self):
        message = self.refusal("-DKALMIA_USE_INSTALLED=OFF", "-DLAPACK_LIBRARIES=-lnowhere",
                               "-DPnetCDF_LIBRARY=", "-DScaLAPACK_LIBRARY=")
        for words in ("BLA_VENDOR", "fmt: install it", "muParser: install it", "KALMIA_SOURCES", "PnetCDF_ROOT"):
            self.assertIn(words, message)

    @needs_two_mpis
    def test_wrappers_as_compilers_still_catch_another_mpi(self):
        self.assertRegex(self.refusal(*MPICH_WRAPPERS, f"-DScaLAPACK_LIBRARY={OPENMPI}"),
                         "built for openmpi, but the MPI in use .* is mpich")


if __name__ == "__main__":
    main()
