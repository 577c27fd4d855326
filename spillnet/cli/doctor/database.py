"""Postgres: whether it answers, suits spillnet, and is safely set up."""

from collections.abc import Iterator
from contextlib import closing
from ipaddress import ip_address

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.errors import SpillnetError
from spillnet.specs import listed
from spillnet.store import server
from spillnet.store.database import API_CONNECTIONS, Database, is_writable
from spillnet.store.migrate import Place, locate, require_usable

RISK_WHEN_OFF = {
    "fsync": "a power cut can corrupt the database",
    "synchronous_commit": "a crash can lose uploads and jobs that were accepted",
    "autovacuum": "the space of deleted results is not used again",
}


def check(deployment: Deployment) -> Iterator[Finding]:
    """With a connection of its own, since the deployment has none when there is most to say."""
    try:
        with closing(Database(deployment.settings.database_url)) as database:
            facts = database.run(server.describe)
            pooler = ", through a pooler" if facts.is_pooled else ""
            yield Finding("ok", f"Postgres {facts.version} answers{pooler}, and its encoding is UTF8.")
            if not database.run(is_writable):
                yield Finding("failed", "The database is read-only. Name a primary in SPILLNET_DATABASE_URL.")
            yield from _risks(facts)
            place = database.run(locate)
            if place.is_migrated:
                yield from _tables(database, place, expires_audit=bool(deployment.settings.audit_retention_days))
            else:
                yield Finding("failed", _not_migrated(place, facts))
    except SpillnetError as error:
        yield Finding("failed", _explained(error))


def _explained(error: SpillnetError) -> str:
    if error.code != "database_unavailable":
        return error.message
    cause = str(getattr(error.__cause__, "orig", error.__cause__)).partition("\n")[0].rstrip(".")
    return f"Postgres cannot be reached: {cause}. Start it, or mend SPILLNET_DATABASE_URL."


def _not_migrated(place: Place, facts: server.Server) -> str:
    if place.revision:
        return f"The schema {place.quoted_schema} is at the older revision {place.revision}. Run `spillnet migrate`."
    found = f"The schema {place.quoted_schema} has none of spillnet's tables."
    if others := facts.schemas_with_tables:
        advice = "Put that on the search path and grant USAGE on it, or run `spillnet migrate` to start afresh."
        return f"{found} They are in {listed(others)}. {advice}"
    return f"{found} Run `spillnet migrate`."


def _tables(database: Database, place: Place, expires_audit: bool) -> Iterator[Finding]:
    database.run(require_usable)
    where = f"The schema {place.quoted_schema} is at revision {place.revision}"
    if place.is_too_new:
        yield Finding("warning", f"{where}, from a newer spillnet. Upgrade spillnet.")
    else:
        yield Finding("ok", f"{where}, and the role {place.quoted_role} may use every table.")
    for table in database.run(server.tables_not_counted):
        advice = f"Run `ALTER TABLE {place.quoted_schema}.{table} ENABLE TRIGGER USER`."
        yield Finding("failed", f"What is stored in {table} is not counted toward quotas. {advice}")
    if database.run(server.needlessly_deletes_audit) and not expires_audit:
        advice = f"Run `REVOKE UPDATE, DELETE ON {place.quoted_schema}.audit FROM {place.quoted_role}`."
        yield Finding("warning", f"The service's role could delete audit records, and has no need to. {advice}")
    if expires_audit and not database.run(server.may_expire_audit):
        advice = f"Run `GRANT UPDATE, DELETE ON {place.quoted_schema}.audit TO {place.quoted_role}`."
        yield Finding("failed", f"SPILLNET_AUDIT_RETENTION_DAYS is set, but old records cannot be deleted. {advice}")


def _risks(facts: server.Server) -> Iterator[Finding]:
    for name in facts.turned_off:
        yield Finding("warning", f"Postgres has {name} off, so {RISK_WHEN_OFF[name]}. Turn it on.")
    if facts.address and facts.is_superuser:  # That of `spillnet up` has only a private socket.
        yield Finding("warning", "spillnet connects as a superuser. Give it a role that owns only its schema.")
    if facts.address and not (facts.is_encrypted or ip_address(facts.address).is_loopback):
        advice = "Add sslmode=verify-full to SPILLNET_DATABASE_URL, unless that network is private."
        yield Finding("warning", f"The connection to Postgres at {facts.address} is not encrypted. {advice}")
    if facts.is_pooled:
        return
    need = f"and one API process can need {API_CONNECTIONS}"
    if facts.free_connections < API_CONNECTIONS:
        yield Finding(
            "warning", f"Postgres has {facts.free_connections} connections free, {need}. Raise max_connections."
        )
    if facts.connection_limit is not None and facts.connection_limit <= API_CONNECTIONS:
        limit = f"The role or the database has a CONNECTION LIMIT of {facts.connection_limit}"
        yield Finding("warning", f"{limit}, {need}. Raise it.")
