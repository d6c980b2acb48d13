import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from aerolith.errors import SettingsError
from aerolith.storage.hold import holder
from aerolith.storage.objects import open_objects
from aerolith_flows import Settings
from support import toy


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strikt = true", "unknown key 'strikt'; did you mean 'strict'"),
        ("[grid]\nlat_stepp = 2", "grid: unknown key 'lat_stepp'; did you mean 'lat_step'"),
        ("[cluster]\nworkers = 0", "cluster.workers: Input should be greater"),
        ("[readers.modsi.names]\naod = 'x'", "did you mean 'modis'"),
        ("start = 2016-03-05\nend = 2015", "start 2016-03-05 is after end 2015"),
        ("[grid", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        Settings.load(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_flags_outrank_the_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("# 2° cells\r\nstart = 2016\r\n[grid]\r\nlat_step = 2\r\n".encode(encoding))
    settings = Settings.load(tmp_path / "s.toml", start="2017", end=None, grid={"lon_step": 5})
    assert (settings.start, settings.grid.lat_step, settings.grid.lon_step) == ("2017", 2, 5)


@pytest.mark.parametrize(
    ("args", "message"),
    [(["modsi"], "did you mean 'modis'"), (["modis", "--start", "March"], "not a date"), (["modis", "--x"], "--x")],
)
def test_wrong_usage_exits_2(aerolith, tmp_path, args, message):
    assert message in aerolith("grid", *args, "--source", tmp_path, "--out", tmp_path / "out", status=2).stderr


def test_an_expected_failure_is_one_plain_line(aerolith, prefect_server, tmp_path):
    done = aerolith("grid", "modis", "--source", tmp_path / "absent", "--out", tmp_path / "out", status=1)
    assert done.stderr == f"aerolith: {tmp_path}/absent: no such file or folder\n"


def test_inspect_reports_each_file_and_loads_neither_prefect_nor_a_cluster(aerolith, tmp_path):
    good = toy.write_day(tmp_path, "2016-01-01")
    (tmp_path / "login.hdf").write_text("<html>")
    paths = [f"{tmp_path}/./{good.name}", f"{tmp_path}/login.hdf", f"{tmp_path}/absent", str(tmp_path)]
    done = aerolith("inspect", "--json", *paths, status=1, env={"PYTHONPROFILEIMPORTTIME": "1"})
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert [each["path"] for each in found] == paths
    assert ["error" in each for each in found] == [False, True, True, True]
    imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
    assert "xarray" in imported and not imported & {"prefect", "distributed", "numba", "matplotlib"}


def test_ctrl_c_stops_every_process_and_frees_the_output(prefect_server, proxy, bucket, s3fs, tmp_path):
    s3fs.put_file(toy.write_day(tmp_path, "2016-01-01"), f"{bucket}/in/granule.nc")
    fetching, finished = threading.Event(), threading.Event()

    def stall(request):
        if "granule.nc" in request.path:
            fetching.set()
            finished.wait(600)

    proxy.fault = stall
    command = [Path(sys.executable).with_name("aerolith"), "grid", "modis", "--workers", "1"]
    command += ["--source", f"{bucket}/in", "--out", f"{bucket}/out"]
    env = os.environ | {"AWS_ENDPOINT_URL": proxy.url}
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert fetching.wait(300)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)
            printed = process.communicate(timeout=120)[1]  # The download never ends, so it cannot be waited for.
        finally:
            finished.set()
            process.kill()
    assert (process.returncode, "Traceback" in printed, "interrupted" in printed) == (1, False, True), printed
    assert holder(open_objects(f"{bucket}/out")) is None
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=30)[1])
