"""A distributed mesh gives the whole mesh's analysis, with the same bits on any number of ranks."""

import numpy as np
from kalmia_testing import main
from model_files import EAST, NORTH, ModelFileTest

SETTINGS = {"localization.radius": 900, "output.quiet": True}


class DistributedMeshTest(ModelFileTest):
    def analysis(self, ranks, more):
        self.analyze(["t"], SETTINGS | more, ranks=ranks)
        return [self.stored("t"), self.stored("prior_mean", "out/observations.nc"),
                self.stored("status", "out/observations.nc")]

    def check(self, grid, dimensions, shape, more=None, has_ties=False):
        prior = self.random.normal(size=(5, *shape))
        self.write("prior.nc", grid | {"t": (f"member {dimensions}", prior, {"coordinates": "lon lat"})})
        sites = self.random.uniform([-3, 17], [43, 53], (80, 2))
        self.observe("t", sites, self.random.normal(size=80), names="lon,lat")
        settings = (more or {}) | {"grid.distribute_above": 0}
        expected = self.analysis(1, settings if has_ties else more or {})
        self.assertGreater(np.abs(expected[0] - prior).max(), 0.1)
        self.assertTrue(30 < np.count_nonzero(expected[2] == 0) < 80)
        for ranks in (2, 3):
            for found, wanted in zip(self.analysis(ranks, settings), expected):
                np.testing.assert_array_equal(found, wanted)

    def nodes(self, lon, lat):
        return {"lon": ("node", lon.ravel(), EAST), "lat": ("node", lat.ravel(), NORTH)}

    def test_scattered_nodes_with_gaps(self):
        lon, lat = self.random.uniform([0, 20], [40, 50], (600, 2)).T
        lon[[0, 200, 201, 300]] = np.nan
        self.check(self.nodes(lon, lat), "node", [600])

    def test_regular_nodes_whose_triangulation_has_ties(self):
        lon, lat = np.meshgrid(np.linspace(0, 40, 21), np.linspace(20, 50, 16))
        self.check(self.nodes(lon, lat), "node", [336], has_ties=True)

    def test_given_faces(self):
        lon, lat = np.meshgrid(np.linspace(0, 40, 21), np.linspace(20, 50, 16))
        first = np.arange(336).reshape(16, 21)[:-1, :-1].ravel()
        faces = self.random.permutation(np.stack([first, first + 1, first + 22, first + 21], 1)) + 1
        for dimensions, table in (("face corner", faces), ("corner face", faces.T)):
            self.check(self.nodes(lon, lat) | {"faces": (dimensions, table)}, "node", [336], {"grid.faces": "faces"})

    def test_curvilinear(self):
        i, j = np.meshgrid(np.arange(21.0), np.arange(16.0))
        grid = {"lon": ("y x", 1.8 * i + 0.2 * j, EAST), "lat": ("y x", 20 + 1.8 * j + 0.1 * i, NORTH)}
        self.check(grid, "y x", [16, 21])
        self.check(grid, "y x", [16, 21], {"filter.method": "eakf", "filter.order": "coloured"})


class SerialRoundsTest(ModelFileTest):
    def collectives(self, length, order):
        """Of a strip whose observations come in order along the border between two ranks."""
        self.write("prior.nc", {"x": ("x", np.arange(length + 1.0)), "y": ("y", np.arange(4.0)),
                                "t": ("member y x", self.random.normal(size=(4, 4, length + 1)))})
        self.observe("t", [(i, 1 + i % 2) for i in range(length)], np.zeros(length), names="x,y")
        self.analyze(["t"], {"filter.method": "eakf", "filter.order": order, "localization.radius": 3}, ranks=2)
        return self.summary()["per_rank"]["collectives"]["most"]

    def test_coloured_rounds_do_not_grow_with_the_domain(self):
        self.assertLessEqual(self.collectives(96, "coloured"), self.collectives(24, "coloured"))
        self.assertGreater(self.collectives(96, "input"), self.collectives(24, "input") + 72)


if __name__ == "__main__":
    main()
