"""Each quality check's statuses, and that the analysis is that of the observations which remain."""

from collections import Counter

import numpy as np
from kalmia_testing import main
from numpy_letkf import analyse, grid_points, interpolate, weights
from observation_testing import ObservationTest

LOCAL = "[localization]\nradius = 4\n"


class Quality(ObservationTest):
    def write(self, rows, header="variable,x,y,time,value,error_sd"):
        (self.folder / "obs.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))

    def predict(self, x, y):
        return interpolate(self.prior[0][:, None], (range(12), range(10), [0]), np.c_[x, y, np.zeros(len(x))])

    def assert_analysis_of(self, x, y, values, error_sd, predicted=None):
        weight = weights(grid_points(range(12), range(10)), np.c_[x, y, np.zeros(len(x))], 4)
        predicted = self.predict(x, y) if predicted is None else predicted
        expected = analyse(self.prior[0], predicted, np.array(values), np.array(error_sd), weight)
        np.testing.assert_allclose(self.posterior[0], expected, atol=1e-12)

    def on_each_layout(self, more):
        found, posterior = self.analyze("obs.csv", more + LOCAL, "letkf"), self.posterior
        for ranks in 2, 3:
            np.testing.assert_equal(self.analyze("obs.csv", more + LOCAL, "letkf", ranks=ranks), found)
            np.testing.assert_array_equal(self.posterior, posterior)
        return found

    def test_each_fault_has_its_status_and_harms_nothing(self):
        cases = [("used", "t,2.5,3,0,0.5,1,1"), ("used", "t,8,6.5,10,-1,0.5,"),
                 ("bad_value", "t,1,1,5,nan,1,1"), ("bad_value", "t,1,1,5,-inf,1,1"),
                 ("bad_value", "t,1,1,5,,1,1"), ("bad_value", "t,1,1,5,-999,1,1"),
                 ("bad_error", "t,1,1,5,1,0,1"), ("bad_error", "t,1,1,5,1,-1,1"),
                 ("bad_error", "t,1,1,5,1,inf,1"), ("bad_error", "t,1,1,5,1,1e-200,1"),
                 ("bad_position", "t,nan,1,5,1,1,1"), ("outside_grid", "t,11.5,1,5,1,1,1"),
                 ("flagged", "t,1,1,5,1,1,4"), ("outside_window", "t,1,1,10.5,1,1,1"),
                 ("unknown_type", "w,1,1,5,1,1,1"), ("outlier", "t,1,1,5,50,1,1"), ("evaluated", "u,1,1,5,1,1,1")]
        self.write([[row] for _, row in cases], "variable,x,y,time,value,error_sd,flag")
        found = self.on_each_layout("missing = [-999]\naccept_flags = [1]\n[quality]\nwindow = [0, 10]\n"
                                    "outlier = 4\nevaluate_only = ['U']\n")
        self.assert_holds(found, status=[status for status, _ in cases])
        self.assert_analysis_of([2.5, 8], [3, 6.5], [0.5, -1], [1, 0.5])
        self.assertAlmostEqual(found["posterior_mean"][-1], self.posterior[1, :, 1, 1].mean())
        self.assertEqual(self.summary()["observations"]["used"], 2)
        for status, _ in cases:
            self.assertRegex(self.messages, status.replace("_", "[_ ]"))

    def test_nothing_is_checked_unless_configured(self):
        self.write([["t", 1, 1, 1e9, 1e6, 1, 9]] * 2, "variable,x,y,time,value,error_sd,flag")
        self.assert_holds(self.analyze("obs.csv", "[quality]\non_absurd = 'warn'"), status=["used"] * 2)

    def test_a_misspelt_type_is_reported(self):
        self.write([["t", 1, 1, 0, 1, 1]])
        self.analyze("obs.csv", "[quality]\nevaluate_only = ['tt']\n" + LOCAL + "type_radius = {t = 2, T = 3}", "letkf")
        self.assertIn("quality.evaluate_only names 'tt'", self.messages)
        self.assertIn("localization.type_radius names 'T'", self.messages)
        self.assertNotIn("names 't'", self.messages)

    def test_all_rejected(self):
        self.write([["t", 1, 1, "2024-01-01", 1, 1]])
        found = self.analyze("obs.csv", "[quality]\nwindow_dates = ['2024-01-02', '2024-01-03']")
        self.assert_holds(found, status=["outside_window"])
        self.assertIn("warning", self.messages.lower())
        np.testing.assert_array_equal(self.posterior, self.prior)

    def test_out_of_reach_is_not_used(self):
        self.write([["t", 1.5, 1.5, 0, 1, 1], ["t", 3, 3, 0, 1, 1]])
        found = self.analyze("obs.csv", "[localization]\nradius = 0.5", "letkf", ranks=2)
        self.assert_holds(found, status=["out_of_reach", "used"])

    def scatter(self):
        random = np.random.default_rng(4)
        x, y, error = random.uniform(0, 11, 60), random.uniform(0, 9, 60), random.uniform(0.5, 2, 60)
        value = 2 * random.normal(size=60)
        self.write(zip("t" * 60, x, y, [0] * 60, value, error))
        boxes = x // 3 + 10 * (y // 3)
        return x, y, value, error, [np.flatnonzero(boxes == box) for box in np.unique(boxes)]

    def test_outliers_against_spread_and_error(self):
        x, y, value, error, _ = self.scatter()
        predicted = self.predict(x, y)
        kept = abs(value - predicted.mean(axis=0)) <= 1.5 * np.sqrt(predicted.var(axis=0, ddof=1) + error**2)
        found = self.analyze("obs.csv", "[quality]\noutlier = 1.5\n" + LOCAL, "letkf")
        self.assert_holds(found, status=np.where(kept, "used", "outlier"))
        self.assert_analysis_of(x[kept], y[kept], value[kept], error[kept])

    def test_thinning_keeps_the_most_accurate(self):
        x, y, value, error, boxes = self.scatter()
        kept = np.isin(range(60), [box[error[box].argmin()] for box in boxes])
        self.assert_holds(self.on_each_layout("[quality]\nthin_box = [3]\n"), status=np.where(kept, "used", "thinned"))
        self.assert_analysis_of(x[kept], y[kept], value[kept], error[kept])

    def test_superobservations_are_weighted_means(self):
        x, y, value, error, boxes = self.scatter()
        found = self.on_each_layout("[quality]\nsuperob_box = [3]\n")
        self.assertEqual(Counter(found["status"]), {"used": len(boxes), "merged": 60 - len(boxes)})
        means = lambda values: np.transpose([np.average(values[..., box], -1, error[box] ** -2) for box in boxes])
        self.assert_analysis_of(means(x), means(y), means(value), [sum(error[box] ** -2) ** -0.5 for box in boxes],
                                means(self.predict(x, y)))

    def test_boxes_on_the_sphere_know_both_longitude_conventions(self):
        self.use_sphere()
        self.write([["t", -10, 20, 0, 1, 1], ["t", 350.01, 20, 0, 3, 1], ["t", 350, 20, 9, 5, 1], ["u", 350, 20, 0, 7, 1]])
        found = self.analyze("obs.csv", "[quality]\nsuperob_box = [500, 1, 6]", ranks=2)
        self.assert_holds(found, status=["used", "merged", "used", "used"], value=[2, 3, 5, 7])
        self.assertAlmostEqual(found["x"][0] % 360, 350.005)


if __name__ == "__main__":
    main()
