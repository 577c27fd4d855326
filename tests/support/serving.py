"""Small servers that a test runs on threads of its own process."""

import asyncio
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class QuietHandler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 512


@contextmanager
def http_server(handler):
    with _Server(("127.0.0.1", 0), handler) as server:
        server.place = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def reverse_proxy(port, prefix, strips):
    """Serves the port under the prefix alone, with the inner address as the Host. Yields its origin."""

    class Handler(QuietHandler):
        def forward(self):
            if not f"{self.path}/".startswith(f"{prefix}/"):
                return self.send_error(404)
            path = (self.path.removeprefix(prefix) or "/") if strips else self.path
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            headers = {name: value for name, value in self.headers.items() if name.lower() != "host"}
            with closing(HTTPConnection("127.0.0.1", port)) as upstream:
                upstream.request(self.command, path, body, headers)
                answer = upstream.getresponse()
                self.send_response_only(answer.status)
                for name, value in answer.getheaders():
                    if name.lower() != "transfer-encoding":
                        self.send_header(name, value)
                self.end_headers()
                return self.wfile.write(answer.read())

        do_GET = do_POST = do_DELETE = forward

    with http_server(Handler) as server:
        yield f"http://{server.place}"


@contextmanager
def relay(target, tls=None):
    """A TCP port that leads to a Unix socket's path or to another port, and ends TLS if given a context."""

    async def pipe(reader, writer):
        with suppress(OSError), closing(writer):
            while data := await reader.read(2**16):
                writer.write(data)

    async def join(reader, writer):
        if isinstance(target, int):
            inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", target)
        else:
            inner_reader, inner_writer = await asyncio.open_unix_connection(target)
        await asyncio.gather(pipe(reader, inner_writer), pipe(inner_reader, writer))

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        loop = runner.get_loop()
        server = loop.run_until_complete(asyncio.start_server(join, "127.0.0.1", 0, ssl=tls))
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            server.close()
            loop.run_until_complete(asyncio.sleep(0.05))  # Lets the connections that have ended close.
