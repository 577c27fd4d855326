import json
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import embedded_servers, free_port
from spillnet.cli.stack.supervisor import is_alive
from spillnet.errors import SpillnetError
from spillnet.example import simulated_banks
from tests.support.api import Api, assert_same_tables, eventually


@contextmanager
def up(data, environment):
    port = free_port("127.0.0.1")
    command = ["spillnet", "up", "--port", str(port), "--data-dir", str(data), "--workers", "1"]
    with subprocess.Popen(command, env=environment) as launcher, Api(f"http://127.0.0.1:{port}") as api:
        try:
            eventually(lambda: api_is_ready(f"http://127.0.0.1:{port}"), 120)
            yield launcher, api
        finally:
            launcher.terminate()


def recorded(data):
    return json.loads((data / "children.json").read_text())


def child(data, name):
    return psutil.Process(recorded(data)[name]["pid"])


@pytest.mark.faults
def test_the_stack_heals_recovers_and_leaves_nothing_behind(tmp_path, user_environment):
    data = tmp_path / "private place" / "data"
    data.parent.mkdir(mode=0o700)
    with up(data, user_environment) as (launcher, api):
        panel = api.upload(simulated_banks())
        job = api.run(panel, window=200, step=50)
        tables = api.tables(job)
        with pytest.raises(SpillnetError, match="Another spillnet"), embedded_servers(data):
            pass

        broker = child(data, "valkey")
        broker.suspend()
        accepted = api.submit(panel)
        broker.kill()
        api.succeed(accepted)

        postgres = child(data, "postgres")
        postgres.kill()
        eventually(lambda: postgres.pid != recorded(data)["postgres"]["pid"])
        eventually(lambda: api.get("/health/ready").status_code == 200)

        frozen = child(data, "valkey")
        frozen.suspend()  # It cannot act on the launcher's death, so the next start must end it.
        orphans = psutil.Process(launcher.pid).children(recursive=True)
        launcher.kill()

    with up(data, user_environment) as (launcher, api):
        assert_same_tables(api.tables(job), tables)
        api.run(panel)
        runtime = (data / "runtime").readlink()
        family = psutil.Process(launcher.pid).children(recursive=True)
        listening = []
        for process in family:
            with suppress(psutil.NoSuchProcess):  # Postgres has one for each connection, and they come and go.
                listening += [one.laddr for one in process.net_connections("tcp") if one.status == "LISTEN"]
        assert listening == [("127.0.0.1", api.base_url.port)]
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(60) == 0
    assert [process for process in family + orphans if is_alive(process)] == []
    assert not runtime.exists()
    assert data.parent.stat().st_mode & 0o777 == 0o700


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SpillnetError, match="--port"):
        free_port("127.0.0.1", taken.getsockname()[1])


def test_data_of_another_postgres_version_is_left_alone(tmp_path):
    (tmp_path / "postgres/data").mkdir(parents=True)
    (tmp_path / "postgres/data/PG_VERSION").write_text("12\n")
    with pytest.raises(SpillnetError, match="version 12"), embedded_servers(tmp_path):
        pass
