"""`spillnet up` on a small disk of its own."""

import re
import shutil
import subprocess
from contextlib import suppress

import pytest

from spillnet.example import simulated_banks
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
