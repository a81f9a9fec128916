"""kalmia report: what the page holds, as a real browser sees it; its size; and bad input."""

import base64
import html
import io
import json
import os
import re
import shutil
import subprocess

import netCDF4
import numpy as np
from analysis_testing import LATITUDE, LONGITUDE, AnalysisTest
from kalmia_testing import main, needs
from PIL import Image

CHROMIUM = shutil.which(os.environ.get("KALMIA_CHROMIUM", "chromium"))
needs_chromium = needs("chromium", CHROMIUM, "no Chromium")
MARKUP = "<img src=x onerror=alert(1)>&amp;'</svg><script>"

# The report allows no script, so a page around it looks into it.
INSPECTOR = """<!DOCTYPE html><meta charset=utf-8><pre id=found></pre>%s<script>
onload = () => found.textContent = JSON.stringify([...document.querySelectorAll('iframe')].map(frame => {
  const page = frame.contentDocument, all = (root, selector) => [...root.querySelectorAll(selector)];
  const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
  return {
    text: page.body.textContent,
    tags: [...new Set(all(page, '*').map(element => element.localName))],
    links: all(page, '[href], [src]').map(element => (element.getAttribute('href') || element.src).slice(0, 5)),
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    figures: all(page, 'figure').map(figure => {
      const box = figure.querySelector('svg').getBoundingClientRect();
      return {title: figure.querySelector('h3').textContent, area: box.width * box.height,
              x: figure.querySelector('.x').textContent, y: figure.querySelector('.y').textContent.trim(),
              scale: all(figure, '.scale text').map(text => text.textContent), images: all(figure, 'image').length,
              cut: all(figure, 'text').filter(text => text.textContent && !inside(text.getBoundingClientRect(), box)).map(text => text.textContent)};
    })};
}));</script>"""


class ReportTest(AnalysisTest):
    def report(self, directory="out"):
        self.assertIn(f"{directory}/report.html", self.kalmia("report", directory).stderr)
        page = (self.folder / directory / "report.html").read_text()
        self.assertNotRegex(re.sub(r"base64,[^']*", "", page), r"(?<![a-z])(nan|inf)(?![a-z])")
        return page

    def titles(self):
        return re.findall(r"<h3>(.*?)</h3>", self.report())

    def analyze_globe(self):
        """The field rises to the east, has no value in the north-west, and straddles Greenwich."""
        longitudes, latitudes = np.arange(-40, 41, 10), np.arange(60, 0, -10)
        prior = np.random.default_rng(1).normal(size=(5, 1, 6, 9)) + longitudes
        prior[..., :2, :2] = np.nan
        self.write_prior(prior, ("lat", "lon"), {"lon": ("lon", longitudes, LONGITUDE), "lat": ("lat", latitudes, LATITUDE)},
                         names=["t<b>"], attributes={"units": "<i>K"})
        self.write_observations(["t<b>", "t<b>", "t<b>", MARKUP], [[5, 30], [-25, 15], [100, 30], [0, 20]], [5, -25, 0, 0], 1)
        self.analyze({"localization.radius": 2000}, ranks=2)


class InBrowser(ReportTest):
    def inspect(self, *directories):
        frames = "".join(f"<iframe width=1200 height=900 src='{name}/report.html'></iframe>" for name in directories)
        (self.folder / "inspector.html").write_text(INSPECTOR % frames)
        command = [CHROMIUM, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                   "--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files",
                   f"--user-data-dir={self.folder / 'profile'}", "--enable-logging=stderr", "--dump-dom",
                   *(["--no-sandbox"] if os.geteuid() == 0 else []), (self.folder / "inspector.html").as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
        self.assertNotIn("CONSOLE", done.stderr)
        return json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', done.stdout, re.S)[1]))

    @needs_chromium
    def test_each_kind_of_run_gets_labelled_plots_and_names_stay_text(self):
        self.analyze_globe()
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 30, "output.directory": "twin"})
        self.linked_model("time.cycles = 20\noutput.directory = 'linked'")
        for directory in ("out", "twin", "linked"):
            self.report(directory)
        files, twin, linked = self.inspect("out", "twin", "linked")
        for page, kind, titles in [(files, "analysis of files", {"Increment: t<b>", "Local observations: t<b>"}),
                                   (twin, "twin experiment", {"Error and spread", "Increment: x", "Ranks of the truth in the analysis"}),
                                   (linked, "linked model", {"Misfit and spread: u", "Analysis spread: u"})]:
            with self.subTest(kind):
                self.assertIn(kind, page["text"])
                self.assertIn("localization.radius", page["text"])
                self.assertLessEqual(titles | {"Observations by status", "Time per phase"}, {f["title"] for f in page["figures"]})
                self.assertFalse({"script", "img", "b", "i"} & set(page["tags"]))
                self.assertEqual(set(page["links"]), {"data:"})
                self.assertFalse(page["overflows"])
                for figure in page["figures"]:
                    self.assertGreater(figure["area"], 400 * 200, figure)
                    self.assertEqual(figure["cut"], [], figure)
                    self.assertTrue(figure["x"] and (figure["y"] or "(" in figure["x"]), figure)
                    self.assertEqual(len(figure["scale"]) >= 3, figure["images"] == 1, figure)
        self.assertIn(MARKUP, files["text"])
        increment = files["figures"][0]
        self.assertEqual((increment["x"], increment["y"], increment["scale"][-1]), ("longitude (°E)", "latitude (°N)", "increment (<i>K)"))


class Contents(ReportTest):
    def test_a_map_has_north_up_and_east_to_the_right(self):
        self.analyze_globe()
        encoded = re.search(r"Analysis mean.*?base64,([^']*)", self.report(), re.S)[1]
        pixels = np.array(Image.open(io.BytesIO(base64.b64decode(encoded, validate=True))).convert("RGB")).astype(int)
        is_grey = (pixels == 200).all(-1)
        self.assertTrue(is_grey[:60, :60].all())
        self.assertAlmostEqual(is_grey.mean(), 4 / 54, delta=0.005)
        self.assertTrue((np.diff(pixels[-1, 15::33].sum(-1)) < 0).all())  # darker is larger

    def test_other_grids(self):
        random = np.random.default_rng(2)
        j, i = np.indices((5, 6))
        for name, dimensions, shape, coordinates, site, title in [
            ("curvilinear", "ji", (5, 6), {"lon": (("j", "i"), 170 + 4 * i + j, LONGITUDE), "lat": (("j", "i"), 3 * j - i, LATITUDE)}, [182, 4], "Increment: a"),
            ("unstructured", "n", (30,), {"lon": ("n", random.uniform(0, 9, 30), LONGITUDE), "lat": ("n", random.uniform(0, 9, 30), LATITUDE)}, [4, 4], "Increment: a"),
            ("line", "x", (8,), {"x": ("x", np.arange(8), {})}, [3], "Increment and spread: a"),
        ]:
            with self.subTest(name):
                self.write_prior(random.normal(size=(4, 1, *shape)), dimensions, coordinates, names="a",
                                 attributes={"coordinates": " ".join(coordinates)})
                self.write_observations(["a"], [site], [0], 1)
                self.analyze({"filter.method": "etkf"})
                self.assertLessEqual({title, "Analysis mean: a", "Observations by status"}, set(self.titles()))

    def test_runs_that_lack_something(self):
        for settings in [{"twin.cycles": 0}, {"twin.cycles": 1}, {"twin.observation_count": 0},
                         {"filter.method": "3dvar"}, {"model.estimate_forcing": True}]:
            with self.subTest(**settings):
                self.kalmia("twin", "lorenz96", settings={"twin.cycles": 3} | settings)
                self.assertIn("Analysis mean: x", self.titles())

    def test_a_long_run_stays_small_and_shows_its_warnings(self):
        self.kalmia("twin", "lorenz96", settings={"twin.cycles": 5000, "filter.method": "etkf", "ensemble.members": 3})
        page = self.report()
        self.assertLess(len(page), 1e6)
        self.assertIn("Warning: the filter has diverged", page)


class BadInput(ReportTest):
    def assert_refused(self, directory, *words):
        message = self.kalmia("report", directory, status=2).stderr
        for word in words:
            self.assertIn(word, message)
        self.assertFalse((self.folder / directory / "report.html").exists())

    def test_missing_or_damaged_files(self):
        self.assert_refused("nowhere", "'nowhere' is not a directory")
        self.kalmia("twin", "lorenz63", settings={"twin.cycles": 3})
        for name in ("summary.json", "diagnostics.nc", "observations.nc"):
            path = self.folder / "out" / name
            whole = path.read_bytes()
            for content in (b"", b"{}", b"[1]", whole[:len(whole) // 2], whole[:-9]):
                with self.subTest(name, size=len(content)):
                    path.write_bytes(content)
                    self.assert_refused("out", name)
            path.unlink()
            self.assert_refused("out", "has no " + name)
            path.write_bytes(whole)
        with netCDF4.Dataset(self.folder / "out" / "diagnostics.nc", "a") as file:
            file.renameVariable("analysis_rmse", "other")
        self.assert_refused("out", "lacks 'analysis_rmse'")
        with netCDF4.Dataset(self.folder / "out" / "diagnostics.nc", "a") as file:
            file.kalmia_format_version = np.int32(2)
        self.assert_refused("out", "format version 2")


if __name__ == "__main__":
    main()
