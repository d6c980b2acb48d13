"""URLs in one spelling, and without their secrets."""

import os
import re
from urllib.parse import unquote, urlsplit

_USER = re.compile(r"(?<=://)[^/@\s]+:[^/\s]*@")
_QUERY = re.compile(r"([?&][\w-]*(?:sig|token|credential|key|secret|passw|auth)[\w-]*=)[^&\s'\"]*", re.IGNORECASE)


def normalise(url: str | os.PathLike[str]) -> str:
    """A local path made absolute, or a URL without its trailing slash."""
    text = os.fspath(url).removeprefix("file://")
    if is_local(text):
        return os.path.abspath(os.path.expanduser(text))
    return re.sub(r"^s3a://", "s3://", text, flags=re.IGNORECASE).rstrip("/")


def is_local(url: str) -> bool:
    return "://" not in url


def is_s3(url: str) -> bool:
    return url.startswith("s3://")


def file_name(url: str) -> str:
    path = unquote(urlsplit(url).path) if url.startswith(("http://", "https://")) else url.split("::")[0]
    return path.rsplit("/", 1)[-1]


def redact(text: str) -> str:
    """Text in which no URL shows a password, token or signature."""
    return _QUERY.sub(r"\1***", _USER.sub("", text))
