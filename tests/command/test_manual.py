"""The manual against the program that it describes."""

import re
from pathlib import Path

from kalmia_testing import CommandTest, main

TOP = Path(__file__).resolve().parents[2]


class Manual(CommandTest):
    def test_configuration_reference_is_the_table_of_keys(self):
        self.assertEqual((TOP / "docs" / "configuration.md").read_text(), self.kalmia("keys").stdout,
                         "run: build/bin/kalmia keys > docs/configuration.md")

    def test_links_lead_to_files_and_headings(self):
        for page in [TOP / "README.md", *(TOP / "docs").glob("*.md")]:
            for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
                with self.subTest(page=page.name, target=target, anchor=anchor):
                    path = page.parent / target if target else page
                    self.assertTrue(path.exists())
                    if anchor:
                        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                        self.assertIn(anchor, [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings])


if __name__ == "__main__":
    main()
