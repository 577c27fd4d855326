"""A database that belongs to somebody else, set up as the manual says, and a PgBouncer before it."""

import os
import re
import shutil
import socket
import subprocess
import uuid
from contextlib import closing, contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import make_url

from spillnet.cli.stack.launcher import free_port
from spillnet.store.database import Database
from tests.support.api import eventually
from tests.support.shared import ROOT

PASSWORD = "s3cret-word"
NEIGHBOUR = """
CREATE TABLE public.alembic_version (version_num varchar(32) PRIMARY KEY);
INSERT INTO public.alembic_version VALUES ('ae1027a6acf');
CREATE TABLE public.audit (note text);
GRANT SELECT ON public.alembic_version TO PUBLIC;
"""
ODD_DEFAULTS = {
    "datestyle": "SQL, DMY",
    "intervalstyle": "iso_8601",
    "timezone": "Asia/Kathmandu",
    "default_transaction_isolation": "serializable",
    "client_encoding": "LATIN1",
    "bytea_output": "escape",
    "standard_conforming_strings": "off",
    "extra_float_digits": "-5",
    "statement_timeout": "250ms",
    "lock_timeout": "1ms",
    "array_nulls": "off",
    "transform_null_equals": "on",
    "gin_fuzzy_search_limit": "1",
    "quote_all_identifiers": "on",
    "exit_on_error": "on",
}


def manual(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/postgres.md").read_text(), re.DOTALL)


def run(url, work):
    with closing(Database(url)) as database:
        return database.run(work)


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        answer = connection.execute(statement)
        return answer.fetchall() if answer.description else None


class SharedDatabase:
    """`owner` has the schema `risk`, and `service` may change its rows. Nobody else has any privilege."""

    def __init__(self, server_url):
        self.name = f"shared_{uuid.uuid4().hex[:12]}"
        self.owner, self.service = f"{self.name}_owner", f"{self.name}_service"
        self._url = make_url(server_url).set(drivername="postgresql", database=self.name)
        self.admin_url = self._url.render_as_string(hide_password=False)

    def url(self, role, path="risk"):
        plain = self._url.set(username=role, password=PASSWORD).render_as_string(hide_password=False)
        return f"{plain}{'&' if '?' in plain else '?'}options=-c%20search_path%3D{path}" if path else plain

    def sql(self, statement):
        return sql(self.admin_url, statement)

    def set_up(self):
        script = re.sub("choose-[a-z]+", PASSWORD, "".join(manual("sql")))
        for word, name in (("spillnet_service", self.service), ("spillnet", self.owner), ("shared", self.name)):
            script = re.sub(rf"\b{word}\b", name, script)
        self.sql(f"REVOKE ALL ON DATABASE {self.name} FROM PUBLIC; REVOKE CREATE ON SCHEMA public FROM PUBLIC;{script}")

    def make_defaults_odd(self):
        changes = (f"ALTER DATABASE {self.name} SET {name} = '{value}'" for name, value in ODD_DEFAULTS.items())
        self.sql(";".join(changes))


@contextmanager
def shared_database(server_url, encoding="UTF8"):
    shared = SharedDatabase(server_url)
    server_url = make_url(server_url).set(drivername="postgresql").render_as_string(hide_password=False)
    sql(server_url, f"CREATE DATABASE {shared.name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    try:
        shared.set_up()
        yield shared
    finally:
        sql(server_url, f"DROP DATABASE {shared.name} WITH (FORCE)")
        sql(server_url, f"DROP ROLE IF EXISTS {shared.owner}, {shared.service}")


@contextmanager
def pgbouncer(shared, role, mode, folder, size=4):
    """Yields a URL with the manual's `options`."""
    server = conninfo_to_dict(shared.admin_url)
    port = free_port("127.0.0.1")
    target = f"host={server['host']} port={server.get('port', 5432)} user={role} password={PASSWORD}"
    settings = f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
    settings += f"pool_mode = {mode}\ndefault_pool_size = {size}\nserver_round_robin = 1\n"
    (folder / "pgbouncer.ini").write_text(f"[databases]\n{shared.name} = {target}\n[pgbouncer]\n{settings}")
    user = ["--user", "nobody"] if os.geteuid() == 0 else []
    command = [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", "--quiet", *user, folder / "pgbouncer.ini"]

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as process:
        try:
            eventually(listens)
            yield f"postgresql://{role}@127.0.0.1:{port}/{shared.name}?options=-c%20search_path%3Drisk"
        finally:
            process.kill()
