"""The descriptions of models' files, each on its model's layout, and kalmia init."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
from kalmia_testing import KALMIA, MPIEXEC, SHARED, main, needs_shared
from member_testing import AXES, FLAT, LAT, LON, MemberTest, column
from model_files import EAST, NORTH

TOP = Path(__file__).resolve().parents[2]
CELLS = np.radians([10.0, 12, 10, 12]), np.radians([40.0, 40, 42, 42])


def levels(values, *shape):
    return np.multiply.outer(np.array(values, float), np.ones(shape))


def wrf(m):
    mass = "Time bottom_top south_north west_east"
    return {"XLONG": ("Time south_north west_east", LON[None], EAST),
            "XLAT": ("Time south_north west_east", LAT[None], NORTH),
            "T": (mass, column(-10, 0, 10)[None] + m, {"units": "K"}), "QVAPOR": (mass, column(0.02, 0.01, 0)[None]),
            "P": (mass, column(1000, 500, 200)[None]), "PB": (mass, column(99000, 84500, 49800)[None]),
            "U": (mass + "_stag", levels([3, 4, 5], 3, 4)[None] + m),
            "V": ("Time bottom_top south_north_stag west_east", levels([0, -3, 0], 4, 3)[None]),
            "PH": ("Time bottom_top_stag south_north west_east", column(0, 0, 0, 0)[None] + m),
            "PHB": ("Time bottom_top_stag south_north west_east", 9.81 * column(0, 200, 2800, 8000)[None])}


def roms(m, transform=2):
    s = np.array([-0.875, -0.625, -0.375, -0.125])
    rho = "eta_rho xi_rho"
    return {"lon_rho": (rho, LON, EAST), "lat_rho": (rho, LAT, NORTH), "mask_rho": (rho, FLAT + 1),
            "s_rho": ("s_rho", s), "Cs_r": ("s_rho", -s * s), "hc": ("", 25.0), "Vtransform": ("", transform),
            "h": (rho, FLAT + 100), "zeta": (rho, FLAT), "salt": ("s_rho " + rho, column(35, 35, 35, 35)),
            "temp": ("s_rho " + rho, column(5, 10, 15, 20) + m),
            "u": ("s_rho eta_u xi_u", levels([1, 2, 3, 4], 3, 2) + m), "v": ("s_rho eta_v xi_v", levels([0] * 4, 2, 3))}


class Descriptions(MemberTest):
    def check(self, model, header, expected, settings=None, tolerance=1e-6):
        """`expected` maps "quantity,position" to its prediction. kalmia init must choose this model too."""
        self.table(f"variable,{header},value", *(f"{row},{value}" for row, value in expected.items()))
        self.run_with({"ensemble.model": model} | (settings or {}), ranks=2)
        self.assert_predicted(list(expected.values()), tolerance)
        files = [path.relative_to(self.folder) for path in self.folder.rglob("*.nc") if "out" not in path.parts]
        text = self.kalmia("init", *files, "obs.csv").stdout
        self.assertEqual(tomllib.loads(text)["ensemble"].get("model"), model, text)
        (self.folder / "init.toml").write_text(text)
        self.kalmia("analyze", "init.toml")
        self.read_feedback()
        self.assert_predicted(list(expected.values()), tolerance)

    def test_wrf(self):
        self.members(wrf)
        self.check("wrf", "lon,lat,pressure (hPa)", {
            "air_temperature,11,41,850": 300 * 0.85 ** (2 / 7), "specific_humidity,11,41,850": 0.01 / 1.01,
            "eastward_wind,11,41,850": 4, "northward_wind,11,41,850": -3, "geopotential_height,11,41,850": 1500},
                   tolerance=1e-4)
        self.table("variable,lon,lat,height (m),value", "air_potential_temperature,11,41,1500,300")
        self.run_with({"ensemble.model": "wrf", "localization.vertical_radius": 20000})
        self.assert_predicted([300])

    def test_mpas(self):
        layers = "Time nCells nVertLevels"
        self.members(lambda m: {
            "lonCell": ("nCells", CELLS[0]), "latCell": ("nCells", CELLS[1]), "lonEdge": ("nEdges", CELLS[0][:3]),
            "latEdge": ("nEdges", CELLS[1][:3]), "zgrid": ("nCells nVertLevelsP1", levels([0, 200, 1000, 3000], 4).T),
            "theta": (layers, levels([290, 295, 305], 4).T[None]), "rho": (layers, levels([1.2, 1.1, 0.9], 4).T[None]),
            "qv": (layers, np.zeros((1, 4, 3))), "uReconstructZonal": (layers, levels([1, 2, 3], 4).T[None] + m),
            "u": ("Time nEdges nVertLevels", np.zeros((1, 3, 3)) + m)})
        # p = ρ R T and T = θ (p / p0)^κ
        temperature = 295 * (1.1 * 287 * 295 / 1e5) ** 0.4
        self.check("mpas-a", "lon,lat,height (m)",
                   {"air_temperature,11,41,600": temperature, "eastward_wind,11,41,600": 2}, tolerance=1e-4)

    def test_cam(self):
        self.members(lambda m: AXES | {
            "slat": ("slat", [40.5, 41.5], NORTH), "slon": ("slon", [9.5, 10.5, 11.5], EAST),
            "lev": ("lev", [300.0, 900], {"units": "level"}), "hyam": ("lev", [0.2, 0]), "hybm": ("lev", [0.1, 0.9]),
            "PS": ("time lat lon", column(9e4)), "T": ("time lev lat lon", column(230, 285)[None] + m),
            "US": ("time lev slat lon", levels([20, 5], 2, 3)[None]), "VS": ("time lev lat slon", column(2, 1)[None])})
        self.check("cam", "lon,lat,pressure (Pa)",
                   {"air_temperature,11,41,81000": 285, "eastward_wind,11,41,55000": 12.5})

    def test_fv3(self):
        for tile in 1, 2:
            corners = np.meshgrid(np.arange(4) + 6.5 + 3 * tile, np.arange(4) + 39.5)
            self.write(f"grid_spec.tile{tile}.nc", {
                "grid_lont": ("grid_yt grid_xt", LON + 3 * tile - 3, EAST),
                "grid_latt": ("grid_yt grid_xt", LAT, NORTH),
                "grid_lon": ("grid_y grid_x", corners[0], EAST), "grid_lat": ("grid_y grid_x", corners[1], NORTH)})
            centres = "Time zaxis_1 yaxis_2 xaxis_1"
            self.members(lambda m: {
                "T": (centres, column(*np.arange(5) * 10 + 220 + tile)[None] + m),
                "delp": (centres, column(*[2e4] * 5)[None]),
                "u": ("Time zaxis_1 yaxis_1 xaxis_1", np.zeros((1, 5, 4, 3)) + m),
                "v": ("Time zaxis_1 yaxis_2 xaxis_2", np.zeros((1, 5, 3, 4)) + m)},
                         f"mem{{}}/fv_core.res.tile{tile}.nc")
            self.members(lambda m: {"sphum": ("Time zaxis_1 yaxis_1 xaxis_1", column(0, 0, 0.004, 0, 0)[None])},
                         f"mem{{}}/fv_tracer.res.tile{tile}.nc")
        self.members(lambda m: {"ak": ("Time xaxis_1", [[300.0, 0, 0, 0, 0, 0]])}, "mem{}/fv_core.res.nc")
        self.check("fv3", "lon,lat,pressure (Pa)",
                   {"air_temperature,11,41,50300": 241, "air_temperature,14,41,50300": 242,
                    "specific_humidity,14,41,50300": 0.004},
                   {"ensemble.files": "mem{member}/fv_{core,tracer}.res.*nc", "grid.file": "grid_spec.tile*.nc"})

    def test_icon(self):
        self.write("grid.nc",
                   {"clon": ("cell", CELLS[0], {"units": "radian"}), "clat": ("cell", CELLS[1], {"units": "radian"}),
                    "HHL": ("height_2 cell", levels([9000, 3000, 100, 0], 4), {"units": "m"})})
        self.members(lambda m: {"height": ("height", [1.0, 2, 3]),
                                "T": ("height ncells", levels([250, 280, 288], 4) + m),
                                "P": ("height ncells", levels([47000, 84000, 100000], 4))})
        self.check("icon", "lon,lat,height (m)", {"air_temperature,11,41,1550": 280}, {"grid.file": "grid.nc"})

    def test_roms(self):
        s, c = -0.375, -0.375**2
        for transform, z in (1, 25 * s + 75 * c), (2, 100 * (25 * s + 100 * c) / 125):
            self.members(lambda m: roms(m, transform))
            self.check("roms", "lon,lat,depth (m)",
                       {f"temp,11,41,{-z}": 15, f"eastward_sea_water_velocity,11,41,{-z}": 3,
                        "sea_surface_temperature,11,41,0": 20})
        self.assertIn('ensemble.model = "roms"', self.run_with({"ensemble.variables": ["temp"]}))

    def test_mom6(self):
        self.write("ocean_static.nc",
                   {"geolon": ("yh xh", LON + 1, EAST), "geolat": ("yh xh", LAT, NORTH), "wet": ("yh xh", FLAT + 1)})
        volume = "Time Layer lath lonh"
        self.members(lambda m: {"lonh": ("lonh", LON[0], EAST), "lath": ("lath", LAT[:, 0], NORTH),
                                "Layer": ("Layer", [1.0, 2, 60, 70]),
                                "h": (volume, column(10, 20, 1e-3, 1e-3)[None], {"units": "m"}),
                                "Temp": (volume, column(9, 4, 0, 0)[None] + LON + m),
                                "Salt": (volume, column(34, 35, 0, 0)[None])})
        self.check("mom6", "lon,lat,depth (m)",
                   {"sea_water_potential_temperature,12,41,20": 15, "sea_water_salinity,12,41,12.5": 34.5},
                   {"grid.file": "ocean_static.nc"})

    def test_nemo(self):
        volume = "time_counter nav_lev y x"
        self.write("mesh_mask.nc", {f"{name}{point}": ("y x", values + 0.5 * (point == ahead)) for point in "tuv"
                                    for name, values, ahead in (("glam", LON, "u"), ("gphi", LAT, "v"))}
                   | {point + "mask": ("z y x", column(1, 1).astype("i1")) for point in "tuv"}
                   | {"gdept_0": ("z y x", column(5, 2000))})
        for t, s, u, v in ("tn", "sn", "un", "vn"), ("thetao", "so", "uo", "vo"):
            self.members(lambda m: {"nav_lon": ("y x", LON), "nav_lat": ("y x", LAT),
                                    t: (volume, column(20, 10)[None] + m),
                                    s: (volume, column(35, 35)[None]), u: (volume, (column(0, 0) + LON + 0.5)[None]),
                                    v: (volume, column(0, 0)[None])})
            # At 2000 m, compression warms such water by about a quarter of a degree.
            self.check("nemo", "lon,lat,depth (m)",
                       {"sea_water_temperature,11,41,2000": 10.255, "sea_surface_temperature,11,41,0": 20,
                        "eastward_sea_water_velocity,11,41,5": 11},
                       {"grid.file": "mesh_mask.nc", "ensemble.files": "m?.nc"}, 2e-3)

    def test_cice(self):
        self.write("grid.nc",
                   {"TLON": ("nj ni", LON, EAST), "TLAT": ("nj ni", LAT, NORTH), "tmask": ("nj ni", FLAT + 1)})
        self.members(lambda m: {"aicen": ("ncat nj ni", column(0.2, 0.6) + 0.1 * m),
                                "vicen": ("ncat nj ni", column(0.1, 1.1) * (1 + m / 4))})
        self.check("cice", "lon,lat", {"sea_ice_area_fraction,11,41": 0.8, "sea_ice_thickness,11,41": 1.5},
                   {"grid.file": "grid.nc"})

    def test_clm(self):
        self.members(lambda m: {"cols1d_lon": ("column", LON.repeat(2), EAST),
                                "cols1d_lat": ("column", LAT.repeat(2), NORTH),
                                "cols1d_wtxy": ("column", np.tile([0.1, 0.9], 9)),
                                "SNOW_DEPTH": ("column", np.tile([1.0, 2], 9) + m / 4),
                                "T_SOISNO": ("column levtot", levels([1e36 if m else 260, 275], 18).T + m)})
        self.check("clm", "lon,lat", {"surface_snow_thickness,11.2,41.1": 1.9})

    def test_wrf_hydro(self):
        self.write("RouteLink.nc",
                   {"lon": ("linkDim", [10.0, 10.1, 10], EAST), "lat": ("linkDim", [40.0, 40, 40.1], NORTH),
                    "gages": ("linkDim IDLength", np.array([list(n) for n in (" 0137", "     ", " 0245")], "S1"))})
        self.members(lambda m: {"qlink1": ("links", np.array([50.0, 2, 7]) + m)})
        self.check("wrf-hydro", "station", {"discharge,0245": 7}, {"grid.file": "RouteLink.nc"})

    def test_a_file_that_does_not_fit_is_refused(self):
        self.table("variable,lon,lat,z,value", "T,11,41,85000,0")
        for change, words in [({"U": None}, "no variable 'U'"), ({"PB": None}, "no variable 'PB'"),
                              ({"T": ("Time south_north west_east", column(0))}, r"T\(Time.*should have.*bottom_top")]:
            self.members(lambda m: {name: held for name, held in (wrf(m) | change).items() if held})
            self.assertRegex(self.run_with({"ensemble.model": "wrf"}, status=2, ranks=2), words)
        self.assertIn("nearest is 'wrf'", self.run_with({"ensemble.model": "wfr"}, status=2))

    def test_a_printed_description_can_be_changed_and_overridden(self):
        names = [line.split()[0] for line in self.kalmia("models").stdout.splitlines()]
        self.assertCountEqual(names, [path.stem for path in (TOP / "models").glob("*.toml")])
        for name in names:
            text = self.kalmia("models", name).stdout
            self.assertEqual(text, (TOP / f"models/{name}.toml").read_text())
            self.assertRegex(text.splitlines()[1], "^# Tried (on (a )?real file|only on a layout)")
            self.assertIn(f"| `{name}` |", (TOP / "docs/models.md").read_text())
        self.members(wrf)
        self.table("variable,lon,lat,z,value", "air_potential_temperature,11,41,85000,300")
        (self.folder / "own.toml").write_text(self.kalmia("models", "wrf").stdout.replace('"T + 300"', '"T + 301"'))
        self.assertNotIn("no effect", self.run_with({"ensemble.model": "own.toml"}))
        self.assert_predicted([301])
        self.run_with({"ensemble.model": "wrf", "derived.air_potential_temperature.formula": "T + 299",
                       "ensemble.variables": ["T"]})
        self.assert_predicted([299])
        np.testing.assert_array_equal(self.stored("U", "out/m1.nc"), self.stored("U", "m1.nc"))


class Init(MemberTest):
    def test_files_without_a_description(self):
        self.members(lambda m: AXES | {"t": ("lat lon", FLAT + 280 + m), "s": ("lat lon", FLAT + m),
                                       "area": ("lat lon", LAT)}, 'a "b/m{}.nc')
        (self.folder / 'a "b/m9.nc').write_text("not given")
        self.table("variable,lon,lat,value", "t,11,41,282", "t,10,41,280", '"x\n[evil]",11,41,3')
        (self.folder / "runs").mkdir()
        with open(self.folder / "runs/a.toml", "w") as output:
            subprocess.run([KALMIA, "init", "obs.csv", *(f'a "b/m{m}.nc' for m in (1, 2, 3))], cwd=self.folder,
                           stdout=output, check=True)
        text = (self.folder / "runs/a.toml").read_text()
        self.assertEqual(set(tomllib.loads(text)), {"ensemble", "observations", "localization"})
        self.assertEqual(tomllib.loads(text)["ensemble"]["variables"], ["t", "s"])
        self.assertRegex(text, r"UNDECIDED: what x \[evil\]")
        self.kalmia("analyze", "runs/a.toml", settings={"output.directory": "out"})
        self.assertEqual((self.summary()["members"], self.summary()["observations"]["used"]), (3, 2))

    def test_one_file_with_members_and_no_model_file(self):
        self.write("prior.nc", {"state": ("member x", self.random.normal(size=(5, 12)))})
        self.table("variable,x,value,error_sd", "y,3,0.1,1")
        (self.folder / "a.toml").write_text(self.kalmia("init", "prior.nc", "obs.csv", ranks=2).stdout)
        self.kalmia("analyze", "a.toml")
        self.assertEqual(self.summary()["observations"]["used"], 1)
        self.assertIn("members' NetCDF files", self.kalmia("init", "obs.csv", status=2).stderr)
        self.assertIn("nonesuch.nc", self.kalmia("init", "nonesuch.nc", status=2).stderr)

    def test_the_tutorial(self):
        shutil.copytree(TOP / "examples/roms", self.folder / "examples/roms")
        commands = re.findall(r"```sh\n(.*?)```", (TOP / "docs/tutorial-files.md").read_text(), re.DOTALL)
        script = "".join(commands).replace("python3", sys.executable).replace("mpiexec.mpich", MPIEXEC)
        done = subprocess.run(["bash", "-ec", script], cwd=self.folder, capture_output=True, text=True, timeout=600,
                              stdin=subprocess.DEVNULL, env=os.environ
                              | {"PATH": f"{Path(KALMIA).parent}:{os.environ['PATH']}"})
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertTrue((self.folder / "examples/roms/out/report.html").exists())
        before, after = map(float, re.search(r"prior ([\d.]+).*analysis ([\d.]+)", done.stdout).groups())
        self.assertLess(after, 0.7 * before)


@needs_shared
class RealFiles(MemberTest):
    def perturb(self, source, fields, record):
        """Four members whose mean is the source. `fields` maps a name to (dimensions, mean or None, spread)."""
        for m, shift in enumerate((-1.5, -0.5, 0.5, 1.5)):
            with netCDF4.Dataset(shutil.copyfile(source, self.folder / f"m{m}.nc"), "a") as file:
                for name, (dimensions, mean, spread) in fields.items():
                    if mean is not None:
                        file.createVariable(name, "f8", dimensions.split())[record] = mean
                    file[name][record] += shift * spread

    def run_lines(self, text):
        self.assertLessEqual(len(text.splitlines()), 12)
        (self.folder / "run.toml").write_text(text)
        self.kalmia("analyze", "run.toml", ranks=2)
        self.read_feedback()

    def test_roms_observations_and_depths(self):
        with netCDF4.Dataset(SHARED / "data/grids/wc13_depths.nc") as file:
            right = {name: np.array(file[name][:]) for name in file.variables}
        # Fields that are linear in the model's own depths show those depths in their predictions.
        self.perturb(SHARED / "data/grids/wc13_depths.nc", {
            "temp": ("ocean_time s_rho eta_rho xi_rho", 13 + right["z_rho"] / 400, 1),
            "salt": ("ocean_time s_rho eta_rho xi_rho", 33.5 - right["z_rho"] / 4000, 0.2),
            "u": ("ocean_time s_rho eta_u xi_u", right["z_u"], 1),
            "v": ("ocean_time s_rho eta_v xi_v", right["z_v"], 1)}, 0)
        for m, shift in enumerate((0.15, 0.05, -0.05, -0.15)):
            with netCDF4.Dataset(self.folder / f"m{m}.nc", "a") as file:
                file["zeta"][0] += shift
        head = ('[ensemble]\nmodel = "roms"\nfiles = "m*.nc"\n'
                f'[grid]\nfile = "{SHARED}/data/grids/wc13_grd.nc"\n[localization]\nradius = 100\n')
        self.run_lines(head + f'[[observations]]\nfile = "{SHARED}/data/obs/wc13_obs.nc"\n')
        used = np.array(self.seen["status"]) == "used"
        print("used", used.sum(), "of", len(used),
              {status: self.seen["status"].count(status) for status in set(self.seen["status"])})
        self.assertGreater(used.sum(), 6000)
        self.assertEqual(set(self.seen["type"][used]), {"zeta", "temperature", "salinity"})
        costs = [np.mean(((self.seen["value"] - self.seen[stage]) / self.seen["error_sd"])[used] ** 2)
                 for stage in ("prior_mean", "posterior_mean")]
        self.assertLess(costs[1], costs[0])  # by little, since the members differ in one direction only

        k, j, i = self.random.integers([1, 2, 2], [29, 50, 25], (100, 3)).T
        self.table("variable,lon,lat,z,value,error_sd", *(
            f"{name},{right['lon_' + point][b, c]:.17g},{right['lat_' + point][b, c]:.17g},{z:.17g},"
            f"{13 + z / 400 if name == 'temp' else z},1"
            for name, point in (("temp", "rho"), ("u", "u"), ("v", "v")) for a, b, c in zip(k, j, i)
            for z in [right["z_" + point][a, b, c]]))
        self.run_lines(head + '[[observations]]\nfile = "obs.csv"\n')
        self.assertEqual(set(self.seen["status"]), {"used"})
        metres = np.abs(self.seen["prior_mean"] - self.seen["value"]).reshape(3, -1).max(1) * [400, 1, 1]
        print("greatest errors of depth, in m, at rho, u and v:", metres)
        self.assertLess(metres.max(), 1e-3)

    def test_radiosondes_on_wrf(self):
        self.perturb(SHARED / "data/grids/wrfout.nc",
                     {name: ("", None, spread) for name, spread in {"T": 0.6, "U": 1, "V": -1}.items()}, 0)
        with netCDF4.Dataset(SHARED / "data/grids/wrfout_diagnostics.nc") as file:
            right = {name: np.array(file[name][:], float) for name in ("lon", "lat", "p", "tk", "uvmet")}
        types = {"RADIOSONDE_TEMPERATURE": right["tk"], "RADIOSONDE_U_WIND_COMPONENT": right["uvmet"][0],
                 "RADIOSONDE_V_WIND_COMPONENT": right["uvmet"][1]}
        points = [(t, k, j, i) for j, i in ((8, 9), (30, 12), (20, 40)) for k in range(1, 13) for t in range(3)]
        truth = np.array([list(types.values())[t][k, j, i] for t, k, j, i in points])
        offsets = np.array([(0.3, 0.5, -0.5)[point[0]] for point in points])
        text = "obs_sequence\nobs_type_definitions\n3\n" + "".join(f"{t + 1} {name}\n" for t, name in enumerate(types))
        text += f"num_copies: 1 num_qc: 0\nnum_obs: {len(points)} max_num_obs: {len(points)}\n"
        text += f"observation\nfirst: 1 last: {len(points)}\n"
        for n, (t, k, j, i) in enumerate(points):
            text += (f"OBS {n + 1}\n{truth[n] + offsets[n]}\n"
                     f"{n or -1} {n + 2 if n + 1 < len(points) else -1} -1\nobdef\nloc3d\n"
                     f"{np.radians(right['lon'][j, i] % 360)} {np.radians(right['lat'][j, i])} "
                     f"{right['p'][k, j, i]} 2\n"
                     f"kind\n{t + 1}\n43200 147797\n1.0\n")
        (self.folder / "obs_seq.out").write_text(text)
        self.run_lines('[ensemble]\nmodel = "wrf"\nfiles = "m*.nc"\nrecord = 0\n[localization]\nradius = 100\n'
                       'vertical_radius = 20000\n[[observations]]\nfile = "obs_seq.out"\n')
        self.assertEqual(set(self.seen["status"]), {"used"})
        errors = np.abs(self.seen["prior_mean"] - truth).reshape(-1, 3).max(0)
        print("greatest errors against wrf-python, in K and m/s:", errors)
        np.testing.assert_array_less(errors, [0.002, 0.05, 0.05])
        self.assertLess(np.abs(self.seen["posterior_mean"] - self.seen["value"]).mean(), 0.3 * np.abs(offsets).mean())


if __name__ == "__main__":
    main()
