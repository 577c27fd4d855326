from contextlib import ExitStack, suppress

import httpx
import pytest

from spillnet.example import simulated_banks
from tests.support.serving import QuietHandler, http_server


@pytest.fixture
def shell(command, service, monkeypatch):
    """Runs a command in this process, against the shared service, in a folder that holds `banks.csv`."""
    monkeypatch.setenv("SPILLNET_URL", service.url)
    simulated_banks().iloc[:260, :3].set_axis(["A", "BRK.B", "EUR=X"], axis=1).to_csv("banks.csv")
    return command


@pytest.fixture
def intercept(monkeypatch):
    """Puts a proxy before a service. `refuses(path)` may return a status, to answer with in the service's place."""

    def start(deployment, refuses):
        class Handler(QuietHandler):
            def forward(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                if status := refuses(self.path):
                    answer = httpx.Response(status)
                else:
                    headers = {"content-type": self.headers.get("content-type", "")}
                    answer = deployment.api.request(self.command, self.path, content=body, headers=headers)
                with suppress(ConnectionError):  # An interrupted command has hung up.
                    self.send_response(answer.status_code)
                    self.send_header("content-type", answer.headers.get("content-type", "text/plain"))
                    self.end_headers()
                    self.wfile.write(answer.content)

            do_GET = do_POST = do_DELETE = forward

        monkeypatch.setenv("SPILLNET_URL", f"http://{held.enter_context(http_server(Handler)).place}")

    with ExitStack() as held:
        yield start
