"""A local file, opened as whatever its first bytes say that it is."""

import re
from functools import cached_property
from pathlib import Path

from aerolith import limits
from aerolith.errors import GranuleError
from aerolith.readers import text
from aerolith.readers.containers import Container, Hdf4, Hdf5, Netcdf3

_CONTAINERS = {b"\x0e\x03\x13\x01": Hdf4, b"\x89HDF": Hdf5, b"CDF\x01": Netcdf3, b"CDF\x02": Netcdf3}
_REFUSED = {
    b"\x1f\x8b\x08": "it is compressed with gzip; unpack it first",
    b"PK\x03\x04": "it is a zip archive or an Excel workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook; save it as CSV",
    b"CDF\x05": "it is 64-bit-data netCDF (CDF-5); convert it with `nccopy -k nc4`",
    b"version https://git-lfs": "it is a Git LFS pointer; run `git lfs pull`",
}


class File:
    def __init__(self, path: Path) -> None:
        self.path, self.name, self.size = path, path.name, path.stat().st_size
        limits.check_size("the file", self.size, limits.FILE_BYTES)
        with path.open("rb") as file:
            self.head = file.read(2**16)
        if not self.head:
            raise GranuleError("the file is empty; download it again")
        for magic, cause in _REFUSED.items():
            if self.head.startswith(magic):
                raise GranuleError(cause)
        self.is_container = self.head[:4] in _CONTAINERS

    @cached_property
    def container(self) -> Container:
        """The HDF or netCDF content. Ask `is_container` first."""
        if not self.is_container:
            raise GranuleError(f"it is not HDF or netCDF, but {self.kind()}")
        return _CONTAINERS[self.head[:4]](self.path)  # type: ignore[abstract]

    @cached_property
    def head_text(self) -> str:
        """The start of a text file; empty for a binary one."""
        start = "" if self.is_container else text.decode(self.head)
        return "" if len(re.findall(r"[\0-\x08\x0e-\x19]", start[:2000].rstrip("\0"))) > 20 else start

    @cached_property
    def lines(self) -> list[str]:
        limits.check_size("the text", self.size, limits.TEXT_BYTES)
        return text.split_lines(text.decode(self.path.read_bytes()))

    @property
    def simulated(self) -> bool:
        """Simulated files say SIMULATED, in capitals, in a global attribute or near their start."""
        if self.is_container:
            return any(isinstance(value, str) and "SIMULATED" in value for value in self.container.attrs().values())
        return b"SIMULATED" in self.head or "SIMULATED" in self.head_text

    def kind(self) -> str:
        """What the file is, for a message about one that no reader knows."""
        if self.is_container:
            return f"an HDF or netCDF file that holds {self.container.listed(12)}"
        if re.search(r"<!doctype html|<html|<body|HTTP Basic: Access denied", self.head_text[:4000], re.IGNORECASE):
            return "a web page (HTML), such as a failed login leaves; log in and download it again"
        if self.head_text.lstrip().startswith("<"):
            return "XML, such as a sidecar or a server's error reply"
        return "text in no known layout" if self.head_text.strip() else "binary data in no known layout"

    def close(self) -> None:
        if "container" in self.__dict__:
            self.container.close()
