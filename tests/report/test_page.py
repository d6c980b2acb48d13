import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from aerolith.errors import AerolithError, SettingsError
from aerolith.products import grid
from aerolith.report.page import write_report
from aerolith.storage.objects import open_objects
from support import toy
from support.runs import run

MARKUP = "<img src=x onerror=alert(1)>&amp;" + "long" * 30


def make(folder, out=None, days=("2016-01-05", "2016-04-05"), **options):
    for day in days:
        toy.write_day(folder / "in", day, **options)
    run(grid.make, out or folder / "out", "modis", [str(folder / "in")], toy.GRID)
    return folder / "out"


def page_of(out):
    return Path(write_report(open_objects(out))).read_text("utf-8")


@pytest.mark.parametrize("width", [1280, 360])
def test_health_is_shown_and_a_name_with_markup_stays_text(tmp_path, visit, width):
    (tmp_path / "in").mkdir()
    (tmp_path / f"in/MOD08_D3.{MARKUP}.hdf").write_text("not a granule")

    page = visit(write_report(open_objects(make(tmp_path))), width)

    health = page.locator("#health").inner_text()
    assert MARKUP in health
    assert "Gaps: 2016-02 to 2016-03" in health
    assert "grid.lat_step\t30.0" in health
    assert page.locator("img").count() == 1
    assert "Simulated data" in page.locator("header").inner_text()


def test_the_command_writes_to_s3(tmp_path, bucket, s3fs, aerolith):
    make(tmp_path, bucket)
    assert aerolith("report", bucket).stdout == f"{bucket}/report/index.html\n"
    assert s3fs.cat(f"{bucket}/report/index.html").count(b"data:image/png") == 1


def test_a_store_without_values_is_said_to_be_so(tmp_path):
    values = np.full(toy.GRID.shape, np.nan)
    values[0, 0] = 0.1
    page = page_of(make(tmp_path, days=["2016-01-05"], values=values))
    assert "the store has no values of water_vapour" in page
    assert page.count("data:image/png") == 1


def test_damage_costs_only_what_it_touches(tmp_path):
    out = make(tmp_path)
    shutil.rmtree(shutil.copytree(out / "modis_monthly.zarr", out / "lost_monthly.zarr") / "provenance")
    shutil.rmtree(shutil.copytree(out / "modis_monthly.zarr", out / "holed_monthly.zarr") / "aod_mean")
    root = shutil.copytree(out / "modis_monthly.zarr", out / "busy_monthly.zarr") / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["aerolith_replacing"] = "2016-04"
    root.write_text(json.dumps(metadata))

    page = page_of(out)

    assert "lost_monthly.zarr is damaged" in page
    assert "holed_monthly.zarr is damaged: chunk aod_mean" in page
    assert "busy_monthly.zarr is part-way through replacing 2016-04" in page
    assert page.count("data:image/png") == 1


def test_a_wrong_url_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(AerolithError, match="holds no aerolith store"):
        page_of(tmp_path)
    with pytest.raises(SettingsError, match="is one store"):
        page_of(make(tmp_path) / "modis_monthly.zarr")
    assert list(tmp_path.rglob("report")) == []
