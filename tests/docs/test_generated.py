import re
import runpy
import tomllib
from pathlib import Path

import pytest

from aerolith_flows.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["stores.md", "settings.md"])
def test_the_page_is_current(page):
    write = runpy.run_path(str(DOCS / "generate.py"))["PAGES"][page]
    assert (DOCS / page).read_text("utf-8") == write(), "run `python docs/generate.py`"


def test_every_setting_is_explained():
    assert re.findall(r"^\| `(\w+)` .*\|  \|$", (DOCS / "settings.md").read_text("utf-8"), re.MULTILINE) == []


def test_the_example_and_the_listed_defaults_are_valid_settings():
    text = (DOCS / "settings.md").read_text("utf-8")
    assert (
        Settings.model_validate(tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])).grid.lat_step == 2.5
    )
    lines = []
    for section in text.split("\n## ")[1:]:
        heading = section.splitlines()[0].strip("`").replace("Top level", "")
        if heading == heading.lower() and not heading.startswith("[["):
            lines += [heading, *map(" = ".join, re.findall(r"^\| `(\w+)` \| `(.*?)` \|", section, re.MULTILINE))]
    assert Settings.model_validate(tomllib.loads("\n".join(lines))).model_dump() == Settings().model_dump()
