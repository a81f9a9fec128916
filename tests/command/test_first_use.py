"""What a newcomer does: the examples of each --help, and the usual mistakes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
from kalmia_testing import KALMIA, MPIEXEC, CommandTest, main

TOP = Path(__file__).resolve().parents[2]


class FirstUse(CommandTest):
    def setUp(self):
        super().setUp()
        shutil.copy(TOP / "examples/files/analyze.toml", self.folder)
        subprocess.run([sys.executable, TOP / "examples/files/make_inputs.py"], cwd=self.folder,
                       check=True, capture_output=True)

    def analyze(self, settings=None):
        return self.kalmia("analyze", "analyze.toml", settings=settings).stderr

    def error(self, pattern):
        def read(path):
            with netCDF4.Dataset(path) as file:
                return file["thetao"][:]
        mean = np.ma.mean([read(path) for path in self.folder.glob(pattern)], axis=0)
        return np.sqrt(np.mean((mean - read(self.folder / "truth.nc")) ** 2))

    def test_every_example_of_the_help_runs(self):
        environment = os.environ | {"PATH": f"{Path(KALMIA).parent}:{os.environ['PATH']}"}
        for subcommand in [[], ["twin"], ["analyze"], ["init"], ["models"], ["obs"], ["launch"], ["report"], ["keys"]]:
            text = self.kalmia(*subcommand, "--help").stdout
            self.assertEqual(self.kalmia("help", *subcommand).stdout, text)
            examples = re.findall(r"^  ((?:kalmia|mpiexec).*)", text.replace("\\\n", ""), re.MULTILINE)
            self.assertTrue(examples, subcommand)
            for example in examples:
                with self.subTest(example):
                    done = subprocess.run(example.replace(os.path.basename(MPIEXEC), MPIEXEC), shell=True, cwd=self.folder,
                                          env=environment, stdin=subprocess.DEVNULL, capture_output=True,
                                          text=True, timeout=600)
                    self.assertEqual(done.returncode, 0, done.stderr)

    def test_the_readme_analysis_lowers_the_error_and_gets_a_current_report(self):
        self.assertIn((self.folder / "analyze.toml").read_text(), (TOP / "README.md").read_text())
        self.assertNotRegex(self.analyze(), "warning|note")
        self.assertLess(self.error("out/member_*.nc"), self.error("member_*.nc") / 2)
        self.kalmia("report", "out")
        self.assertRegex((self.folder / "out/report.html").read_text(), ">[-−]40<")
        self.analyze()
        self.assertFalse((self.folder / "out/report.html").exists())

    def test_a_list_whose_quotes_the_shell_took(self):
        self.analyze({"ensemble.variables": "[thetao, zos]"})
        self.assertEqual(self.summary()["observations"]["rejected"], 0)

    def test_observations_that_go_wrong_get_a_remedy(self):
        for row, phrase in [("TEMP,{},45,5,15,0.2", "fields.TEMP"), ("thetao,{},45,0,15,0.2", "operator.surface"),
                            ("thetao,{},45,5,22,0.2", "field's units")]:
            with self.subTest(phrase):
                rows = [row.format(longitude) for longitude in range(-49, -21)]
                (self.folder / "obs.csv").write_text("\n".join(["variable,lon,lat,depth,value,error_sd", *rows]))
                self.assertIn(phrase, self.analyze())
        self.assertIn("none was given", self.analyze({"observations": "[]"}))

    def test_mistakes_on_the_command_line_get_a_remedy(self):
        (self.folder / "sweep.csv").touch()
        for line, phrase in [("analyse analyze.toml", "Did you mean 'analyze'"), ("twin", "kalmia twin --help"),
                             ("twin qg --members 9", "--members 9. Give each setting as --set"),
                             ("twin qg --set forget=0.9", "inflation.prior"),
                             ("twin qg --set inflation=1.1", "kalmia keys inflation"),
                             ("twin qg --set filter.method=4dvar", "qg has none"),
                             ("launch ./model", "Put -- before"), ("keys nonesuch", "no key"),
                             ("report .", "holds a sweep")]:
            with self.subTest(line):
                self.assertIn(phrase, self.kalmia(*line.split(), status=2).stderr)


if __name__ == "__main__":
    main()
