"""Packs the build, unpacks it somewhere else, and uses it as a user would."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from kalmia_testing import MPIEXEC, main, needs

BUILD = Path(os.environ["KALMIA_BUILD"])
SOURCE = Path(__file__).resolve().parents[2]
needs_fortran = needs("fortran", (BUILD / "modules/kalmia.mod").exists(), "built without Fortran")


def run(*command, folder=None, fails=False, **variables):
    done = subprocess.run([str(part) for part in command], cwd=folder, text=True, timeout=600,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          env=os.environ | {name: str(value) for name, value in variables.items()})
    if (done.returncode != 0) != fails:
        raise AssertionError(f"{command} ended with status {done.returncode}:\n{done.stdout}")
    return done.stdout


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory(prefix="kalmia-install-")
        cls.addClassCleanup(scratch.cleanup)
        cls.folder = Path(scratch.name)
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", cls.folder / "packed")
        shutil.unpack_archive(next(cls.folder.glob("packed/*.tar.gz")), cls.folder / "unpacked")
        shutil.rmtree(cls.folder / "packed")
        cls.prefix = next(cls.folder.glob("unpacked/*")).rename(cls.folder / "moved")
        cls.library = next(cls.prefix.rglob("libkalmia.so"))
        cls.examples = next(cls.prefix.rglob("examples"))
        cls.pkg_config = {"PKG_CONFIG_PATH": cls.library.parent / "pkgconfig"}

    def build_and_test(self, language):
        build = self.folder / f"build-{language}"
        run("cmake", "-S", self.examples / language, "-B", build, f"-DCMAKE_PREFIX_PATH={self.prefix}")
        run("cmake", "--build", build)
        self.assertRegex(run("ctest", "--test-dir", build, "--verbose", "--no-tests=error"),
                         r"error: \S+ free, \S+ assimilated")

    def flags(self, package):
        return run("pkg-config", "--cflags", "--libs", package, **self.pkg_config).split()

    def test_cpp_example(self):
        self.build_and_test("cpp")

    def test_c_example(self):
        self.build_and_test("c")

    @needs_fortran
    def test_fortran_example(self):
        self.build_and_test("fortran")

    @needs_fortran
    def test_fixed_form_example(self):
        folder = shutil.copytree(self.examples / "fixed_form", self.folder / "fixed_form")

        def build():
            run("cmake", "-S", folder, "-B", folder / "build", f"-DCMAKE_PREFIX_PATH={self.prefix}")
            run("cmake", "--build", folder / "build")

        def error(ranks, settings="da.toml"):
            output = run(MPIEXEC, "-n", ranks, "build/fixed_form", settings, folder=folder)
            return float(re.search(r"error of sea level: *(\S+)", output)[1])

        build()
        (folder / "free.toml").write_text('filter.method = "none"\n' + (folder / "da.toml").read_text())
        assimilated = error(1)
        self.assertEqual(error(2), assimilated)
        self.assertLess(assimilated, error(1, "free.toml") / 2)
        (folder / "coupled.f").write_text((folder / "coupled.f").read_text().replace("gv, gtheta )", "gv )"))
        build()
        self.assertIn("by time 11 in window 2: 'theta'.", run("build/fixed_form", "da.toml", folder=folder, fails=True))

    def test_makefile_with_pkg_config(self):
        folder = shutil.copytree(self.examples / "c", self.folder / "make")
        run("make", folder=folder, **self.pkg_config)
        self.assertIn("assimilated", run(MPIEXEC, "-n", 2, "./pendulums", folder=folder))

    @needs_fortran
    def test_fortran_by_one_line(self):
        folder = shutil.copytree(self.examples / "fortran", self.folder / "line")
        compiler = run("pkg-config", "--variable=mpifort", "kalmia", **self.pkg_config).strip()
        run(compiler, "ocean.f90", "check.f90", f"-I{self.prefix}/include", f"-L{self.library.parent}",
            f"-Wl,-rpath,{self.library.parent}", "-lkalmia", *os.environ.get("FFLAGS", "").split(), folder=folder)
        run(MPIEXEC, "-n", 2, "./a.out", folder=folder)

    @needs_fortran
    def test_a_temporary_copy_does_not_compile(self):
        compiler = run("pkg-config", "--variable=mpifort", "kalmia", **self.pkg_config).strip()
        source = self.folder / "copy.f90"
        for values in ["a(2:3)", "2*a", "(a)", "a([1, 3])", "dble(a)", "no_target"]:
            source.write_text("use kalmia\ntype(kalmia_session) :: da\ntype(kalmia_grid) :: grid\n"
                              "real, target :: a(4)\nreal :: no_target(4)\n"
                              f"call kalmia_add_field(da, 'a', grid, {values})\nend\n")
            with self.subTest(values):
                run(compiler, "-c", source, *self.flags("kalmia-fortran"), folder=self.folder,
                    fails=values != "a(2:3)")

    def test_the_command_has_its_presets(self):
        run(self.prefix / "bin/kalmia", "twin", "lorenz63", "--set", "twin.cycles=3",
            "--set", "twin.burn_in=0", folder=self.folder)
        self.assertTrue((self.folder / "out/summary.json").exists())

    def test_nothing_points_back_to_the_checkout(self):
        conda = os.environ.get("CONDA_PREFIX", "$CONDA_PREFIX")  # it stands for the system, and may lie in .deps
        for binary in (self.library, self.prefix / "bin/kalmia"):
            needs = run("ldd", binary) + run("readelf", "-d", binary)
            for trace in ("not found", str(SOURCE), str(BUILD)):
                self.assertNotIn(trace, needs.replace(conda, ""))
            if (self.library.parent / "kalmia").is_dir():
                self.assertRegex(needs, rf"libpnetcdf\S+ => {re.escape(str(self.prefix))}")
                self.assertTrue(any(self.prefix.rglob("COPYRIGHT.PnetCDF")))
        for text in [*self.library.parent.rglob("*.cmake"), *self.library.parent.rglob("*.pc")]:
            self.assertNotIn(str(SOURCE), text.read_text().replace(conda, ""))

    def test_only_the_public_interface_is_exported(self):
        self.assertRegex(run("readelf", "-d", self.library), r"SONAME.*libkalmia\.so\.\d+\]")
        table = run("nm", "-DC", "--defined-only", self.library)
        names = {line.split(" ", 2)[2] for line in table.splitlines()}
        declared = set(re.findall(r"KALMIA_API [^(]*?(kalmia_\w+)\(",
                                  (self.prefix / "include/kalmia/kalmia.h").read_text()))
        self.assertEqual({name for name in names if name.startswith("kalmia_")}, declared)
        public = (r"(\w+ (name )?for )?kalmia::(Config|EnsembleView|Error|Session|version)\b(?!::[A-Z]\w*::)"
                  r"|__kalmia_(?!internal)\w+_MOD_")
        self.assertEqual([name for name in names - declared if not re.match(public, name)], [])


if __name__ == "__main__":
    main()
