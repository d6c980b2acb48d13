"""Size limits on input, far above any real granule. They are checked before memory is spent."""

from aerolith.errors import GranuleError

FILE_BYTES = 4 * 2**30  # A MODIS day is 0.2 GB; the CERES subsetter cuts its files at 2 GB.
DECODED_BYTES = 4 * 2**30  # All the arrays that are read from one file.
TEXT_BYTES = 512 * 2**20
TEXT_ROWS = 2_000_000


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise GranuleError(f"{what} is {size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB; split it")
