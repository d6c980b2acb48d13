"""Promise 1: a run is killed at every write of a publication."""

import itertools
import re

import pytest
import xarray as xr

from aerolith.gridding.periods import MONTHS
from aerolith.pipeline.feed import Feed
from aerolith.readers import get_reader
from aerolith.storage.health import verify
from aerolith.storage.objects import open_objects
from support import toy
from support.killing import run_until_write
from support.runs import run

LATE = {"append": ["2016-05-01"], "insert": ["2016-02-01"], "replace": ["2016-03-02", "2016-04-01"]}


def only_read(run, sources):
    run.ingest(Feed("toy", get_reader("modis"), sources, MONTHS))


def keys(out):
    return sorted(re.sub(r"manifest-\w+", "manifest", key) for key in open_objects(f"{out}/toy.zarr").listing())


@pytest.mark.parametrize("change", LATE)
def test_a_run_killed_at_any_write_leaves_whole_periods_and_the_next_run_completes_it(change, out, tmp_path, request):
    proxy = request.getfixturevalue("proxy") if out.startswith("s3") else None
    sources = [str(tmp_path / "in")]
    toy.write_day(sources[0], "2016-03-01")
    run(toy.monthly, f"{out}/base", sources)
    before = toy.opened(f"{out}/base")
    for day in LATE[change]:
        toy.write_day(sources[0], day)
    run(only_read, f"{out}/base", sources)  # So that no trial has to decode.
    base = toy.contents(f"{out}/base")
    run(toy.monthly, f"{out}/base", sources)
    run(toy.monthly, f"{out}/clean", sources)
    after, tidy = toy.opened(f"{out}/clean"), keys(f"{out}/base")
    assert not after.equals(before)

    seen = set()
    for step in itertools.count():
        trial = f"{out}/{step}"
        toy.restore(trial, base)
        if not run_until_write(step, toy.monthly, trial, sources, proxy=proxy, pid_file=tmp_path / "pid"):
            break
        store, faults = toy.opened(trial), verify(open_objects(trial))["toy.zarr"]
        if "aerolith_replacing" in store.attrs:
            assert store.attrs["aerolith_replacing"] == "2016-03"
            assert toy.months(store) == toy.months(before)
            assert "unfinished" in faults[0]
            seen.add("replacing")
        else:
            assert store.equals(before) or store.equals(after), step
            assert faults == []
            seen.add("before" if store.equals(before) else "after")

        run(toy.monthly, trial, sources)
        xr.testing.assert_equal(toy.opened(trial), after)
        assert verify(open_objects(trial)) == {"toy.zarr": []}
        assert keys(trial) == tidy
    assert seen == {"before", "after"} | ({"replacing"} if change == "replace" else set())


def test_a_first_run_killed_at_any_write_leaves_each_store_absent_or_whole(tmp_path):
    sources = [str(toy.write_day(tmp_path / "in", "2016-03-01"))]
    run(only_read, tmp_path / "base", sources)
    run(toy.chain, tmp_path / "clean", sources)
    for step in itertools.count():
        trial = tmp_path / str(step)
        toy.restore(trial, toy.contents(tmp_path / "base"))
        if not run_until_write(step, toy.chain, trial, sources, proxy=None, pid_file=tmp_path / "pid"):
            break
        for name in ("toy", "total"):
            if (trial / f"{name}.zarr/zarr.json").exists():
                xr.testing.assert_equal(toy.opened(trial, name), toy.opened(tmp_path / "clean", name))
        run(toy.chain, trial, sources)
        xr.testing.assert_equal(toy.opened(trial, "total"), toy.opened(tmp_path / "clean", "total"))
        assert keys(trial) == keys(tmp_path / "clean")
    assert step > 20
