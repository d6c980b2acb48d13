"""The public names are those that the manual lists."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import aerolith
import aerolith_flows

API, RESULTS = ((Path(__file__).parents[2] / "docs" / name).read_text("utf-8") for name in ("api.md", "results.md"))


def test_every_exported_name_is_listed():
    names = [*aerolith.__all__, *aerolith_flows.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}[`(]", API)] == []


def test_the_flows_take_the_listed_arguments():
    listed = dict(re.findall(r"^\| `(\w+)` \| `([\w, *]+)` \|$", API, re.MULTILINE))
    assert listed.keys() == set(aerolith_flows.__all__) - {"Settings"}
    for name, arguments in listed.items():
        positional, _, keywords = (re.findall(r"\w+", part) for part in arguments.partition("*"))
        taken = inspect.signature(getattr(aerolith_flows, name).fn).parameters
        assert [each for each in taken if taken[each].kind != inspect.Parameter.KEYWORD_ONLY] == positional
        assert taken.keys() - {"start", "end", "settings"} == {*positional, *keywords}


def test_the_listed_plotting_functions_exist():
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", RESULTS, re.MULTILINE)
    assert len(listed) > 20
    assert [name for module, name in listed if not hasattr(import_module(f"aerolith.report.{module}"), name)] == []
