"""Finding granules under a source URL, and bringing one to a local path."""

import glob
import os
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from aerolith import limits
from aerolith.errors import GranuleError, SettingsError, StorageError, StorageUnavailable
from aerolith.gridding.periods import Days
from aerolith.settings import StorageOptions
from aerolith.storage.objects import disk_faults
from aerolith.storage.urls import file_name, is_local, is_s3, normalise, redact

T = TypeVar("T")


class Links(NamedTuple):
    """Where a catalogue says that a granule is. Any may be empty."""

    https: str
    s3: str
    keys_at: str  # The address that hands out S3 keys.
    provider: str


class Granule(NamedTuple):
    url: str
    size: int
    etag: str  # On a local disk, the modification time in nanoseconds.
    modified: float = 0.0
    links: Links | None = None

    @property
    def name(self) -> str:
        return file_name(self.url)


class GranuleMoved(GranuleError):
    """The granule went or changed after it was listed, so the next run looks again."""


class SourceMissing(StorageError):
    """Nothing is at a source's URL."""


def list_granules(source: str, options: StorageOptions, days: Days | None = None) -> list[Granule]:
    """The files that a file, folder or glob names. Hidden files and Zarr stores in a folder are passed over."""
    url = normalise(source)
    if url.startswith("earthdata://"):
        from aerolith.storage.earthdata import search

        return sorted(search(url, options, days or Days()))
    lister = _list_local if is_local(url) else _list_s3 if is_s3(url) else _list_other
    return sorted(lister(url, options))


def fixed_part(url: str) -> str:
    """A source's URL up to its first wildcard."""
    return re.split(r"[*?\[]", url, maxsplit=1)[0]


def _fixed_folder(url: str) -> str:
    """The folder in which a pattern's first wildcard stands. Whole names after it decide what is hidden."""
    return fixed_part(url).rpartition("/")[0]


def _passed_over(relative: str) -> bool:
    return any(part.startswith(".") or part.endswith(".zarr") for part in relative.split("/"))


def _list_local(url: str, options: StorageOptions) -> Iterator[Granule]:
    def refuse(error: OSError) -> None:
        raise error

    tops = [url]
    if not os.path.exists(url):
        tops = [top for top in glob.glob(url, recursive=True) if not _passed_over(top[len(_fixed_folder(url)) :])]
    if not tops:
        raise SourceMissing(f"{url}: no such file or folder")
    paths = {top for top in tops if not os.path.isdir(top)}
    visited = set()
    with disk_faults(url):
        for top in filter(os.path.isdir, tops):
            for folder, folders, names in os.walk(top, onerror=refuse, followlinks=True):
                repeated = os.path.realpath(folder) in visited  # A link may lead in a circle.
                visited.add(os.path.realpath(folder))
                folders[:] = [] if repeated else sorted(name for name in folders if not _passed_over(name))
                paths.update(f"{folder}/{name}" for name in names if not repeated and not _passed_over(name))
        for path in paths:
            if os.path.isfile(path):
                stat = os.stat(path)
                yield Granule(path, stat.st_size, str(stat.st_mtime_ns), stat.st_mtime)
            elif not os.path.exists(path):
                yield Granule(path, 0, "dangling link")


def _list_s3(url: str, options: StorageOptions) -> Iterator[Granule]:
    from fsspec.utils import glob_translate

    from aerolith.storage.s3 import Bucket, split

    name, key = split(url)
    bucket, prefix = Bucket(name, options), fixed_part(key)
    pattern = re.compile(glob_translate(key or "*"))
    for entry in bucket.run([bucket.listing(prefix)])[0][0]:
        parts = entry["Key"].split("/")
        heads = ("/".join(parts[:n]) for n in range(1, len(parts) + 1))
        top = next((head for head in heads if head == key or pattern.match(head)), None)
        if top is None or not parts[-1]:
            continue
        if entry["Key"] == key or not _passed_over(entry["Key"][len(key if top == key else _fixed_folder(key)) :]):
            etag, modified = entry["ETag"].strip('"'), entry["LastModified"].timestamp()
            yield Granule(f"s3://{name}/{entry['Key']}", entry["Size"], etag, modified)


def _other(url: str, options: StorageOptions, action: Callable[[Any, str], T]) -> T:
    """Any other fsspec protocol, with the retries that S3 gets."""
    import aiohttp
    import fsspec

    login: dict[str, Any] = {}
    if options.key and options.secret:
        user, password = options.key.get_secret_value(), options.secret.get_secret_value()
        web = url.startswith("http")
        login = {"auth": aiohttp.BasicAuth(user, password)} if web else {"username": user, "password": password}
    for attempt in range(options.attempts):
        time.sleep(min(0.1 * 2**attempt, 10) if attempt else 0)
        try:
            return action(*fsspec.core.url_to_fs(url, **login))
        except (ImportError, ValueError) as error:
            raise SettingsError(redact(f"{url}: {error}")) from None
        except (OSError, aiohttp.ClientError) as error:
            cause = error.__cause__ or error  # fsspec reports any failed HTTP request as a missing file.
            status = getattr(cause, "status", 0)
            if isinstance(cause, FileNotFoundError) or status in (404, 410):
                raise FileNotFoundError(redact(url)) from None
            if isinstance(cause, PermissionError) or (400 <= status < 500 and status not in (408, 429)):
                raise StorageError(redact(f"{url}: access denied ({cause}); check the credentials")) from None
    raise StorageUnavailable(redact(f"{url}: still failing after {options.attempts} tries ({cause}); run again"))


def _list_other(url: str, options: StorageOptions) -> Iterator[Granule]:
    def listing(fs: Any, path: str) -> list[tuple[str, dict]]:
        wild = re.search(r"[*\[]", path.split("?")[0])
        if wild:
            paths = [name for name in fs.glob(path) if fs.isfile(name)]
        else:
            info = fs.info(path)
            folder = info["type"] == "directory" or (info.get("mimetype") == "text/html" and "?" not in path)
            inside = fs.find(f"{path}/") if folder else []
            paths = [name for name in inside if "?" not in name and not _passed_over(name[len(path) :])] or [path]
        outer = url.partition("::")[1] + url.partition("::")[2]
        return [(fs.unstrip_protocol(name) + outer, fs.info(name)) for name in paths]

    try:
        for address, info in _other(url, options, listing):
            marks = ("ETag", "etag", "md5Hash", "CRC", "Last-Modified", "mtime", "modify", "created")
            etag = next((str(info[mark]).strip('"') for mark in marks if info.get(mark)), "")
            yield Granule(address, info.get("size") or 0, etag)
    except FileNotFoundError:
        raise SourceMissing(f"{redact(url)}: no such file or folder") from None


def fetch(granule: Granule, options: StorageOptions, folder: Path) -> Path:
    """A local path to the granule: its own if it has one, else a copy in `folder` under the same name."""
    limits.check_size("the file", granule.size, limits.FILE_BYTES)
    try:
        if is_local(granule.url):
            os.stat(granule.url)
            with disk_faults(granule.url):
                open(granule.url, "rb").close()
            return Path(granule.url)
        path = folder / (granule.name.strip(".") or "granule")[-200:]
        if is_s3(granule.url):
            download_s3(granule.url, granule.etag, options, path)
        elif granule.links:
            from aerolith.storage.earthdata import download

            download(granule, options, path)
        else:
            _other(granule.url, options, lambda fs, remote: fs.get_file(remote, str(path)))
        return path
    except FileNotFoundError:
        raise GranuleMoved("it was listed but is not there now") from None


def download_s3(url: str, etag: str | None, options: StorageOptions, path: Path) -> None:
    from aerolith.storage.s3 import Bucket, ConditionFailed, split

    async def save(reply: dict) -> None:
        async with reply["Body"]:
            with disk_faults(path):
                file = path.open("wb", buffering=0)
            with file:
                while block := await reply["Body"].read(2**22):
                    with disk_faults(path):
                        file.write(block)

    name, key = split(url)
    bucket = Bucket(name, options)
    try:
        bucket.run([bucket.request("get_object", save, Key=key, **({"IfMatch": f'"{etag}"'} if etag else {}))])
    except ConditionFailed:
        raise GranuleMoved("it changed after it was listed") from None
