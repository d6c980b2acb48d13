"""`earthdata://SHORT_NAME/VERSION[/NAME]`: searching NASA's catalogue (CMR), and fetching from its archives."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from aerolith import limits
from aerolith.errors import SettingsError, StorageError
from aerolith.gridding.periods import Days
from aerolith.settings import StorageOptions
from aerolith.storage.earthdata_login import Account, TryAgain, account, earthaccess
from aerolith.storage.objects import disk_faults
from aerolith.storage.sources import Granule, Links, SourceMissing, download_s3, fixed_part
from aerolith.storage.urls import file_name

PAGE = 2000  # The most that CMR gives.
SEARCH_S = 190  # CMR ends a query after 180 s.
_SOURCE = re.compile(r"earthdata://([^/]+)/([^/]+)(?:/([^/]+))?")
_SIDECARS = (".xml", ".met", ".md5", ".sha256", ".dmrpp", ".json", ".jpg", ".png", ".html")
_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30, "TB": 2**40}


def search(url: str, options: StorageOptions, days: Days) -> list[Granule]:
    """The collection's files that touch these days. A file's URL is the same wherever it is fetched from."""
    parts = _SOURCE.fullmatch(url)
    if not parts:
        raise SettingsError(f"{url}: give a short name and a version, as in earthdata://MOD08_D3/6.1")
    short_name, version, pattern = parts.groups()
    query = earthaccess().DataGranules().short_name(short_name).version(version)
    if days != Days():
        query.temporal(*(None if day in (date.min, date.max) else day for day in days))
    parameters = {**query.params, "page_size": PAGE}
    if pattern and (stem := fixed_part(pattern).rsplit(".", 1)[0]):  # Some archives index a name without its ending.
        parameters |= {"readable_granule_name": f"{stem}*", "options[readable_granule_name][pattern]": "true"}

    user, collection = account(options), f"earthdata://{short_name}/{version}"
    files = (file for record in _records(user, "granules", parameters, url) for file in _files(record, collection))
    # Of an archive's own copy and one in the cloud, the last in this order stays.
    ranked = sorted(files, key=lambda file: (bool(file.links and file.links.s3), file.modified, file))
    found = {file.url: file for file in ranked if fnmatchcase(file.name, pattern or "*")}
    if not found and not pattern:
        collections = _records(user, "collections", {"short_name": short_name, "page_size": PAGE}, url)
        versions = sorted({record["umm"]["Version"] for record in collections})
        if version not in versions:
            advice = f"its versions are {', '.join(versions)}" if versions else "check the short name"
            raise SourceMissing(f"{url}: Earthdata has no such collection; {advice}")
    return list(found.values())


def _records(user: Account, kind: str, parameters: dict[str, Any], source: str) -> Iterator[dict]:
    """A page at a time. earthaccess's own paging keeps every record, and takes a search cut short for a whole one."""
    headers: dict[str, str] = {}
    address = f"{user.search_url}/{kind}.umm_json"
    while True:
        request = {"params": parameters, "headers": headers, "timeout": (10, SEARCH_S)}
        try:
            records, after = user.get(address, _page, source, anonymous=True, **request)
        except FileNotFoundError:
            raise StorageError(f"{source}: Earthdata's search is not at {user.search_url}") from None
        yield from records
        if not records or not after or after == headers.get("CMR-Search-After"):
            return
        headers = {"CMR-Search-After": after}


def _page(reply: Any) -> tuple[list[dict], str | None]:
    if "true" in (reply.headers.get("CMR-Time-Out"), reply.headers.get("CMR-Timed-Out")):  # Its manual has both.
        raise TryAgain("the search timed out")
    try:
        return reply.json()["items"], reply.headers.get("CMR-Search-After")
    except (ValueError, KeyError, TypeError):
        raise TryAgain("the reply is not a search result") from None


def _files(record: dict, collection: str) -> Iterator[Granule]:
    """The data files of one UMM-G record."""
    meta, related = record["meta"], record["umm"].get("RelatedUrls", [])

    def by_name(kind: str, scheme: str) -> dict[str, str]:
        urls = [link["URL"] for link in related if link.get("Type") == kind and link["URL"].startswith(scheme)]
        return {file_name(url): url for url in reversed(urls) if not file_name(url).lower().endswith(_SIDECARS)}

    web, direct = by_name("GET DATA", "https://"), by_name("GET DATA VIA DIRECT ACCESS", "s3://")
    keys_at = next((link["URL"] for link in related if link["URL"].endswith("/s3credentials")), "")
    described = record["umm"].get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    revised = datetime.fromisoformat(meta["revision-date"]).timestamp()
    names = sorted(filter(None, web.keys() | direct.keys()))
    for name in names:
        only = described[0] if len(described) == len(names) == 1 else {}  # Its name is often "Not provided".
        file = next((entry for entry in described if entry.get("Name") == name), only)
        size = file.get("SizeInBytes") or file.get("Size", 0) * _UNITS.get(file.get("SizeUnit", ""), 0)
        etag = file.get("Checksum", {}).get("Value") or f"{meta['concept-id']}/{meta['revision-id']}"
        links = Links(web.get(name, ""), direct.get(name, ""), keys_at, meta.get("provider-id", ""))
        yield Granule(f"{collection}/{name}", round(size), etag, revised, links)


def download(granule: Granule, options: StorageOptions, path: Path) -> None:
    """From S3 if this process is in NASA's region and is let in; otherwise over HTTPS."""
    user, links = account(options), granule.links
    assert links, "only a search gives a granule's links"
    if links.s3 and user.direct(links, lambda keys: download_s3(links.s3, None, keys, path)):
        return
    if not links.https:
        raise StorageError(f"{granule.url} is only on S3, which NASA opens to AWS's region us-west-2 alone; run there")
    user.get(links.https, partial(_save, path, granule.url), granule.url, stream=True, timeout=options.timeout_s)


def _save(path: Path, url: str, reply: Any) -> None:
    if reply.headers.get("Content-Type", "").startswith("text/html"):
        raise StorageError(
            f"{url}: {urlsplit(reply.url).hostname} sent a web page in its place; "
            "download one such file in a browser, to approve the archive's application and terms"
        )
    size = 0
    with disk_faults(path):
        file = path.open("wb", buffering=0)
    with file:
        for block in reply.iter_content(2**22):
            size += len(block)
            limits.check_size("the file", max(size, int(reply.headers.get("Content-Length", 0))), limits.FILE_BYTES)
            with disk_faults(path):
                file.write(block)
