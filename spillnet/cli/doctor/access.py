"""Keys, single sign-on and the audit trail."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.errors import Unavailable
from spillnet.runtime.issuer import IssuerKeys
from spillnet.runtime.settings import Settings
from spillnet.specs import counted, listed
from spillnet.store import audit, keys
from spillnet.store.rows import ListedKey

SOON = timedelta(days=14)
UNUSED = timedelta(days=90)


def check(deployment: Deployment) -> Iterator[Finding]:
    settings, database = deployment.settings, deployment.database
    if settings.oidc_issuer:
        yield _issuer(settings.oidc_issuer)
    if "/0," in f"{settings.trusted_proxies},":
        advice = "List only your proxies in SPILLNET_TRUSTED_PROXIES."
        yield Finding("warning", f"Every address is trusted as a proxy, so a client can claim any. {advice}")
    if database is None:
        return
    yield from _keys(database.run(keys.every), settings)
    if database.run(audit.is_append_only):
        yield Finding("ok", "The audit trail is append-only.")
    else:
        advice = "In spillnet's schema run `ALTER TABLE audit ENABLE TRIGGER append_only`, or restore it if it is gone."
        yield Finding("failed", f"The audit trail can be changed, since its trigger is off. {advice}")


def _issuer(url: str) -> Finding:
    try:
        IssuerKeys(url).fetch_data()
    except Unavailable as error:
        return Finding("failed", f"{error} Check SPILLNET_OIDC_ISSUER, and SSL_CERT_FILE for a private authority.")
    return Finding("ok", f"{url} publishes its signing keys.")


def _keys(every: list[ListedKey], settings: Settings) -> Iterator[Finding]:
    if not (every or settings.oidc_issuer):
        who = "anyone who can reach it" if settings.allow_anonymous else "anyone on its machine"
        yield Finding("warning", f"The service is open to {who}. Run `spillnet keys create`.")
        return
    now = datetime.now(UTC)
    working = [key for key in every if key.status_at(now) in ("read-only", "read-write")]
    yield Finding("ok", f"Every request needs a key or a token. There {_are(len(working))}.")
    if ending := [key.name or key.id for key in working if key.expires_at and key.expires_at < now + SOON]:
        yield Finding("warning", f"Within {SOON.days} days these keys expire: {listed(ending)}. Make new ones.")
    if idle := [key.name or key.id for key in working if (key.last_used_at or key.created_at) < now - UNUSED]:
        advice = "Revoke those that nobody needs."
        yield Finding("warning", f"These keys have no recorded use in {UNUSED.days} days: {listed(idle)}. {advice}")


def _are(count: int) -> str:
    return f"{'is' if count == 1 else 'are'} {counted(count, 'working key')}"
