"""The shape of the source tree: which way its folders depend, and what it promises to users."""

import re
import unittest
from pathlib import Path

from kalmia_testing import main

TOP = Path(__file__).resolve().parents[2]
LAYERS = """kalmia core config linalg grid parallel quantities obs filters variational io coupling scheduling
    methods diagnostics restart session bindings""".split()

# Each is a promise: add to these, and never take from them. The test of the installed library
# checks that it exports the C header's functions, and nothing beside the public classes and modules.
CALLS = {
    "Config": "read parse set",
    "Session": """model_comm task tasks members add_grid add_curvilinear_grid add_unstructured_grid set_triangles
        set_heights set_mask add_field add_parameter on_initial add_observations on_window set_operator run next step
        current_forecast fail park unpark request_checkpoint statistic before_analysis after_analysis after_smoothing
        set_analysis set_transform set_update set_increment add_perturbation set_linear_model set_covariance
        set_local_filter set_linear_operator check_coupling check_linear_model add_tiled_grid
        add_tiled_curvilinear_grid add_surface_field add_carried after_load before_take""",
    "EnsembleView": "comm members cycle time iteration field observations observation_type predicted",
}
PREFIXES = {"Config": "config_", "Session": "", "EnsembleView": "view_"}
NOT_IN_CPP = "create free config_free last_error callback_error version"
ONLY_IN_C = """create_with config_create config_set_number blank_observation doubles floats strided_doubles strided_floats
    tiles step_integer"""
IN_C_AND_FORTRAN = {PREFIXES[owner] + name for owner in CALLS for name in CALLS[owner].split()} | set(NOT_IN_CPP.split())


def text_of(folder, pattern):
    return "".join(path.read_text() for path in sorted((TOP / folder).glob(pattern)))


class Structure(unittest.TestCase):
    def test_folders_depend_one_way(self):
        allowed = {f"src/{name}": LAYERS[:place + 1] for place, name in enumerate(LAYERS) if place > 0}
        for folder, others in (allowed | {"include": ["kalmia"], "toy_models": ["kalmia", "toy_models"]}).items():
            included = set(re.findall(r'^#include "([^/"]+)/', text_of(folder, "**/*.[ch]*"), re.MULTILINE))
            self.assertTrue(included, folder)
            self.assertEqual(included - set(others), set(), folder)
        self.assertEqual({path.name for path in (TOP / "src").iterdir() if path.is_dir()}, set(LAYERS[1:]))

    def test_calls_of_cpp(self):
        headers = re.sub(r"//.*", "", text_of("include/kalmia", "*.hpp"))
        for owner, names in CALLS.items():
            public = re.search(rf"class KALMIA_API {owner} {{(.*?) private:", headers, re.DOTALL)[1]
            self.assertEqual(set(re.findall(r"^  \w\S* (?:\S+ )?([a-z_]+)\(", public, re.MULTILINE)), set(names.split()))

    def test_calls_of_c(self):
        declared = re.findall(r"KALMIA_API [^(]*?kalmia_(\w+)\(", text_of("include/kalmia", "kalmia.h"))
        self.assertEqual(set(declared), IN_C_AND_FORTRAN | set(ONLY_IN_C.split()))

    def test_calls_of_fortran(self):
        text = text_of("src/bindings/fortran", "*")
        public = set(re.findall(r"kalmia_(\w+)", " ".join(re.findall(r"^ *public ::.*", text, re.MULTILINE))))
        types = "config session view grid forecast window observation field_view".split()
        callbacks = [f"{name}_procedure" for name in
                     "advance initial window operator adjoint_operator ensemble update increment local_filter".split()]
        self.assertEqual(public, IN_C_AND_FORTRAN | {*types, *callbacks})

    def test_each_call_is_in_the_manual(self):
        manual = text_of("docs", "api.md")
        self.assertEqual([name for names in CALLS.values() for name in names.split() if f"`{name}(" not in manual], [])


if __name__ == "__main__":
    main()
