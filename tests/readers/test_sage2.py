"""The real month of October 1984, and edited copies of it."""

import shutil
import struct

import numpy as np
import pytest

from aerolith.errors import GranuleError
from aerolith.readers import read_file

INDEX, SPEC = "SAGE_II_INDEX_198410.7.00", "SAGE_II_SPEC_198410.7.00"


@pytest.fixture
def pair(samples, tmp_path):
    for name in (INDEX, SPEC):
        shutil.copyfile(samples / "stratosphere" / name, tmp_path / name)
    return tmp_path


def poke(path, offset, form, value):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(struct.pack(form, value))


@pytest.mark.parametrize("half", [INDEX, SPEC])
def test_either_half_gives_the_values_measured_in_the_file(pair, half):
    found = read_file(pair / half)
    assert found.time.values[[0, -1]].astype("datetime64[s]").astype(str).tolist() == [
        "1984-10-24T00:02:14",
        "1984-10-31T22:58:55",
    ]
    first = found.isel(profile=0).sel(altitude=20)
    np.testing.assert_allclose(
        [first.lat, first.lon, first.tropopause, first.extinction_525, first.extinction_1020],
        [-45.01786, -82.27065, 8.934339, 1.5407256e-3, 5.5886415e-4],
        rtol=1e-6,
    )
    for values, fill, negative in ((found.extinction_525, 3288, 923), (found.extinction_1020, 2024, 1327)):
        assert (values.size, values.isnull().sum(), (values < 0).sum()) == (19040, fill, negative)
    assert not found.cloud.any()  # 1,937 fill words have both cloud bits.
    assert "simulated" not in found.attrs


def test_cloud_needs_both_bits_and_spoils_all_below(pair):
    poke(pair / SPEC, 8268 + 2 * 29, "<H", 1 << 11 | 1 << 12)
    poke(pair / SPEC, 8268 + 2 * 50, "<H", 1 << 11)
    found = read_file(pair / INDEX)
    assert found.cloud[0, :30].all()
    assert found.cloud.sum() == 30


def test_dropped_and_undated_events_go_and_an_overrun_of_midnight_stays_in_its_day(pair):
    poke(pair / INDEX, 34824, "<i", 1)
    poke(pair / INDEX, 1344 + 4, "<i", -999)
    poke(pair / INDEX, 8784 + 4 * 237, "<i", 240012)
    found = read_file(pair / INDEX)
    assert found.sizes["profile"] == 236
    assert found.time.values[-1] == np.datetime64("1984-10-31T23:59:59")
    assert "no time or latitude" in found.attrs["warnings"]


def swapped(data, width=4):
    return np.frombuffer(data, f"u{width}").byteswap().tobytes()


@pytest.mark.parametrize(
    ("half", "damage", "message"),
    [
        (INDEX, lambda data: data[:50000], f"{INDEX} has 50,000 bytes"),
        (INDEX, swapped, f"{INDEX} is byte-swapped"),
        (INDEX, lambda data: swapped(data, 2), f"{INDEX} .* byte-swapped"),
        (INDEX, lambda data: data.replace(b"7.00    ", b"6.20    "), "version 6.20"),
        (SPEC, swapped, f"{SPEC} is byte-swapped"),
        (SPEC, lambda data: data[:-100], f"{SPEC} does not match {INDEX}.* cut short"),
        (SPEC, lambda data: data[:-8548], f"{SPEC} does not match {INDEX}"),
        (SPEC, lambda data: data[8548 * 101 :] + data[: 8548 * 101], "different places"),
        (SPEC, lambda data: data[: 8548 * 200] + bytes(8548 * 38), "blank or scrambled"),
    ],
)
def test_the_damaged_half_is_named_whichever_is_given(pair, half, damage, message):
    (pair / half).write_bytes(damage((pair / half).read_bytes()))
    for given in (INDEX, SPEC):
        with pytest.raises(GranuleError, match=message):
            read_file(pair / given)


@pytest.mark.parametrize(("there", "gone"), [(INDEX, SPEC), (SPEC, INDEX)])
def test_a_lone_or_renamed_half_is_named(pair, there, gone):
    (pair / gone).rename(pair / "renamed.bin")
    with pytest.raises(GranuleError, match=f"{gone}, is missing"):
        read_file(pair / there)
    with pytest.raises(GranuleError, match=f"give it back its name, like {gone}"):
        read_file(pair / "renamed.bin")
