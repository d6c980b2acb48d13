"""The examples and names in docs/results.md."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

from typer.testing import CliRunner

from aerolith_flows.cli import app

PAGE = (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8")


def test_the_examples_run(demo_output, tmp_path, monkeypatch):
    shutil.copytree(demo_output, tmp_path / "aerolith-demo", ignore=shutil.ignore_patterns("granules", ".aerolith"))
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(code, {})
    for command in re.findall(r"^aerolith (export .*)", PAGE, re.MULTILINE):
        assert CliRunner().invoke(app, shlex.split(command), catch_exceptions=False).exit_code == 0
    assert {path.name for path in tmp_path.glob("*.*")} == {"extinction.pdf", "pacific.nc", "sahara.csv", "glossac.nc"}


def test_the_listed_functions_exist():
    listed = re.findall(r"^\| `(\w+)\.(\w+)` \|", PAGE, re.MULTILINE)
    assert len(listed) > 20
    assert [name for module, name in listed if not hasattr(import_module(f"aerolith.report.{module}"), name)] == []
