"""Native granules to the three ozone stores."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aerolith import SettingsError
from aerolith.export import export
from aerolith.gridding.grid import Grid
from aerolith.ozone.settings import OzoneSettings
from aerolith.pipeline.fanout import Fanout
from aerolith.products import grid
from aerolith.products.ozone import make
from aerolith.simulate import ozone as scene
from aerolith.simulate import ozone_files as files
from aerolith.storage.objects import open_objects
from support.runs import run
from support.standards import cf_errors

QUICK = OzoneSettings(resamples=100)
FLIGHTS = scene.launches(8)
STORES = ("sonde_columns", "ozone_matches", "ozone_validation")


def ozone(folder, *products, out="out", settings=QUICK, **more):
    sources = {name: [str(folder / name)] for name in products}
    return run(make, folder / out, [str(folder / "sondes")], settings=settings, **sources, **more)


def store(folder, name, out="out"):
    return xr.open_zarr(folder / out / f"{name}.zarr", chunks=None)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ozone")
    scene.write(folder, FLIGHTS)
    ozone(folder, "airs", "omi", "mls", climatology=str(scene.climatology(folder)))
    return folder


def test_the_known_bias_and_noise_come_back_against_smoothed_sondes_only(year):
    found = store(year, "ozone_validation").sel(weighting="W0")
    found = found.isel(layer=(found["count"].min("truth") == len(FLIGHTS)).values)
    smoothed, raw = found.sel(truth="sonde_smoothed"), found.sel(truth="sonde")
    assert found.sizes["layer"] > 60
    # 24 flights by 60 layers give the mean and the spread to about 0.05.
    assert smoothed["bias"].mean() == pytest.approx(scene.BIAS_PERCENT, abs=0.15)
    assert smoothed["std"].mean() == pytest.approx(scene.NOISE_PERCENT, abs=0.15)
    assert raw["rmse"].mean() > 2 * smoothed["rmse"].mean()
    assert raw["first_guess_rmse"].mean() > raw["rmse"].mean()
    assert 0.85 < ((smoothed.bias_low < scene.BIAS_PERCENT) & (smoothed.bias_high > scene.BIAS_PERCENT)).mean() < 1
    assert found.temperature_bias.mean() == pytest.approx(scene.WARM_K, abs=0.1)
    assert found.degrees_of_freedom.item() == pytest.approx(np.trace(scene.KERNEL))
    assert smoothed.column_bias.values == pytest.approx(scene.BIAS_PERCENT, abs=0.5)
    assert np.nanmax(np.abs(smoothed.drift_bias - scene.BIAS_PERCENT)) < 0.6


def test_groups_and_tables_follow_from_the_matches(year):
    found, matches = store(year, "ozone_validation"), store(year, "ozone_matches")
    error = 100 * (matches.satellite / matches.sonde - 1)
    picked = {"truth": "sonde", "weighting": "W2"}
    for stored, rows in (
        (found.bias_by_station.sel(station="Simulated Coast"), matches.site.values == "Simulated Coast"),
        (found.bias_by_season.sel(season="JJA"), matches.time.dt.season.values == "JJA"),
    ):
        expected = error[rows].weighted(matches.satellite[rows].fillna(0) ** 2).mean("match")
        np.testing.assert_allclose(stored.sel(picked), expected, atol=1e-3)
    utls = matches.sel(column="utls")
    r2 = xr.corr(utls.satellite_column, utls.sonde_column) ** 2
    assert found.column_r2.sel(truth="sonde", column="utls").item() == pytest.approx(r2.item(), abs=1e-5)
    from_mls = matches.satellite_column.sel(column="utls_mls") - matches.mls_utls
    for reference, differences in (("sonde", utls.satellite_column - utls.sonde_column), ("mls", from_mls)):
        expected = differences.groupby(matches.time.dt.month).mean()
        stored = found.utls_difference.sel(instrument="airs", reference=reference, month=expected.month)
        np.testing.assert_allclose(stored, expected, atol=1e-4)


def test_columns_tropopause_and_drift_are_the_true_ones(year):
    columns, matches = store(year, "sonde_columns"), store(year, "ozone_matches")
    for n, air in enumerate(sorted(FLIGHTS, key=lambda air: air.launch)):
        found, ground = columns.isel(launch=n), air.station.surface_hpa
        assert found.column_total.item() == pytest.approx(air.column(ground), rel=1e-3)
        assert found.column_utls.item() == pytest.approx(air.column(400, 70), rel=1e-3)
        assert found.tropopause_pressure.item() == pytest.approx(air.tropopause_hpa, rel=0.015)
        troposphere = air.column(ground, found.tropopause_pressure.item())
        assert found.column_troposphere.item() == pytest.approx(troposphere, rel=1e-3)
        assert found.normalisation_factor.item() == pytest.approx(scene.OMI_FACTOR, rel=1e-3)
        if air.tropopause_hpa < 255:
            residual = troposphere + (scene.OMI_FACTOR - 1) * air.column(ground)
            assert found.omi_mls_troposphere.item() == pytest.approx(residual, abs=1.5)  # MLS misses thin layers.
        match = matches.isel(match=n)
        assert match.sonde_column.sel(column="troposphere").item() == pytest.approx(
            air.column(ground, air.tropopause_hpa), rel=1e-3
        )
        km = scene.WIND_M_S * 1.4 * np.log(ground / match.pressure[30].item())
        assert match.drift_east[30].item() == pytest.approx(km, rel=0.01)
        assert match.balloon_distance[30].item() == pytest.approx(np.hypot(km - 2.2, 41.1), rel=0.02)
        unflown = (match.pressure < air.burst_hpa) | (match.pressure > 1.02 * ground)
        assert match.sonde[unflown].count() == match.sonde_smoothed[unflown].count() == 0


@pytest.mark.parametrize("name", STORES)
def test_stores_meet_the_cf_conventions(year, name):
    export(open_objects(f"{year}/out/{name}.zarr"), year / f"{name}.nc")
    assert cf_errors(year / f"{name}.nc") == []


def test_a_rerun_with_nothing_new_runs_no_task(year):
    class Idle(Fanout):
        def _results(self, function, tasks, label):
            raise AssertionError(label)

    summary = ozone(year, "airs", "omi", "mls", climatology=str(year / "climatology.csv"), fanout=Idle())
    assert str(summary).count("up to date") == 3
    assert "24 of 24 good sondes have a match in airs." in summary.notes


def test_another_climatology_is_a_changed_setting_and_a_bad_one_is_named(year, tmp_path):
    changed = tmp_path / "climatology.csv"
    changed.write_text((year / "climatology.csv").read_text().replace(",0.04", ",0.05"))
    with pytest.raises(SettingsError, match=r"ozone\.climatology was"):
        ozone(year, climatology=str(changed))
    changed.write_text("a,b\n1,2\n")
    with pytest.raises(SettingsError, match=r"climatology\.csv: it has neither"):
        ozone(year, climatology=str(changed))


def test_only_granules_near_a_launch_are_read_and_a_late_sonde_gives_the_same_stores(tmp_path):
    first, far = FLIGHTS[1], FLIGHTS[4]
    late = replace(first, station=first.station._replace(name="Neighbour", lat=first.station.lat + 1))
    scene.write(tmp_path, [first, far], ["airs"])
    scene.write(tmp_path, [first], ["sondes"])
    assert len(ozone(tmp_path, "airs", options={"dry_run": True}).feeds["ozone-airs"].to_read) == 2
    assert ozone(tmp_path, "airs").feeds["ozone-airs"].read == 1

    scene.write(tmp_path, [late], ["sondes"])
    assert ozone(tmp_path, "airs").feeds["ozone-airs"].read == 1
    ozone(tmp_path, "airs", out="clean")
    assert store(tmp_path, "ozone_matches").sizes["match"] == 2
    for name in STORES:
        xr.testing.assert_equal(store(tmp_path, name), store(tmp_path, name, "clean"))


def test_a_backfill_in_passes_reports_once(tmp_path):
    scene.write(tmp_path, FLIGHTS[::9], ["sondes", "airs"])
    notes = ozone(tmp_path, "airs", options={"batch_granules": 1}).notes
    assert [note for note in notes if "match" in note] == ["3 of 3 good sondes have a match in airs."]


def test_an_overpass_after_the_last_day_and_a_granule_with_no_time_in_its_name_are_matched(tmp_path):
    midnight = replace(FLIGHTS[1], launch=datetime(2016, 1, 31, 23, 30))
    scene.write(tmp_path, [midnight], ["sondes", "airs", "nucaps"])
    next((tmp_path / "nucaps").iterdir()).rename(tmp_path / "nucaps/subset.nc")
    summary = ozone(tmp_path, "airs", "nucaps", options={"end": "2016-01"})
    matches = store(tmp_path, "ozone_matches")
    assert matches.instrument.values.tolist() == ["airs", "nucaps"]
    np.testing.assert_allclose(*matches.sonde_smoothed, rtol=1e-3)
    np.testing.assert_allclose(*matches.satellite_tropopause_pressure, rtol=0.06)  # NUCAPS's is from its levels.
    assert any("pool AIRS and NUCAPS" in note for note in summary.notes)


def test_no_match_is_said_with_the_nearest_miss(tmp_path):
    air = FLIGHTS[1]
    scene.write(tmp_path, [air], ["sondes"])
    files.write_airs(tmp_path / "airs", scene.retrieval(replace(air, station=air.station._replace(lat=55.0))))
    files.write_nucaps(tmp_path / "nucaps", scene.retrieval(air, after=timedelta(hours=30)))
    for _ in range(2):
        text = str(ozone(tmp_path, "airs", "nucaps"))
        assert "No match in airs within 100 km and 3 h: the nearest miss is 192 km from the launch of 2016" in text
        assert "30.0 h from the launch at 2016-01-10 12:10" in text
    assert store(tmp_path, "ozone_matches").sizes["match"] == 0
    assert not (tmp_path / "out/ozone_validation.zarr").exists()


def test_a_sonde_that_turns_out_faulty_leaves_the_statistics(tmp_path):
    air = FLIGHTS[1]
    scene.write(tmp_path, [air], ["sondes", "airs"])
    ozone(tmp_path, "airs", settings=OzoneSettings(weights_from="truth"))
    assert store(tmp_path, "ozone_validation")["count"].max() == 1
    shutil.rmtree(tmp_path / "sondes")
    files.write_woudc(tmp_path / "sondes", scene.sonde(air)._replace(ozone_mpa=10 * scene.sonde(air).ozone_mpa))
    summary = ozone(tmp_path, "airs", settings=OzoneSettings(weights_from="truth"), options={"strict": True})
    assert "no sonde passes its quality checks" in str(summary)
    assert "unit_error" in store(tmp_path, "sonde_columns").flags.item()
    assert store(tmp_path, "ozone_validation")["count"].max() == 0


def test_a_copy_counts_once_and_a_twin_flight_twice(tmp_path):
    path = files.write_woudc(tmp_path / "sondes", scene.sonde(FLIGHTS[1]))
    files.write_shadoz(tmp_path / "sondes", scene.sonde(FLIGHTS[1]))
    (tmp_path / "sondes/twin.csv").write_text(path.read_text().replace("ECC,Z,Z", "ECC,Z,Z7"))
    assert ozone(tmp_path).feeds["ozone-sonde"].superseded == 1
    assert store(tmp_path, "sonde_columns").sizes["launch"] == 2


def test_real_sondes_alone_give_their_providers_totals(samples, tmp_path):
    summary = run(make, tmp_path / "out", [str(samples / "ozone/sondes")], options={"strict": True})
    assert list(summary.stores) == ["sonde_columns.zarr"]
    columns = store(tmp_path, "sonde_columns")
    assert "constant mixing ratio" in columns.attrs["residual"]
    found = columns.to_dataframe().set_index("file")
    expected = pd.read_csv(samples / "ozone/sondes.csv", index_col="file")
    assert (len(found), found.passed.sum(), found.site.nunique()) == (39, 27, 14)
    # These providers also hold the last mixing ratio constant.
    alike = expected.index.str.match("2015|201302|200610|le|so23|so24|so2603")
    np.testing.assert_allclose(found.column_total[expected.index[alike]], expected.provider_total_du[alike], rtol=2e-3)
    assert found.column_total[found.burst_pressure > 30].isna().all()
    assert np.isnan(found.column_troposphere["20190820.ECC.6a.na.EIMO.csv"])


@pytest.mark.parametrize(
    ("product", "pattern", "launch", "place", "total"),
    [
        ("airs", "AIRS.2007.*", datetime(2007, 10, 31, 23), (28.2225, -162.6628), 260.578),
        ("airs", "AIRS.2002.*", datetime(2002, 8, 30, 23), (69.7148, 176.4120), 315.155),
        ("nucaps", "NUCAPS*", datetime(2019, 3, 3, 18), (26.2246, -95.8237), 228.89),
    ],
)
def test_real_granules_without_kernels_are_compared_unsmoothed(
    samples, tmp_path, product, pattern, launch, place, total
):
    scene.write(tmp_path, [scene.Air(scene.Station("Under it", *place, 1010, 150), launch)], ["sondes"])
    summary = run(
        make, tmp_path / "out", [str(tmp_path / "sondes")], **{product: [f"{samples}/ozone/satellite/{pattern}"]}
    )
    assert any("no kernels" in note for note in summary.notes)
    match = store(tmp_path, "ozone_matches").isel(match=0)
    assert match.distance < 0.02
    assert match.satellite_column.sel(column="total").item() == pytest.approx(total, abs=0.01)
    edges = np.append(scene.SOUNDER_EDGES_HPA[: match.satellite.count().item()], match.satellite_surface_pressure)
    assert 0.78913e-3 * match.satellite.dropna("layer").values @ np.diff(edges) == pytest.approx(total, rel=0.01)
    assert match.sonde_smoothed.count() == 0
    assert match.satellite_temperature.count() > 70


def test_real_omi_is_taken_on_the_local_day(samples, tmp_path):
    broadmeadows = scene.Station("Broadmeadows", -37.68, 144.95, 1005, 150)
    times = [datetime(2017, 1, 4, 23), datetime(2017, 1, 5, 23)]
    scene.write(tmp_path, [scene.Air(broadmeadows, time) for time in times], ["sondes"])
    run(make, tmp_path / "out", [str(tmp_path / "sondes")], omi=[f"{samples}/ozone/satellite/OMI*"])
    np.testing.assert_allclose(store(tmp_path, "sonde_columns").omi_total, [278.5, np.nan])


@pytest.mark.parametrize(
    ("product", "pattern", "name", "count"),
    [
        ("airs", "satellite/AIRS.*", "total_column", 979 + 1327),
        ("nucaps", "satellite/NUCAPS*", "total_column", 103),
        ("omi-ozone", "satellite/OMI*", "total_column", 686841),
        ("mls", "satellite/mls*", "column_above_100hpa", 11),
        ("sonde", "sondes/so2*", "total_column", 3),
    ],
)
def test_every_ozone_product_can_be_gridded(samples, tmp_path, product, pattern, name, count):
    run(grid.make, tmp_path / "out", product, [f"{samples}/ozone/{pattern}"], Grid(lat_step=10, lon_step=10))
    assert store(tmp_path, f"{product.replace('-', '_')}_monthly")[f"{name}_count"].sum() == count
