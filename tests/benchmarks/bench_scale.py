"""How time and memory grow with workers and with the period, on a local disk and start-up aside."""

import os
import time
from functools import partial

import granules
import rig
import xarray as xr
from harness import Ratio


def days_of(week, folder, count):
    return granules.lay_out(week, folder / f"{count}", count, rig.link, ("MOD", "MYD"))


def measured(root, out):
    """Seconds, and the peak memory of a worker and of the client, each on a cluster of its own."""
    with rig.warm_cluster(2, rig.grid_modis, root, f"{out}-warm") as client:
        tasks, submit = [0], client.map

        def counting(*args, **kwargs):
            futures = submit(*args, **kwargs)
            tasks[0] = max(tasks[0], len(client.futures))
            return futures

        client.map = counting
        with rig.peak_memory(client.run(os.getpid).values()) as worker, rig.peak_memory([os.getpid()]) as own:
            before = time.process_time()
            seconds, first = rig.timed(rig.grid_modis, client, root, out)
            cpu_ms = 1000 * (time.process_time() - before) / first.feeds["grid-modis"].read
        again, summary = rig.timed(rig.grid_modis, client, root, out)
    assert not any(feed.read for feed in summary.feeds.values())
    return {"s": seconds, "again": again, "worker": worker[0], "client": own[0], "tasks": tasks[0], "cpu": cpu_ms}


def two_workers(root, kind):
    times = []
    for workers in (1, 2):
        with rig.warm_cluster(workers, rig.grid_modis, root, f"{root}-warm{workers}") as client:
            times.append(rig.quickest(partial(rig.grid_modis, client, root), f"{root}-{workers}-"))
    xr.testing.assert_equal(*(xr.open_zarr(f"{root}-{n}-0/modis_monthly.zarr", chunks=None) for n in (1, 2)))
    work, detail = f"two workers, `grid modis`: a year of {kind} granules", f"{times[1]:.1f} s, {times[0]:.1f} s"
    return Ratio(work, "one", times[0] / times[1], at_least=1.7, detail=detail)


def run(folder):
    week = granules.write_week(folder / "week", full_size=False)
    roots = {years: days_of(week, folder, round(365.24 * years)) for years in (1, 10, 25)}

    yield two_workers(roots[1], "bare")
    yield two_workers(days_of(granules.write_week(folder / "full", full_size=True), folder / "full", 365), "full-size")

    one, ten, long = (measured(root, folder / f"out{years}") for years, root in roots.items())
    first_years = (xr.open_zarr(folder / f"out{n}/modis_monthly.zarr", chunks=None).sel(time="2001") for n in (1, 10))
    xr.testing.assert_equal(*first_years)
    for work, against, a, b, unit, most in (
        ("ten years: time", "one year", ten["s"], one["s"], " s", 10),
        ("ten years: a worker's peak memory", "one year", ten["worker"], one["worker"], " MB", 1.3),
        ("a rerun with nothing new, ten years", "the first run", ten["again"], ten["s"], " s", 0.05),
        ("25 years: the client's peak memory", "one year", long["client"], one["client"], " MB", None),
        ("25 years: most tasks in the graph at once", "one year", long["tasks"], one["tasks"], "", None),
        ("25 years: CPU of client and scheduler, a granule", "one year", long["cpu"], one["cpu"], " ms", None),
    ):
        yield Ratio(work, against, a / b, at_most=most, detail=f"{a:.3g}{unit}, {b:.3g}{unit}")
