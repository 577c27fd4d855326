"""`spillnet up` on a small disk of its own."""

import os
import re
import shutil
import subprocess
from contextlib import suppress

import pytest

from spillnet.cli.stack import ballast
from spillnet.example import simulated_banks
from spillnet.runtime.disk import ballast_bytes, reserve_bytes
from tests.support.api import Api, eventually, problem

pytestmark = pytest.mark.faults


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=440m", "tmpfs", folder], check=False).returncode:
        pytest.skip("Only root may mount a small disk.")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def api(disk, tmp_path, user_environment):
    command = ["spillnet", "up", "--port", "0", "--workers", "1", "--data-dir", disk / "data"]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, env=user_environment, stdout=subprocess.PIPE, stderr=log, text=True) as launcher,
    ):
        try:
            with Api(re.search(r"http://\S+", launcher.stdout.readline())[0]) as api:
                yield api
        finally:
            launcher.terminate()


def leave_free(disk, size):
    """Another program takes the rest."""
    (disk / "other").unlink(missing_ok=True)
    with (disk / "other").open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(disk).free - size)


@pytest.mark.parametrize("has_fallocate", [True, False])
def test_a_tight_disk_gets_a_smaller_reserve_and_a_warning(disk, caplog, monkeypatch, has_fallocate):
    whole = reserve_bytes(disk)
    leave_free(disk, 3 * whole // 2)
    (disk / "reserve").touch()  # As a write that failed leaves it.
    keeper = ballast.Keeper(disk)
    with monkeypatch.context() as patch:
        if not has_fallocate:
            patch.delattr(os, "posix_fallocate")
        keeper.adjust()
        keeper.adjust()
    assert shutil.disk_usage(disk).free == whole
    assert caplog.text.count("holds only 64 MB of its reserve of 128 MB") == 1

    leave_free(disk, 0)
    keeper.adjust()
    keeper.adjust()
    assert shutil.disk_usage(disk).free == whole // 2

    (disk / "other").unlink()
    monkeypatch.setattr(ballast, "monotonic", lambda: float("inf"))
    keeper.adjust()
    assert ballast_bytes(disk) == whole


def test_with_no_room_for_a_reserve_the_log_says_so(disk, caplog):
    leave_free(disk, reserve_bytes(disk) // 3)
    ballast.Keeper(disk).adjust()
    assert "holds only 0 bytes of its reserve" in caplog.text


def test_a_full_disk_refuses_work_and_lets_reads_and_deletes_go_on(disk, api, tmp_path):
    eventually((disk / "data/reserve").exists)
    panel = api.upload(simulated_banks())
    large = {"window": 100, "decomposition": {"type": "frequency"}, "pair_indices": True}
    jobs = []

    def fill():
        while (answer := api.post_job(panel, **large)).status_code == 202:
            jobs.append(api.succeed(answer.json()))
        assert "Delete jobs or panels" in problem(answer, 507, "disk_full")

    fill()
    fitted = len(jobs)
    # Postgres keeps the space, and it counts as room.
    for _ in range(2):
        api.delete(jobs.pop(0)["links"]["self"]).raise_for_status()
    api.upload(simulated_banks())
    fill()
    assert len(jobs) >= fitted - 1 > 1

    with (disk / "another program's").open("wb", buffering=0) as file, suppress(OSError):
        while (disk / "data/reserve").exists() and shutil.disk_usage(disk).free:
            file.write(bytes(2**20))
    eventually(lambda: "given up its reserve" in (tmp_path / "log").read_text())
    eventually(lambda: api.get("/health/ready").is_success)
    assert len(api.table(jobs[0], "total"))
    fill()
    for job in jobs:
        api.delete(job["links"]["self"]).raise_for_status()
    (disk / "another program's").unlink()
    api.run(panel, **large)
