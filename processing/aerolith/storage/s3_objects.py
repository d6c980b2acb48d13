"""The output folder on S3."""

import mimetypes
from collections.abc import Mapping, Sequence

from aerolith.errors import StorageError
from aerolith.storage.objects import Objects, Span
from aerolith.storage.s3 import Bucket, ConditionFailed, no_conditional_writes, split


async def _body(reply: dict) -> tuple[bytes, str]:
    async with reply["Body"]:
        return await reply["Body"].read(), reply["ETag"]


def _media_type(key: str) -> str:
    """So that a browser shows a report that is served from the bucket."""
    return mimetypes.guess_type(key)[0] or "application/octet-stream"


class S3Objects(Objects):
    def _bucket(self) -> Bucket:
        return Bucket(split(self.url)[0], self.options)

    def _key(self, key: str) -> str:
        return split(f"{self.url}/{key}")[1]

    def _get(self, keys: Sequence[str | Span]) -> list[tuple[bytes, str] | None]:
        bucket = self._bucket()

        async def get(key: str | Span) -> tuple[bytes, str] | None:
            name, span = (
                (key, {}) if isinstance(key, str) else (key[0], {"Range": f"bytes={key[1]}-{sum(key[1:]) - 1}"})
            )
            try:
                return await bucket.request("get_object", _body, Key=self._key(name), **span)
            except FileNotFoundError:
                return None

        return bucket.run(map(get, keys))

    def get_many(self, keys: Sequence[str | Span]) -> list[bytes | None]:
        return [found[0] if found else None for found in self._get(keys)]

    def get_tagged(self, key: str) -> tuple[bytes, str] | None:
        return self._get([key])[0]

    def put_many(self, objects: Mapping[str, bytes]) -> None:
        bucket = self._bucket()
        bucket.run(
            bucket.request("put_object", Key=self._key(key), Body=data, ContentType=_media_type(key))
            for key, data in objects.items()
        )

    def swap(self, key: str, data: bytes, tag: str | None) -> str | None:
        bucket = self._bucket()
        condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        try:
            return bucket.run([bucket.request("put_object", None, Key=self._key(key), Body=data, **condition)])[0][
                "ETag"
            ]
        except (ConditionFailed, FileNotFoundError):
            current = self.get_tagged(key)  # A write whose reply was lost fails its own retry.
            return current[1] if current and current[0] == data else None

    def copy_many(self, pairs: Sequence[tuple[str, str]]) -> None:
        bucket = self._bucket()

        async def copy(source: str, target: str) -> None:
            try:
                origin = {"Bucket": bucket.name, "Key": self._key(source)}
                await bucket.request("copy_object", Key=self._key(target), CopySource=origin)
            except FileNotFoundError:
                raise StorageError(f"{self.url}/{source} is missing; run `aerolith verify`") from None

        bucket.run(copy(*pair) for pair in pairs)

    def delete_many(self, keys: Sequence[str]) -> None:
        bucket = self._bucket()
        bucket.run(bucket.request("delete_object", Key=self._key(key)) for key in keys)

    def listing(self) -> list[str]:
        bucket, prefix = self._bucket(), self._key("")
        return [entry["Key"].removeprefix(prefix) for entry in bucket.run([bucket.listing(prefix)])[0][0]]

    def folders(self) -> list[str]:
        bucket, prefix = self._bucket(), self._key("")
        return [name.removeprefix(prefix).rstrip("/") for name in bucket.run([bucket.listing(prefix, "/")])[0][1]]

    def check_swap(self, key: str) -> None:
        self._bucket().run([self._bucket().listing(self._key(key))])  # Some servers make a bucket on a first write.
        self.put(key, b"1")
        ignored = self.swap(key, b"2", None) or self.swap(key, b"3", f'"{"0" * 32}"')
        self.delete_many([key])
        if ignored:
            raise no_conditional_writes(self.url)
