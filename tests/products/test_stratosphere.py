"""The whole product, in this process."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

from aerolith.errors import AerolithError, SettingsError
from aerolith.products.stratosphere import make, make_monthly
from aerolith.simulate import stratosphere as scene
from aerolith.simulate import stratosphere_files as files
from aerolith.stratosphere.glossac import to_glossac
from aerolith.stratosphere.settings import StratosphereSettings
from support import runs

DERIVED = ("stratosphere", "stratosphere_factors", "stratosphere_validation")
LEVELS = np.arange(1, 91) / 2


def run(out, sources, options=None, **settings):
    given = {name: [str(path)] for name, path in sources.items()}
    return runs.run(make, out, given, StratosphereSettings(**settings), options=options)


def store(out, name):
    return xr.open_zarr(out / f"{name}.zarr", chunks=None)


def assert_same(out, other, names=DERIVED):
    for name in names:
        xr.testing.assert_equal(store(out, name), store(other, name))


def changes(summary):
    return {name: (done.added, done.replaced) for name, done in summary.stores.items() if done.added or done.replaced}


def events(month, count=5, lat=2.5, tropopause=16.0):
    times = np.datetime64(month, "s") + 3600 * np.arange(1, count + 1)
    return files.Events(times, np.broadcast_to(lat, count), np.zeros(count), np.full(count, tropopause))


class Uniform:
    """Files for one band, with one value at every level, so that results can be worked out by hand."""

    def __init__(self, folder):
        self.sources = {name: folder / name for name in ("sage2", "osiris", "calipso")}
        for path in self.sources.values():
            path.mkdir()

    def sage(self, month, k525, count=5):
        values = np.full((count, 80), k525)
        files.write_sage2(self.sources["sage2"], events(month, count), values, values / 4)

    def osiris(self, month, k750, **more):
        values = np.outer(k750 * np.array([0.9, 0.9, 1, 1.1, 1.1]), np.ones(50))  # A deviation of 10 %.
        files.write_osiris(
            self.sources["osiris"], events(month, tropopause=np.nan), np.arange(50) + 0.5, values, **more
        )

    def calipso(self, month, backscatter):
        axes = {"Latitude": [2.5], "Longitude": np.arange(5.0), "Altitude": [8.0, 22.0, 36.0]}
        fields = {f"{name}_Midpoint": (axis, "km" if name == "Altitude" else "deg") for name, axis in axes.items()}
        for name, value in {"Particulate_Backscatter": backscatter, "Molecular_Backscatter": backscatter * 4}.items():
            fields[name] = (np.full((1, 5, 3), value), "km-1 sr-1")
        fields["Attenuated_Scattering_Ratio"] = (np.full((1, 5, 3), 1.5), "1")
        files.write_calipso(self.sources["calipso"], month, fields)


@pytest.fixture
def uniform(tmp_path):
    """January exponents of -1 and -3 at 525 nm, so a climatology of -2; scale factors of 40 and 60 sr."""
    made = Uniform(tmp_path)
    for month, exponent in (("2002-01", -1), ("2003-01", -3)):
        made.sage(month, 4.9e-4 * 0.7**exponent)
        made.osiris(month, 4.9e-4)
    made.osiris("2004-01", 9.8e-4)
    for month, backscatter in (("2003-01", 1e-3 / 40), ("2004-01", 2e-3 / 60), ("2005-02", 1e-5)):
        made.calipso(month, backscatter)
    return made


def cell(out, name):
    return store(out, name).sel(lat=2.5, altitude=20, wavelength=525)


def test_every_store_by_hand(uniform, tmp_path):
    uniform.sage("2004-01", 9.0, count=4)  # Too few to count.
    run(tmp_path, uniform.sources)

    factors, record = cell(tmp_path, "stratosphere_factors").sel(month=1), cell(tmp_path, "stratosphere")
    found = [factors.angstrom, factors.angstrom_std, factors.scale_factor, factors.scale_factor_relative_std]
    np.testing.assert_allclose(found, [-2, 2**0.5, 50, 100 * 200**0.5 / 50], rtol=1e-5)
    np.testing.assert_allclose(record.osiris_extinction, [1e-3, 1e-3, 2e-3, np.nan], rtol=1e-5)
    np.testing.assert_allclose(record.osiris_relative_std[:3], np.hypot(10, 35.6675 * 2**0.5), rtol=1e-5)
    np.testing.assert_allclose(record.calipso_extinction, [np.nan, 1.25e-3, 1e-2 / 6, 5e-4], rtol=1e-5)
    np.testing.assert_allclose(record.extinction, [7e-4, 1e-3 / 0.7, 2e-3, 5e-4], rtol=1e-5)
    np.testing.assert_allclose(record.optical_depth / record.extinction, [24, 24, 24, 20], rtol=1e-5)
    assert meanings(record.source) == ["sage2", "sage2", "osiris", "calipso"]
    assert meanings(record.tropopause_source) == ["sage2", "sage2", "climatology", "standard"]
    assert cell(tmp_path, "sage2_monthly").extinction_count.values.tolist() == [5, 5, 4]
    # Each year is converted with the other's exponent, so is off by 0.7 ** 2 or its inverse.
    validation = cell(tmp_path, "stratosphere_validation").sel(instrument="osiris")
    assert validation.bias == pytest.approx(100 * ((0.49 + 1 / 0.49) / 2 - 1), rel=1e-5)


def meanings(flag):
    return [flag.attrs["flag_meanings"].split()[value] for value in flag.values]


def test_a_new_month_redoes_the_old_converted_months_and_equals_one_run(uniform, tmp_path):
    run(tmp_path / "steps", uniform.sources)
    uniform.sage("2004-01", 9.8e-4 * 0.7**-4)

    assert changes(run(tmp_path / "steps", {"sage2": uniform.sources["sage2"]}))["stratosphere.zarr"] == (
        [],
        ["2002-01", "2003-01", "2004-01", "2005-02"],
    )
    assert cell(tmp_path / "steps", "stratosphere").osiris_extinction[0] == pytest.approx(1e-3 / 0.7, rel=1e-5)
    run(tmp_path / "once", uniform.sources, {"band_degrees": 35})
    assert_same(tmp_path / "steps", tmp_path / "once")
    assert not changes(run(tmp_path / "steps", uniform.sources))


def test_frozen_factors_only_append(uniform, tmp_path):
    run(tmp_path, uniform.sources, reference_period="2002/2004")
    uniform.sage("2006-01", 5e-3)
    uniform.osiris("2006-01", 4.9e-4)
    uniform.calipso("2006-01", 1e-4)

    planned = changes(run(tmp_path, uniform.sources, {"dry_run": True}, reference_period="2002/2004"))
    done = changes(run(tmp_path, uniform.sources, reference_period="2002/2004"))

    assert planned.keys() == done.keys()
    assert list(done.values()) == [(["2006-01"], [])] * 4
    assert cell(tmp_path, "stratosphere").osiris_extinction[-1] == pytest.approx(1e-3, rel=1e-5)


def test_instruments_may_arrive_in_any_order_and_each_run_says_what_it_lacks(uniform, tmp_path):
    out, only = tmp_path / "steps", {name: {name: path} for name, path in uniform.sources.items()}
    summary = run(out, only["calipso"])
    assert list(summary.stores) == ["calipso_strat_monthly.zarr"]
    assert "there are no SAGE or OSIRIS data" in str(summary)
    assert "No merged record" in str(summary)
    assert "there are no OSIRIS data" in str(run(out, only["sage2"]))
    assert "share no month" in str(run(out, only["osiris"], {"start": "2004"}))
    assert "rests on one year" in str(run(out, only["osiris"], {"start": "2003"}))
    run(out, only["osiris"])
    run(tmp_path / "once", uniform.sources)
    assert_same(out, tmp_path / "once")


def test_excluding_a_period_needs_overwrite_and_keeps_it_in_the_record(uniform, tmp_path):
    run(tmp_path, uniform.sources)
    with pytest.raises(SettingsError, match=r"stratosphere\.exclude"):
        run(tmp_path, uniform.sources, exclude=["2002"])

    run(tmp_path, uniform.sources, {"overwrite": True}, exclude=["2002"])
    assert cell(tmp_path, "stratosphere").osiris_extinction[0] == pytest.approx(1e-3 / 0.7, rel=1e-5)

    assert "exclude allow" in str(run(tmp_path, uniform.sources, {"overwrite": True}, exclude=["2002/2003"]))
    assert store(tmp_path, "stratosphere_factors").angstrom.isnull().all()
    assert store(tmp_path, "stratosphere").osiris_extinction.isnull().all()


def test_recomputed_backscatter(uniform, tmp_path):
    run(tmp_path, uniform.sources, calipso_backscatter="recomputed")
    assert cell(tmp_path, "stratosphere_factors").scale_factor == pytest.approx(25, rel=1e-5)


def test_a_filled_factor_is_flagged_in_the_record(uniform, tmp_path):
    values = np.full((5, 50), 4.9e-4)
    files.write_osiris(uniform.sources["osiris"], events("2006-01", lat=7.5), np.arange(50) + 0.5, values)
    assert "no stratospheric extinction in 2006-01" in str(run(tmp_path / "plain", uniform.sources))
    run(tmp_path, uniform.sources, fill_cells=1)
    record = store(tmp_path, "stratosphere").sel(altitude=20, wavelength=525)
    assert record.extinction[-1].sel(lat=7.5) == pytest.approx(1e-3, rel=1e-5)
    assert record.factor_filled[-1].sel(lat=7.5) == record.factor_filled.sum() == 1


def test_a_newer_osiris_version_replaces_its_month_and_grid_makes_the_same_store(uniform, tmp_path):
    uniform.osiris("2004-01", 1e-4, version="7_4")
    runs.run(make_monthly, tmp_path, "osiris", [str(uniform.sources["osiris"])], StratosphereSettings())
    last = store(tmp_path, "osiris_monthly").sel(lat=2.5, altitude=20, wavelength=750).isel(time=-1)
    assert (last.extinction_count, last.extinction_median) == (5, pytest.approx(1e-4))
    summary = run(tmp_path, uniform.sources)
    assert summary.feeds["stratosphere-osiris"].read == 0
    assert "osiris_monthly.zarr" not in changes(summary)


def test_each_profile_is_binned_by_its_own_time_and_place(tmp_path):
    times = np.array(["2005-01-31T23:59:59", "2005-01-31T12:00", "2005-02-01T00:00:01"], "datetime64[s]")
    profiles = files.Events(times, np.array([5.0, 90, -90]), np.zeros(3), np.full(3, 10.0))
    path = files.write_osiris(tmp_path, profiles, LEVELS, np.full((3, 90), -1e-5))
    for month in ("2005-02", "2005-01"):
        run(tmp_path, {"osiris": path}, {"start": month, "end": month})
    found = store(tmp_path, "osiris_monthly").sel(altitude=20, wavelength=750)
    assert [month.dropna("lat").lat.values.tolist() for month in found.extinction_median] == [[7.5, 87.5], [-87.5]]
    assert found.extinction_median.max() == pytest.approx(-1e-5)
    assert found.extinction_std.isnull().all()


@pytest.mark.parametrize(("screen_cloud", "counts"), [(True, [3, 4]), (False, [4, 4])])
def test_sage3_versions_mixed_count_each_event_once_from_the_newest(tmp_path, screen_cloud, counts):
    old = events("2020-01", 4)
    for number, version, value in ((0, "05.30", 9e-3), (3, "05.30", 4e-3), (3, "05.21", 9e-3)):
        files.write_sage3_event(tmp_path, old, number, np.full((90, 9), value), version)
    new = events("2020-01", 3, lat=2.6)._replace(time=old.time[:3] + np.timedelta64(20, "s"))  # Reprocessing moves it.
    flag = np.full((3, 90, 9), 2)
    flag[0, 39], flag[1] = 4, 3
    files.write_sage3_month(tmp_path, new, LEVELS, np.full((3, 90, 9), 1e-3), flag)

    run(tmp_path / "out", {"sage3": tmp_path}, screen_cloud=screen_cloud)

    found = store(tmp_path / "out", "sage3_monthly").sel(lat=2.5, altitude=[20, 21], wavelength=1020).squeeze()
    assert found.extinction_count.values.tolist() == counts
    assert found.extinction_mean[1] == pytest.approx(7e-3 / 4)


def test_a_month_of_nothing_but_fill_has_counts_of_zero_and_a_note(uniform, tmp_path):
    uniform.sage("2001-01", np.nan)
    assert "no stratospheric extinction in 2001-01" in str(run(tmp_path, uniform.sources))
    month = store(tmp_path, "sage2_monthly").isel(time=0)
    assert (month.extinction_count.sum(), month.extinction_median.count()) == (0, 0)


def test_no_source_and_an_empty_time_range(uniform, tmp_path):
    with pytest.raises(SettingsError, match="at least one of --sage2"):
        run(tmp_path, {})
    with pytest.raises(AerolithError, match=r"Nothing was published: .* 1990-01-01 to 1990-12-31"):
        run(tmp_path, uniform.sources, {"start": "1990", "end": "1990"})
    assert not list(tmp_path.glob("*.zarr"))


def test_real_sage2_cloud_is_screened_and_a_lone_half_waits_for_the_other(samples, uniform, tmp_path):
    index, spec = sorted((samples / "stratosphere").glob("SAGE_II_*"))
    folder = uniform.sources["sage2"]
    edited = bytearray(spec.read_bytes())
    edited[8268 + 2 * 39 : 8268 + 2 * 40] = (3 << 11).to_bytes(2, "little")  # The first event, at 20 km.
    (folder / spec.name).write_bytes(edited)
    assert f"{index.name}, is missing" in str(run(tmp_path, {"sage2": folder}))
    shutil.copyfile(index, folder / index.name)

    assert "0 rejected" in str(run(tmp_path, {"sage2": folder}))
    found = store(tmp_path, "sage2_monthly").sel(time="1984-10-01", lat=-47.5, wavelength=1020).extinction_count
    assert found.sel(altitude=20) == found.sel(altitude=20.5) - 1


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Januaries and Julys of four years, with an eruption."""
    folder = tmp_path_factory.mktemp("stratosphere")
    months = scene.months("2017-01", "2020-07")[::6]
    missions = {"sage2": months[:2], "sage3": months[2:4], "osiris": months[:6], "calipso": months[1:]}
    run(folder, scene.simulate(folder, missions))
    return folder


def test_a_simulated_record_is_recovered_within_2_percent_in_every_cell(simulated):
    factors, record = store(simulated, "stratosphere_factors"), store(simulated, "stratosphere")
    for name, errors in scene.errors_percent(factors, record).items():
        assert errors.size > 2000, name
        assert np.abs(errors).max() < 2, name
    assert meanings(record.source.sel(lat=2.5, altitude=20, wavelength=1020)[::2]) == [
        "sage2",
        "sage3",
        "osiris",
        "calipso",
    ]
    validation = store(simulated, "stratosphere_validation")
    assert (validation["count"].sum(["lat", "altitude"]) > 1000).all()
    assert validation.rmse.max() < 2
    for name in (*DERIVED, "sage2_monthly", "sage3_monthly", "osiris_monthly", "calipso_strat_monthly"):
        assert store(simulated, name).attrs["simulated"], name


def test_glossac_layout_as_its_readers_use_it(simulated, tmp_path):
    record = store(simulated, "stratosphere")
    to_glossac(record).to_netcdf(tmp_path / "glossac.nc")

    with netCDF4.Dataset(tmp_path / "glossac.nc") as file:
        time, extinction = file["time"], file["Glossac_Aerosol_Extinction_Coefficient"]
        assert (time.dtype.kind, time[0], time[12], time[-1], time.size) == ("i", 197901, 198001, 202012, 504)
        assert "units" not in time.ncattrs()
        assert extinction.dimensions == ("time", "lat", "alt", "wavelengths_glossac")
        assert (file["lat"][0], file["alt"][39], extinction.shape[1:]) == (-77.5, 20, (32, 80, 4))
        july_2019 = 12 * 40 + 6
        assert extinction[july_2019, 16, 39, 2] == pytest.approx(scene.extinction("2019-07", 525, 2.5, 20), rel=0.02)
        assert extinction[july_2019, :, :, :2].mask.all()
        assert extinction[july_2019 + 1].mask.all()
        rebuilt = 0.5 * extinction[july_2019, 16, :, 3][file["alt"][:] > file["trp_hgt"][16, 6]].sum()
        assert file["Glossac_Aerosol_Optical_Depth"][july_2019, 16, 3] == pytest.approx(rebuilt, rel=1e-5)
        assert file["Stratospheric_Background"][:].mask.all()
    quiet = to_glossac(record.assign_coords(time=record.time - np.timedelta64(16 * 365 + 4, "D")))
    expected = record.extinction[::2].sel(lat=2.5, altitude=20, wavelength=525).median()
    assert quiet.Stratospheric_Background[0, 16, 39, 2] == pytest.approx(float(expected))
    with pytest.raises(AerolithError, match="default grid"):
        to_glossac(record.isel(altitude=slice(1, None, 2)))
