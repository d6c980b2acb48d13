"""Requests to S3, with the one policy for what is retried and what stops a run."""

import asyncio
import random
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

import aiohttp
from botocore import exceptions as boto
from fsspec.asyn import sync
from s3fs import S3FileSystem

from aerolith.errors import CredentialsExpired, StorageError, StorageUnavailable
from aerolith.settings import StorageOptions
from aerolith.storage.urls import redact

T = TypeVar("T")
AT_ONCE = 32

_PASSING_CODES = {"SlowDown", "RequestTimeout", "ConditionalRequestConflict", "Throttling", "ThrottlingException"}
_PASSING_ERRORS = (
    boto.ConnectionError,
    boto.HTTPClientError,
    boto.IncompleteReadError,
    boto.FlexibleChecksumError,
    aiohttp.ClientError,
    ConnectionError,
    TimeoutError,
)
_EXPIRED_CODES = {"ExpiredToken", "InvalidToken", "TokenRefreshRequired", "RequestExpired"}


class ConditionFailed(Exception):
    """The object was not as a conditional request required."""


class Bucket:
    """One bucket. A missing key raises FileNotFoundError; every other fault a StorageError."""

    def __init__(self, name: str, options: StorageOptions) -> None:
        self.name, self.options = name, options
        secrets = {field: getattr(options, field) for field in ("key", "secret", "token")}
        self.fs = S3FileSystem(  # fsspec keeps one instance, and so one connection pool, per set of arguments.
            anon=options.anon,
            endpoint_url=options.endpoint_url,
            client_kwargs={"region_name": options.region} if options.region else {},
            config_kwargs={
                "retries": {"total_max_attempts": 1},
                "connect_timeout": min(options.timeout_s, 10),
                "read_timeout": options.timeout_s,
                "max_pool_connections": 2 * AT_ONCE,
            },
            **({"profile": options.profile} if options.profile else {}),
            **{field: value.get_secret_value() for field, value in secrets.items() if value},
        )

    def run(self, requests: Iterable[Awaitable[T]]) -> list[T]:
        """The results of requests made side by side. All have ended by the time the first failure is raised."""

        async def gather() -> list[T]:
            results: dict[int, T] = {}
            failures: list[Exception] = []
            queue = enumerate(requests)

            async def work() -> None:
                while not failures and (item := next(queue, None)):
                    try:
                        results[item[0]] = await item[1]
                    except Exception as error:
                        failures.append(error)

            await asyncio.gather(*(work() for _ in range(AT_ONCE)))
            if failures:
                raise failures[0]
            return [results[index] for index in range(len(results))]

        return sync(self.fs.loop, gather)

    async def request(self, method: str, consume: Callable[[dict], Awaitable[Any]] | None = None, **args: Any) -> Any:
        """One S3 call. `consume` reads the reply's body, so that a cut download is retried too."""
        where = f"s3://{self.name}/{args.get('Key', args.get('Prefix', ''))}"
        if self.options.requester_pays:
            args["RequestPayer"] = "requester"
        for attempt in range(self.options.attempts):
            await asyncio.sleep(min(0.1 * 2**attempt, 10) * random.uniform(0.5, 1) if attempt else 0)
            try:
                reply = await getattr(await self.fs.set_session(), method)(Bucket=self.name, **args)
                return await consume(reply) if consume else reply
            except boto.ClientError as error:
                cause = self._passing_cause(error, where, conditional="IfMatch" in args or "IfNoneMatch" in args)
            except _PASSING_ERRORS as error:
                cause = redact(str(error)) or type(error).__name__
            except boto.NoCredentialsError:
                raise StorageError(
                    f"{where}: no AWS credentials found; set the keys or a profile, or anon = true for a public bucket"
                ) from None
            except (boto.BotoCoreError, ValueError) as error:
                raise StorageError(f"{where}: {redact(str(error))}") from None
        raise StorageUnavailable(f"{where}: still failing after {self.options.attempts} tries ({cause}); run again")

    def _passing_cause(self, error: boto.ClientError, where: str, conditional: bool) -> str:
        """The cause of a fault that is worth another try; any other is raised. A server's own words may quote keys."""
        code = error.response.get("Error", {}).get("Code", "")
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        if code == "NoSuchBucket":
            raise StorageError(f"{where}: the bucket {self.name} does not exist; check its name or create it") from None
        if status == 404:
            raise FileNotFoundError(where) from None
        if status == 412:
            raise ConditionFailed(where) from None
        if status == 501 and conditional:
            raise no_conditional_writes(where) from None
        if code in _EXPIRED_CODES:
            raise CredentialsExpired(
                f"{where}: the credentials have expired ({code}); renew them and run again"
            ) from None
        if status in (401, 403):
            raise StorageError(f"{where}: access denied ({code}); check the credentials and their rights") from None
        if status >= 500 or status in (408, 429) or code in _PASSING_CODES:
            return f"HTTP {status} {code}"
        raise StorageError(f"{where}: S3 refused the request (HTTP {status} {code})") from None

    async def listing(self, prefix: str, delimiter: str = "") -> tuple[list[dict], list[str]]:
        """The objects whose keys start with `prefix` and, given a delimiter, the folders."""
        objects, folders = [], []
        page = {"Delimiter": delimiter} if delimiter else {}
        while True:
            reply = await self.request("list_objects_v2", None, Prefix=prefix, **page)
            objects += [
                {field: entry[field] for field in ("Key", "Size", "ETag", "LastModified")}
                for entry in reply.get("Contents", [])
            ]
            folders += [entry["Prefix"] for entry in reply.get("CommonPrefixes", [])]
            if not reply.get("IsTruncated"):
                return objects, folders
            page["ContinuationToken"] = reply["NextContinuationToken"]


def split(url: str) -> tuple[str, str]:
    """The bucket and key of an S3 URL."""
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key


def no_conditional_writes(where: str) -> StorageError:
    return StorageError(
        f"{where}: this object store lacks conditional writes (If-None-Match, If-Match), which safe publishing needs; "
        "write to one that has them, or to a local disk"
    )
