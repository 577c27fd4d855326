"""The service's real processes, on a database and a queue of their own."""

import uuid
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import psutil
import psycopg
import redis
from sqlalchemy import make_url

from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import free_port, role
from spillnet.cli.stack.supervisor import Supervisor
from spillnet.store.database import Database
from spillnet.store.migrate import upgrade
from tests.support.api import Api, eventually
from tests.support.forking import forked


@contextmanager
def scratch_database(server_url):
    url = make_url(server_url).set(drivername="postgresql")
    name = f"spillnet_{uuid.uuid4().hex}"

    def administer(statement):
        with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
            admin.execute(statement)

    administer(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        administer(f"DROP DATABASE {name} WITH (FORCE)")


class Deployment:
    def __init__(self, folder, environment, supervisor):
        self.folder = folder
        self.environment = environment
        self.supervisor = supervisor
        self.port = free_port("127.0.0.1")
        self.url = f"http://127.0.0.1:{self.port}"
        self.queue = environment["SPILLNET_QUEUE"]
        self.api = Api(self.url)
        self.database = Database(environment["SPILLNET_DATABASE_URL"])

    def start(self, command, flags, name=None):
        child = role(command, flags, self.environment, self.folder)
        self.supervisor.start(forked(replace(child, name=name or command)))

    def start_api(self):
        self.start("serve", ["--port", str(self.port)])
        self.supervisor.wait_until("serve", lambda: api_is_ready(self.url))

    def start_worker(self, processes):
        flags = ["--concurrency", str(processes), "--heartbeat", str(self.folder / "heartbeat")]
        (self.folder / "heartbeat").unlink(missing_ok=True)
        self.start("worker", flags)

    def wait_for_worker(self):
        self.supervisor.wait_until("worker", (self.folder / "heartbeat").exists)

    @contextmanager
    def second_worker(self):
        self.start("worker", ["--concurrency", "1"], name="second")
        try:
            yield
        finally:
            self.supervisor.stop("second")

    def discard(self):
        """The database is about to be dropped, so the worker need not take its seconds to stop in order."""
        with suppress(KeyError, psutil.NoSuchProcess):  # There may be no worker.
            self.supervisor.process("worker").kill()
        self.supervisor.stop("serve", "worker")

    def worker_children(self):
        return eventually(lambda: self.supervisor.process("worker").children())

    def frozen_in_mid_chunk(self):
        """The only worker child, suspended at a moment when it holds a chunk, and is not about to commit it."""
        (child,) = self.worker_children()
        in_transaction = """
            SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
            AND backend_type = 'client backend' AND state <> 'idle'"""
        while True:
            child.suspend()
            eventually(lambda: child.status() == psutil.STATUS_STOPPED)
            if not self.sql(in_transaction) and self.sql("SELECT 1 FROM chunks WHERE lease_until > now()"):
                return child
            child.resume()

    def redis(self):
        url = self.environment["SPILLNET_BROKER_URL"].replace("redis+socket:", "unix:")
        return closing(redis.Redis.from_url(url))

    def sql(self, statement):
        with self.database.transaction() as connection:
            answer = connection.exec_driver_sql(statement.replace("%", "%%"))
            return answer.all() if answer.returns_rows else None


@contextmanager
def deploy(servers, folder, workers=2, **settings):
    """servers: the two URLs, under their settings' names."""
    with (
        scratch_database(servers["SPILLNET_DATABASE_URL"]) as database_url,
        closing(Supervisor(folder / "children.json")) as supervisor,
    ):
        environment = {
            **servers,
            "SPILLNET_DATABASE_URL": database_url,
            "SPILLNET_QUEUE": f"test-{uuid.uuid4().hex}",
            **{f"SPILLNET_{name.upper()}": str(value) for name, value in settings.items()},
        }
        deployment = Deployment(folder, environment, supervisor)
        with deployment.api, closing(deployment.database):
            deployment.database.run(upgrade)
            if workers:
                deployment.start_worker(workers)
            deployment.start_api()
            if workers:
                deployment.wait_for_worker()
            try:
                yield deployment
            finally:
                deployment.discard()
