"""Real MODIS files, from a bucket through Prefect and Dask to a bucket."""

import warnings

import netCDF4
import numpy as np
import xarray as xr


def giovanni_maps(folder, pattern):
    maps = []
    for path in sorted(folder.glob(pattern)):
        with netCDF4.Dataset(path) as file:
            [name] = [name for name in file.variables if "D08" in name]
            maps.append(file[name][0].filled(np.nan))
    return np.array(maps)


def test_real_modis_from_s3_to_zarr_equals_numpy(samples, s3fs, bucket, prefect_server, aerolith):
    folder = samples / "ssa/modis"
    s3fs.put(f"{folder}/", f"{bucket}/modis/", recursive=True)

    done = aerolith("grid", "modis", "--source", f"{bucket}/modis", "--out", f"{bucket}/out", "--workers", 2)

    assert "10 found, 6 read, 4 rejected, 1 superseded" in done.stdout
    assert done.stdout.count("swath") == done.stdout.count("time series") == 2
    store = xr.open_zarr(f"{bucket}/out/modis_monthly.zarr")
    assert store.time.dt.strftime("%Y-%m-%d").values.tolist() == ["2006-01-01", "2009-01-01"]
    assert store.granules_found.values.tolist() == [2, 4]
    assert store.granules_used.values.tolist() == [1, 4]
    assert "Dark Target" in store.attrs["warnings"]
    assert store.aod_mean.encoding["chunks"] == (1, 90, 360)
    for month, pattern in (("2006-01-01", "scrubbed*20060101.nc"), ("2009-01-01", "scrubbed*2009*.nc")):
        maps, got = giovanni_maps(folder, pattern), store.sel(time=month)
        with warnings.catch_warnings(action="ignore"):
            expected = {"mean": np.nanmean(maps, 0), "median": np.nanmedian(maps, 0), "std": np.nanstd(maps, 0, ddof=1)}
        np.testing.assert_array_equal(got.aod_count, np.isfinite(maps).sum(0))
        for statistic, values in expected.items():
            np.testing.assert_allclose(got[f"aod_{statistic}"], values, rtol=1e-6, atol=1e-9)
    assert aerolith("verify", f"{bucket}/out").stdout == "modis_monthly.zarr: ok\n"
    assert "gaps: 2006-02 to 2008-12" in aerolith("status", f"{bucket}/out").stdout
