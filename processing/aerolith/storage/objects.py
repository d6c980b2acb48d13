"""The output folder as a set of objects, each written whole or not at all: on a local disk here, on S3 beside."""

import fcntl
import hashlib
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from aerolith.errors import SettingsError, StorageError
from aerolith.settings import StorageOptions
from aerolith.storage.urls import is_local, is_s3, normalise, redact

Span = tuple[str, int, int]  # Key, offset, length.


@dataclass(frozen=True)
class Objects(ABC):
    """The objects under one URL, by relative key. Calls that take many keys work on them side by side."""

    url: str
    options: StorageOptions
    top: str  # The URL that was opened; `url` lies at or under it.

    def under(self, key: str) -> Self:
        return replace(self, url=f"{self.url}/{key}")

    def get(self, key: str) -> bytes | None:
        return self.get_many([key])[0]

    def put(self, key: str, data: bytes) -> None:
        self.put_many({key: data})

    @abstractmethod
    def get_many(self, keys: Sequence[str | Span]) -> list[bytes | None]:
        """Whole objects or spans of them; None for those that are missing."""

    @abstractmethod
    def get_tagged(self, key: str) -> tuple[bytes, str] | None:
        """An object and the tag that `swap` needs to replace it."""

    @abstractmethod
    def put_many(self, objects: Mapping[str, bytes]) -> None: ...

    @abstractmethod
    def swap(self, key: str, data: bytes, tag: str | None) -> str | None:
        """Write only if the object still has this tag (None: is absent). The new tag, or None if it has not."""

    @abstractmethod
    def copy_many(self, pairs: Sequence[tuple[str, str]]) -> None: ...

    @abstractmethod
    def delete_many(self, keys: Sequence[str]) -> None: ...

    @abstractmethod
    def listing(self) -> list[str]:
        """Every key, at any depth."""

    @abstractmethod
    def folders(self) -> list[str]:
        """The folders directly under the URL."""

    @abstractmethod
    def check_swap(self, key: str) -> None:
        """Raise unless `swap` really is conditional here. `key` names an object that may be written and deleted."""


def open_objects(url: str | os.PathLike[str], options: StorageOptions | None = None) -> Objects:
    url, options = normalise(url), options or StorageOptions()
    if is_local(url):
        return LocalObjects(url, options, url)
    if is_s3(url):
        from aerolith.storage.s3_objects import S3Objects  # A local run need not import botocore.

        return S3Objects(url, options, url)
    raise SettingsError(f"{redact(url)}: stores need conditional writes, so they must be on S3 or a local disk")


@contextmanager
def disk_faults(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"{error.filename or path}: {error.strerror or error}") from None


class LocalObjects(Objects):
    """Files are renamed into place and never edited, so a copy can be a hard link."""

    def get_many(self, keys: Sequence[str | Span]) -> list[bytes | None]:
        with disk_faults(self.url):
            return [self._read(key) if isinstance(key, str) else self._read(*key) for key in keys]

    def _read(self, key: str, offset: int = 0, length: int = -1) -> bytes | None:
        try:
            with open(f"{self.url}/{key}", "rb") as file:
                file.seek(offset)
                return file.read(length)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def get_tagged(self, key: str) -> tuple[bytes, str] | None:
        data = self.get(key)
        return None if data is None else (data, hashlib.sha256(data).hexdigest())

    @contextmanager
    def _placing(self, key: str) -> Iterator[Path]:
        path = Path(self.url, key)
        draft = path.with_name(f".{uuid.uuid4().hex}.partial")
        with disk_faults(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                yield draft
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def put_many(self, objects: Mapping[str, bytes]) -> None:
        for key, data in objects.items():
            if not data:  # A mark that must be there before any draft is, so it can have no draft of its own.
                with disk_faults(self.url):
                    Path(self.url, key).parent.mkdir(parents=True, exist_ok=True)
                    Path(self.url, key).write_bytes(b"")
                continue
            with self._placing(key) as draft:
                draft.write_bytes(data)

    def swap(self, key: str, data: bytes, tag: str | None) -> str | None:
        lock = Path(self.top, ".aerolith", "lock")
        with disk_faults(lock):
            lock.parent.mkdir(parents=True, exist_ok=True)
            with lock.open("a") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                current = self.get_tagged(key)
                if (current[1] if current else None) != tag:
                    return None
                self.put(key, data)
        return hashlib.sha256(data).hexdigest()

    def copy_many(self, pairs: Sequence[tuple[str, str]]) -> None:
        for source, target in pairs:
            with self._placing(target) as draft:
                try:
                    os.link(f"{self.url}/{source}", draft)
                except OSError:
                    shutil.copyfile(f"{self.url}/{source}", draft)

    def delete_many(self, keys: Sequence[str]) -> None:
        with disk_faults(self.url):
            for key in keys:
                Path(self.url, key).unlink(missing_ok=True)
        for folder in sorted({parent for key in keys for parent in Path(key).parents[:-1]}, reverse=True):
            with suppress(OSError):  # It still holds something.
                Path(self.url, folder).rmdir()

    def listing(self) -> list[str]:
        found = (f"{folder}/{name}" for folder, _, names in os.walk(self.url) for name in names)
        return sorted(path[len(self.url) + 1 :] for path in found)

    def folders(self) -> list[str]:
        with disk_faults(self.url):
            return sorted(e.name for e in os.scandir(self.url) if e.is_dir()) if os.path.exists(self.url) else []

    def check_swap(self, key: str) -> None:
        """A file lock makes it so; a disk without locks fails in `swap` itself."""
