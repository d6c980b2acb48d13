"""The times in netCDF from NASA's Giovanni service, which also hands out averages that look like one day's map."""

from datetime import date

from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.readers.containers import Container
from aerolith.readers.conventions import parse_day, read_times


def stated_days(data: Container) -> tuple[NDArray | None, date | None]:
    """The days of the `time` variable and the day of the `start_time` attribute, where the file has them."""
    attrs = data.attrs()
    first, last = (parse_day(str(attrs.get(key))[:10]) for key in ("start_time", "end_time"))
    times = read_times(data).astype("datetime64[D]") if data.find("time") else None
    if first and last and (last - first).days > 1 and (times is None or times.size == 1):
        raise GranuleError(f"it is an average over {first} to {last}, not a daily grid")
    return times, first
