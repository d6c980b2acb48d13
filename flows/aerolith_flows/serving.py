"""`aerolith serve`: the deployments of infra/prefect.yaml, run on this machine."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import prefect
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from aerolith.errors import AerolithError, SettingsError
from aerolith.storage.urls import redact
from aerolith_flows.schedule_settings import CRONS, GRID_CRON
from aerolith_flows.schedules import backfill, product_call, update
from aerolith_flows.settings import Settings

START_S = 300


def serve(config: Path, port: int) -> None:
    """Run the file's schedules until interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # A service manager's stop must stop the server too.
    served = deployments(config.absolute())
    with _server(port) as api:
        for each in served:
            when = ", ".join(f"at {s.schedule.cron} (UTC)" for s in each.schedules or ()) or "on demand"
            print(f"{each.flow_name}/{each.name}: {when}")
        print(f"Prefect is at {redact(api).removesuffix('/api')}. Ctrl-C stops.", flush=True)
        prefect.serve(*served, print_starting_message=False)


def deployments(config: Path) -> list[Any]:
    settings = Settings.load(config)
    if not settings.schedules:
        raise SettingsError(f"{config} has no schedules; add a table such as [schedules.ssa], with out and sources")
    installed: dict[str, Any] = {"entrypoint_type": EntrypointType.MODULE_PATH}
    alone = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    served = []
    for product, schedule in settings.schedules.items():
        product_call(product, settings)  # A wrong source is better found now than at night.
        try:
            cron = Cron(schedule.cron or CRONS.get(product, GRID_CRON), timezone="UTC")
        except ValueError:
            raise SettingsError(f"schedules.{product}.cron: {schedule.cron!r} is not like '0 2 * * *'") from None
        parameters = {"product": product, "config": str(config)}
        served.append(
            update.to_deployment(product, schedule=cron, parameters=parameters, concurrency_limit=alone, **installed)
        )
    return [*served, backfill.to_deployment("backfill", parameters={"config": str(config)}, **installed)]


@contextmanager
def _server(port: int) -> Iterator[str]:
    """The API that Prefect is set to use; or else that of a server on loopback, which ends with this process."""
    if api := get_current_settings().api.url:
        with prefect.get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise AerolithError(redact(f"the Prefect server at {api} does not answer; check PREFECT_API_URL"))
        yield api
        return
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise SettingsError(f"port {port}: {os.strerror(error.errno or 0)}; choose another with --port") from None
    api = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    # In a session of its own, so that Ctrl-C leaves it time to record how the runs ended.
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        _await(server, api)
        with temporary_settings({PREFECT_API_URL: api}):
            yield api
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(10)
        server.kill()


def _await(server: subprocess.Popen, api: str) -> None:
    deadline = time.monotonic() + START_S
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.HTTPError):
            httpx.get(f"{api}/health", trust_env=False).raise_for_status()
            return
        time.sleep(0.25)
    raise AerolithError("the Prefect server did not start; run `prefect server start` to see why")
