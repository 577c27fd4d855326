"""A receiver of webhooks, on loopback."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.received[self.headers["webhook-id"]] = (body, dict(self.headers))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook_receiver():
    """Its `received` holds each delivery's body and headers, by id."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received = {}
        server.place = f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.place}/hook"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
