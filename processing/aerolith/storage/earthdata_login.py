"""One process's login to NASA Earthdata, and its S3 keys, each renewed when it runs out.

Only earthaccess's `Auth` is used. Its `login()` and `Store` keep global state and ask EC2's metadata service for the
region, which containers often cannot reach.
"""

import os
import random
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from types import ModuleType
from typing import Any, TypeVar
from urllib.parse import urlsplit

from pydantic import SecretStr

from aerolith.errors import CredentialsExpired, SettingsError, StorageError, StorageUnavailable
from aerolith.settings import StorageOptions
from aerolith.storage.sources import Links

T = TypeVar("T")
REGION = "us-west-2"
RENEW_EARLY_S = 300
S3_PAUSE_S = 900  # How long HTTPS is used after S3 has refused fresh keys.
_HOW = "set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, on every worker"


class TryAgain(Exception):
    """A reply that another try may better."""


def earthaccess() -> ModuleType:
    try:
        import earthaccess
    except ImportError:
        raise SettingsError("earthdata:// sources need aerolith[earthdata], here and on every worker") from None
    return earthaccess


class Account:
    def __init__(self, options: StorageOptions) -> None:
        self.options, system = options, earthaccess().PROD
        self.search_url = os.environ.get("AEROLITH_EARTHDATA_SEARCH", system.cmr_base_url).rstrip("/")
        self.login_url = os.environ.get("AEROLITH_EARTHDATA_LOGIN", f"https://{system.edl_hostname}").rstrip("/")
        self._lock = threading.RLock()
        self._auth: Any = None
        self._keys: dict[tuple[str, str], tuple[StorageOptions | None, float]] = {}  # And until when, by archive.

    def get(self, url: str, consume: Callable[[Any], T], what: str, anonymous: bool = False, **request: Any) -> T:
        """`consume` of a reply, with the retries that S3 gets. No message quotes a URL: a redirect's is signed."""
        import requests

        cause, pause, refused = "", 0.0, None
        for attempt in range(self.options.attempts):
            time.sleep(max(pause, min(0.1 * 2**attempt, 10) * random.uniform(0.5, 1)) if attempt else 0)
            try:
                auth = self._login(instead_of=refused)
                if not auth.authenticated and not anonymous:
                    raise StorageError(f"{what}: no Earthdata login was found; {_HOW}")
                with auth.get_session() as session, session.get(url, **request) as reply:
                    status, after = reply.status_code, reply.headers.get("Retry-After", "")
                    if status == 200:
                        return consume(reply)
            except (requests.RequestException, TryAgain) as error:
                cause = f"{urlsplit(url).hostname}: {error if isinstance(error, TryAgain) else type(error).__name__}"
                continue
            if status == 401 and not refused:
                cause, refused = "HTTP 401", auth
            elif status >= 500 or status in (408, 429):
                cause, pause = f"HTTP {status}", min(float(after), 60) if after.isdigit() else 0
            else:
                raise _refusal(what, status)
        raise StorageUnavailable(f"{what}: still failing after {self.options.attempts} tries ({cause}); run again")

    def direct(self, links: Links, download: Callable[[StorageOptions], None]) -> bool:
        """Download with S3 keys, and again with new ones if they are refused. False if S3 is not to be had."""
        region = self.options.region or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        if region != REGION:
            return False
        keys, denied = None, False
        for _ in range(self.options.attempts):
            if not (keys := self._s3_keys(links, instead_of=keys)):
                return False
            try:
                download(keys)
                return True
            except FileNotFoundError:
                return False
            except CredentialsExpired:
                continue
            except StorageError as error:
                if denied or isinstance(error, StorageUnavailable):
                    break
                denied = True
        self._keys[links.keys_at, links.provider] = None, time.time() + S3_PAUSE_S
        return False

    def _s3_keys(self, links: Links, instead_of: StorageOptions | None) -> StorageOptions | None:
        with self._lock:  # Threads that find the same keys expired renew them once.
            keys, until = self._keys.get((links.keys_at, links.provider), (None, 0.0))
            if time.time() >= until or (keys is instead_of and keys):
                keys, until = self._keys[links.keys_at, links.provider] = self._new_s3_keys(links)
            return keys

    def _new_s3_keys(self, links: Links) -> tuple[StorageOptions | None, float]:
        with suppress(OSError, TryAgain, ValueError, KeyError):  # HTTPS then works, or fails with the cause.
            given = self._login().get_s3_credentials(provider=links.provider, endpoint=links.keys_at or None)
            keys = StorageOptions(
                key=SecretStr(given["accessKeyId"]),
                secret=SecretStr(given["secretAccessKey"]),
                token=SecretStr(given["sessionToken"]),
                region=REGION,
                # Named outright, as AWS_ENDPOINT_URL may be set for an output elsewhere.
                endpoint_url=self.options.endpoint_url or f"https://s3.{REGION}.amazonaws.com",
                attempts=self.options.attempts,
                timeout_s=self.options.timeout_s,
            )
            expiry = datetime.fromisoformat(given["expiration"])
            return keys, expiry.replace(tzinfo=expiry.tzinfo or UTC).timestamp() - RENEW_EARLY_S
        return None, time.time() + 60

    def _login(self, instead_of: Any = None) -> Any:
        with self._lock:
            if self._auth is instead_of or self._auth is None:
                self._auth = self._new_login()
            return self._auth

    def _new_login(self) -> Any:
        """By the settings, else the environment, else ~/.netrc. With none of them, it is not authenticated."""
        auth, options = earthaccess().Auth(), self.options
        from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

        auth.system = replace(auth.system, edl_hostname=urlsplit(self.login_url).hostname)
        auth.EDL_FIND_OR_CREATE_TOKEN_URL = f"{self.login_url}/api/users/find_or_create_token"
        if options.key or options.secret:
            raise SettingsError("the storage table of an earthdata:// source takes a token, not a key and a secret")
        if options.token:
            auth.token, auth.authenticated = {"access_token": options.token.get_secret_value()}, True
        for strategy in ("environment", "netrc"):
            try:
                if not auth.authenticated:
                    auth.login(strategy)
            except LoginStrategyUnavailable:
                continue
            except LoginAttemptFailure as error:
                if '"error"' not in str(error):  # A refusal is JSON, and repeating it would lock the account.
                    raise TryAgain("Earthdata Login gave no token") from None
                raise StorageError("Earthdata Login refused the user name and password; check them") from None
        return auth


@cache
def account(options: StorageOptions) -> Account:
    return Account(options)


def _refusal(what: str, status: int) -> Exception:
    if status in (404, 410):
        return FileNotFoundError(what)
    if status == 401:
        return CredentialsExpired(f"{what}: the Earthdata token is wrong or has expired; renew it and run again")
    if status == 403:
        return StorageError(f"{what}: access denied; accept the archive's terms in your Earthdata Login profile")
    return StorageError(f"{what}: Earthdata refused the request (HTTP {status})")
