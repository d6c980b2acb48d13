import numpy as np
import pytest
import xarray as xr

from aerolith import GranuleError, read
from support import toy


def test_the_engine_opens_a_granule(tmp_path):
    granule = xr.open_dataset(toy.write_day(tmp_path, "2016-03-05"), engine="aerolith")
    assert granule.attrs["product"] == "modis"
    np.testing.assert_allclose(granule.aod.sel(time="2016-03-05"), toy.aod("2016-03-05"), rtol=1e-6)


def test_variables_can_be_dropped_and_values_chunked(tmp_path):
    path = toy.write_day(tmp_path, "2016-03-05")
    assert "aod" not in xr.open_dataset(path, engine="aerolith", drop_variables="aod")
    assert xr.open_dataset(path, engine="aerolith", chunks={"lat": 2}).aod.chunksizes["lat"] == (2, 2)


def test_many_granules_on_s3_open_as_one(tmp_path, s3fs, bucket):
    days = ("2016-03-05", "2016-03-06")
    paths = [toy.write_day(tmp_path, day) for day in days]
    s3fs.pipe({f"{bucket}/{path.name}": path.read_bytes() for path in paths})
    both = xr.open_mfdataset([f"{bucket}/{path.name}" for path in paths], engine="aerolith")
    np.testing.assert_allclose(both.aod, [toy.aod(day) for day in days], rtol=1e-6)


def test_a_foreign_file_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("no granule")
    with pytest.raises(GranuleError, match=r"notes\.txt"):
        xr.open_dataset(tmp_path / "notes.txt", engine="aerolith")


@pytest.mark.parametrize(
    ("path", "product"),
    [
        ("ozone/sondes/19960602.ECC.na.na.EIMO.csv", "sonde"),
        ("ozone/satellite/mls_o3_l2.he5", "mls"),
        ("ozone/satellite/AIRS.2002.08.30.227.L2.RetStd_H.v6.0.12.0.G14101125810.hdf", "airs"),
        ("stratosphere/SAGE_II_SPEC_198410.7.00", "sage2"),
    ],
)
def test_real_text_hdf_and_binary_files_open_as_they_are_read(samples, path, product):
    granule = xr.open_dataset(samples / path, engine="aerolith")
    assert granule.attrs["product"] == product
    xr.testing.assert_identical(granule, read(samples / path))
