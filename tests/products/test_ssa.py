"""The SSA stores, made in this process from granules in their native formats."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aerolith.errors import SettingsError
from aerolith.optics.table import DIMS, as_table, load_table
from aerolith.products.ssa import cell_samples, make
from aerolith.simulate.ssa import GRID, Patch, simulate, write, write_ceres, write_modis
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.status import Status
from support.runs import run
from support.ssa import inner, scipy_regression

STORES = ("ssa_daily", "ssa_weekly", "ssa_monthly", "ssa_seasonal")
PATCHES = [  # The first two lie across the edges of 60-degree bands.
    Patch("date line", 30.5, 179.5, "maritime_polluted", 0.96, 0.06, 0.4, 3),
    Patch("Australia", -28.5, 135.5, "desert", 0.92, 0.3, 0.4, 1.5),
    Patch("Greenwich", 50.5, 0.5, "continental", 0.9, 0.15, 0.4, 1.5),
]


def opened(out, name):
    return xr.open_zarr(f"{out}/{name}.zarr", chunks=None).load()


def assert_same(out, other, names=STORES):
    for name in names:
        xr.testing.assert_equal(*(opened(each, name).filter_by_attrs(long_name=is_science) for each in (out, other)))


def is_science(long_name):
    return "granules" not in str(long_name)


@pytest.fixture(scope="module")
def scene():
    """The last block of May and the first of June, which starts on 3 June."""
    return simulate(PATCHES, date(2016, 5, 27), 10)


@pytest.fixture(scope="module")
def made(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ssa")
    sources = write(folder, scene)
    run(make, folder / "out", [str(sources["modis"])], [str(sources["ceres"])])
    return folder


def test_daily_fields_are_those_of_the_files(scene, made):
    daily = opened(made / "out", "ssa_daily")
    toa_up, toa_down, surface_up, surface_down = scene.ceres.values()
    np.testing.assert_allclose(daily.surface_albedo, surface_up / surface_down, atol=1e-7)
    np.testing.assert_allclose(daily.delta_albedo, toa_up / toa_down - surface_up / surface_down, atol=1e-7)
    for name in ("aod", "water_vapour"):
        mean = np.ma.masked_invalid([fields[name] for fields in scene.modis.values()]).mean(0)
        np.testing.assert_allclose(daily[name], mean.filled(np.nan), atol=5.1e-4)  # MODIS stores thousandths.
    assert "simulated" in daily.attrs


def test_the_stored_regression_equals_scipy_across_the_date_line_and_a_band_edge(made):
    daily, week = opened(made / "out", "ssa_daily"), opened(made / "out", "ssa_weekly").isel(time=0)
    fields = [daily[name].values[:7, 110:130] for name in ("aod", "delta_albedo", "surface_albedo", "water_vapour")]
    for row in range(118, 122):
        for column in (358, 359, 0, 1):
            cell = week.isel(lat=row, lon=column)
            got = [cell[name] for name in ("sample_count", "slope", "intercept", "p_value")]
            np.testing.assert_allclose(got, scipy_regression(*fields, row - 110, column), rtol=1e-6, atol=1e-37)
            assert cell.critical_optical_depth.item() == pytest.approx(-float(cell.intercept / cell.slope), rel=1e-6)


def test_means_follow_the_calendar(made):
    weekly, monthly, seasonal = (opened(made / "out", name) for name in STORES[1:])
    assert weekly.time.dt.strftime("%m-%d").values.tolist() == ["05-27", "06-03"]
    assert monthly.time.dt.month.values.tolist() == [5, 6]
    for name in ("ssa", "ssa_uncertainty", "ssa_paper"):
        np.testing.assert_allclose(monthly[name], weekly[name], rtol=1e-6)
        np.testing.assert_array_equal(seasonal[name].sel(season=["MAM", "JJA"]), monthly[name])
    assert seasonal.ssa_count.max(["lat", "lon"]).values.tolist() == [0, 1, 1, 0]
    assert weekly.status.sel(lat=0.5, lon=0.5).values.tolist() == [Status.NO_SURFACE_ALBEDO] * 2


@pytest.mark.parametrize("patch", PATCHES)
def test_a_cells_samples_can_be_had_from_the_daily_store(made, patch):
    daily = xr.open_zarr(made / "out/ssa_daily.zarr", chunks=None)
    cell = opened(made / "out", "ssa_weekly").sel(time="2016-05-27", lat=patch.lat, lon=patch.lon)
    aod, delta = cell_samples(daily, patch.lat, patch.lon, "2016-06-01")
    assert aod.size == delta.size == cell.sample_count
    assert np.polyfit(aod, delta, 1)[0] == pytest.approx(cell.slope.item(), abs=0.005)


@pytest.mark.parametrize("band_degrees", [13, 180])
def test_any_band_width_gives_the_same_values(made, tmp_path, band_degrees):
    run(make, tmp_path, [str(made / "modis")], [str(made / "ceres")], options={"band_degrees": band_degrees})
    assert xr.open_zarr(tmp_path / "ssa_weekly.zarr").ssa.encoding["chunks"] == (1, band_degrees, 360)
    assert_same(tmp_path, made / "out")


def test_a_late_ceres_file_redoes_its_days_week_month_and_season_and_nothing_else(made, tmp_path):
    modis, (early, late) = [str(made / "modis")], sorted(map(str, (made / "ceres").iterdir()))
    first = run(make, tmp_path, modis, [early])
    assert "MODIS but no CERES for 2016-06-03, 2016-06-04, 2016-06-05;" in str(first)

    second = run(make, tmp_path, modis, [early, late])

    assert [second.feeds[name].read for name in ("ssa-modis", "ssa-ceres")] == [0, 1]
    redone = [second.stores[f"{name}.zarr"].replaced + second.stores[f"{name}.zarr"].added for name in STORES]
    assert redone == [["2016-06-03", "2016-06-04", "2016-06-05"], ["2016-06-03"], ["2016-06"], ["JJA"]]
    assert_same(tmp_path, made / "out")
    third = run(make, tmp_path, modis, [early, late])
    assert not any(store.added or store.replaced for store in third.stores.values())


def test_a_day_may_come_in_files_of_different_variables_and_regions(scene, made, tmp_path):
    north, pacific = GRID.lat > 0, np.abs(GRID.lon) > 100
    for name, rows, columns in (("a", north, pacific), ("b", north, ~pacific), ("c", ~north, GRID.lon < 180)):
        for level in ("toa", "surface"):
            fluxes = {key: flux[:, rows][..., columns] for key, flux in scene.ceres.items() if key.startswith(level)}
            lon = GRID.lon[columns]
            if name == "b":  # The subsetter cannot cross Greenwich.
                for side, half in (("west", lon < 0), ("east", lon > 0)):
                    cut = {key: flux[..., half] for key, flux in fluxes.items()}
                    write_ceres(tmp_path / level / side, scene.days[0], cut, GRID.lat[rows], lon[half])
            else:
                write_ceres(tmp_path / level / name, scene.days[0], fluxes, GRID.lat[rows], lon)
    modis, out = [str(made / "modis")], tmp_path / "out"

    summary = run(make, out, modis, [str(tmp_path / "toa")])
    assert "lack surface_up, surface_down" in str(summary)
    run(make, out, modis, [str(tmp_path / "toa"), str(tmp_path / "surface")])

    assert_same(out, made / "out")


@pytest.mark.parametrize(("start", "step"), [(0.5, 3), (0.25, 0.5), (0, 1)])
def test_another_grid_is_refused_with_the_cause(scene, tmp_path, start, step):
    day, axis = scene.days[0], start + step * np.arange(4)
    modis = write_modis(tmp_path, "Aqua", day, {name: values[0] for name, values in scene.modis["Aqua"].items()})
    good = write_ceres(tmp_path / "good", day, {name: flux[:1] for name, flux in scene.ceres.items()})
    bad = write_ceres(tmp_path / "bad", day, {"toa_up": np.full((1, 4, 4), 80)}, axis, axis)
    summary = run(make, tmp_path / "out", [str(modis)], [str(good), str(bad)])
    [cause] = summary.feeds["ssa-ceres"].rejected.values()
    assert f"starts at {start:g} in steps of {step:g} degrees" in cause


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_changed_settings_are_refused_and_a_table_of_ones_own_is_used(made, tmp_path):
    shutil.copytree(made / "out", tmp_path / "out")
    table = load_table().sel(model=["desert"])
    table = as_table(table.toa_albedo.values, {dim: table[dim].values.tolist() for dim in DIMS}, {})
    table.assign_coords(model=table.model.astype(object)).to_zarr(tmp_path / "lut.zarr")
    given = [str(made / "modis")], [str(made / "ceres")], SsaSettings(table=str(tmp_path / "lut.zarr"))
    with pytest.raises(SettingsError, match=r"ssa\.table was"):
        run(make, tmp_path / "out", *given)

    run(make, tmp_path / "out", *given, options={"overwrite": True})

    change = (opened(tmp_path / "out", "ssa_weekly").ssa - opened(made / "out", "ssa_weekly").ssa).values
    assert (change[inner(PATCHES[1])] == 0).all()
    assert np.nanmean(change[inner(PATCHES[0])]) < -0.02


def test_a_dry_run_lists_the_work_and_writes_nothing(made, tmp_path):
    summary = run(make, tmp_path, [str(made / "modis")], [str(made / "ceres")], options={"dry_run": True})
    assert summary.stores["ssa_monthly.zarr"].added == ["2016-05", "2016-06"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "granules", "most_rmse"), [("clean", "M*", 0.008), ("noisy", "M*", 0.011), ("noisy", "MOD*", 0.011)]
)
def test_accuracy_on_scenes_simulated_with_sbdart(samples, tmp_path, name, granules, most_rmse):
    folder = samples / "scenes" / name
    run(make, tmp_path, [f"{folder}/modis/{granules}"], [f"{folder}/ceres"], options={"band_degrees": 180})
    weekly, monthly = opened(tmp_path, "ssa_weekly"), opened(tmp_path, "ssa_monthly")
    patches = list(pd.read_csv(folder / "truth.csv").itertuples())

    def errors(values):
        return np.array([values.values[inner(patch)] - patch.ssa550 for patch in patches])

    for method, most, coverage in (("ssa", most_rmse, 0.95), ("ssa_paper", 0.04, 0.7)):
        assert np.sqrt(np.nanmean(errors(monthly[method]) ** 2)) <= most
        assert np.isfinite(errors(monthly[method])).mean() >= coverage
    if name == "noisy":
        sigmas = np.abs(errors(weekly.ssa)) / [weekly.ssa_uncertainty.values[inner(patch)] for patch in patches]
        assert 0.6 <= np.mean(sigmas[np.isfinite(sigmas)] <= 1) <= 0.9
