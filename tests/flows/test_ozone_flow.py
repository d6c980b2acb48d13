"""Simulated sondes and granules, from a bucket through Prefect and Dask to a bucket."""

import pytest
import xarray as xr

from aerolith.simulate import ozone as scene


def test_ozone_from_s3_to_zarr(tmp_path, s3fs, bucket, prefect_server, scheduler, aerolith):
    scene.write(tmp_path, scene.launches(3), ["sondes", "nucaps", "omi", "mls"])
    scene.write(tmp_path, scene.launches(6), ["airs"])
    scene.climatology(tmp_path)
    s3fs.put(f"{tmp_path}/", f"{bucket}/in/", recursive=True)
    sources = [f"--{name}={bucket}/in/{name}" for name in ("sondes", "airs", "nucaps", "omi", "mls")]

    done = aerolith(
        "ozone", *sources, f"--climatology={bucket}/in/climatology.csv", f"--out={bucket}/out", "--scheduler", scheduler
    )

    assert "airs: 9 found, 9 read" in done.stdout
    found = xr.open_zarr(f"{bucket}/out/ozone_validation.zarr").sel(weighting="W0").load()
    assert "simulated" in str(found.attrs).lower()
    bias = found.bias_by_instrument.sel(truth="sonde_smoothed").mean("layer")
    assert bias.values == pytest.approx([scene.BIAS_PERCENT] * 2, abs=0.3)
    assert found.rmse.sel(truth="sonde").mean() > 2 * found.rmse.sel(truth="sonde_smoothed").mean()
    factors = xr.open_zarr(f"{bucket}/out/sonde_columns.zarr").normalisation_factor.values
    assert factors == pytest.approx(scene.OMI_FACTOR, rel=1e-3)
