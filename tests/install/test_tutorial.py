"""Keeps the tutorial and the reference true to the source."""

import difflib
import re
import unittest
from pathlib import Path

from kalmia_testing import main

SOURCE = Path(__file__).resolve().parents[2]


def text(path):
    return (SOURCE / path).read_text()


def stripped(code):
    return "\n".join(line.strip() for line in code.strip().splitlines())


def coupling_diff():
    alone, coupled = (text(f"examples/fortran/{name}.f90").splitlines() for name in ("alone", "coupled"))
    return [line[0] + line[2:] for line in difflib.ndiff(alone, coupled) if line[0] != "?"]


class Tutorial(unittest.TestCase):
    def test_snippets_come_from_the_examples(self):
        blocks = re.findall(r"(?:<!-- (\S+) -->\n)?```(fortran|cpp|c|toml|cmake)\n(.*?)```",
                            text("docs/coupling.md"), re.DOTALL)
        self.assertGreater(len(blocks), 5)
        for path, _, code in blocks:
            self.assertTrue(path, f"this snippet names no source:\n{code}")
            self.assertIn(stripped(code), stripped(text(path)))

    def test_the_diff_is_the_real_one(self):
        shown = re.search(r"```diff\n(.*?)```", text("docs/coupling.md"), re.DOTALL).group(1)
        self.assertEqual(shown.splitlines(), [line.rstrip() for line in coupling_diff()])

    def test_coupling_takes_at_most_25_lines(self):
        added = sum(line.startswith("+") for line in coupling_diff())
        targets = len(re.findall(r"\btarget\b", text("examples/fortran/ocean.f90")))
        self.assertLessEqual(added + targets, 25)
        self.assertIn(f"{added + targets} lines", text("docs/coupling.md"))


if __name__ == "__main__":
    main()
