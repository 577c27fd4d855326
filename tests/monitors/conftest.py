import json

import pytest

from spillnet.client import Client
from tests.support.deployment import deploy
from tests.support.serving import QuietHandler, http_server


@pytest.fixture(scope="module")
def hooked(servers, tmp_path_factory):
    """A deployment of its own, with a `client`, whose `events` are the bodies that its webhook has got."""
    events = []

    class Handler(QuietHandler):
        def do_POST(self):
            events.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(204)
            self.end_headers()

    with http_server(Handler) as receiver:
        settings = {
            "webhook_hosts": receiver.place,
            "monitor_grace_seconds": 5,
            "lease_seconds": 2,
            "sweep_seconds": 0.3,
        }
        with (
            deploy(servers, tmp_path_factory.mktemp("hooked"), workers=1, **settings) as deployment,
            Client(deployment.url) as deployment.client,
        ):
            deployment.client.create_webhook(f"http://{receiver.place}/")
            deployment.events = events
            yield deployment
