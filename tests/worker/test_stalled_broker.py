"""A broker that takes connections, and then stops answering."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress

import pytest

from spillnet.cli.doctor import broker as doctor
from spillnet.cli.doctor.findings import Deployment
from spillnet.example import simulated_banks
from spillnet.runtime import broker as brokers
from spillnet.runtime.broker import Broker
from spillnet.runtime.settings import Settings
from tests.support.api import eventually
from tests.support.deployment import deploy

pytestmark = pytest.mark.timeout(120)


def method(channel, kind, number, arguments=b""):
    payload = struct.pack(">HH", kind, number) + arguments
    return struct.pack(">BHI", 1, channel, len(payload)) + payload + b"\xce"


# AMQP 0-9-1's Start, Tune and Open-Ok, which let a client in, and RabbitMQ's Blocked.
WELCOME = (
    method(0, 10, 10, b"\x00\x09" + bytes(4) + b"\0\0\0\x05PLAIN" + b"\0\0\0\x05en_US")
    + method(0, 10, 30, struct.pack(">HIH", 16, 131072, 0))
    + method(0, 10, 41, b"\0")
)
BLOCKED = method(0, 10, 60, b"\x0dlow on memory")
STALLS = [("amqp", WELCOME), ("amqp", b""), ("redis", b"")]


@contextmanager
def stalled(scheme, greeting):
    """Yields its URL, and the connections that it has taken."""
    taken = []

    def serve():
        with suppress(OSError):
            while True:
                taken.append(listener.accept()[0])
                # The client speaks first. It cannot set its socket's options once something has arrived.
                taken[-1].recv(1)
                taken[-1].sendall(greeting)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield f"{scheme}://127.0.0.1:{listener.getsockname()[1]}", taken
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()
            for connection in taken:
                connection.close()


def settings_of(url):
    return Settings(database_url="postgresql://", broker_url=url)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(brokers, "TIMEOUT_SECONDS", 0.1)
    monkeypatch.setattr(brokers, "TIMEOUTS", dict.fromkeys(brokers.TIMEOUTS, 0.1))


@pytest.mark.parametrize(("scheme", "greeting"), STALLS, ids=["amqp-once-open", "amqp", "redis"])
def test_a_sweep_and_the_doctor_give_up(impatient, caplog, scheme, greeting):
    with stalled(scheme, greeting) as (url, _):
        Broker(settings_of(url)).top_up(3)
        (finding,) = doctor.check(Deployment(settings_of(url), None, None))
    assert "The broker is unavailable" in caplog.text
    assert finding.status == "failed"
    assert "took no message" in finding.message


def test_an_alarm_is_named():
    with stalled("amqp", WELCOME + BLOCKED) as (url, _):
        (finding,) = doctor.check(Deployment(settings_of(url), None, None))
    assert finding.status == "failed"
    assert "memory or disk alarm" in finding.message


def test_wake_ups_wait_as_a_bounded_count_and_go_out_once_the_broker_is_back(monkeypatch):
    monkeypatch.setattr(brokers, "OUTAGE_PAUSE_SECONDS", 0)
    broker, batches, recovered = Broker(settings_of("redis://127.0.0.1:1")), [], threading.Event()

    def publish(messages):
        batches.append(messages)
        if len(batches) == 1:
            recovered.wait()
            raise RuntimeError("Not a failure that was foreseen.")

    monkeypatch.setattr(broker, "publish", publish)
    broker.wake_soon(patience=0.01)
    eventually(lambda: batches)
    for _ in range(1000):
        broker.wake_soon()
    recovered.set()
    eventually(lambda: batches == [1, brokers.MAX_WAKE_UPS], 10)
    broker.wake_soon(2)
    eventually(lambda: batches[2:] == [2], 10)


@pytest.mark.faults
def test_the_api_answers_more_submissions_than_it_has_threads(servers, tmp_path):
    with (
        stalled("amqp", WELCOME) as (url, taken),
        deploy(servers | {"SPILLNET_BROKER_URL": url}, tmp_path, workers=0) as stack,
    ):
        stack.api.timeout = 20
        panel = stack.api.upload(simulated_banks().iloc[:120, :2])
        jobs = [stack.api.submit(panel, window=60 + number) for number in range(45)]
        assert stack.api.job(jobs[-1])["status"] == "queued"
        assert stack.api.get("/health/ready").is_success
        assert 0 < len(taken) < 20
