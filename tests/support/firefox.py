"""A packaged Firefox, driven over its own protocol, Marionette.

Playwright needs a build of its own, and Mozilla's Python client does not load on Python 3.13.
"""

import json
import socket
import subprocess
from contextlib import contextmanager

from spillnet.cli.stack.launcher import free_port
from tests.support.api import eventually

PATIENCE = 120


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()  # Its greeting.
        self.call("NewSession", timeouts={"implicit": 1000 * PATIENCE})

    def call(self, command, **parameters):
        """One of WebDriver's. A message is its length, a colon, and JSON."""
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, (parameters, error["message"])
        return result.get("value")

    def find(self, xpath):
        """It waits until there is one."""
        (id,) = self.call("FindElement", using="xpath", value=xpath).values()
        return id

    def text(self, xpath):
        return self.call("GetElementText", id=self.find(xpath))

    def click(self, xpath):
        self.call("ElementClick", id=self.find(xpath))

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))


@contextmanager
def running_firefox(program, profile):
    port = free_port("127.0.0.1")
    # With no names resolved, it cannot call its makers.
    preferences = {"marionette.port": port, "network.dns.disabled": True}
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]

    def connected():
        try:
            return socket.create_connection(("127.0.0.1", port), 2 * PATIENCE)
        except ConnectionRefusedError:
            return None

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            with eventually(connected) as connection, connection.makefile("rwb") as stream:
                yield Firefox(stream)
        finally:
            process.terminate()
