"""Webhooks, their secrets and their deliveries, and who may read the metrics."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from uuid import UUID

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.runtime.encryption import Keyring, is_encrypted
from spillnet.specs import counted, listed
from spillnet.store import keys, webhooks
from spillnet.store.rows import WebhookRow
from spillnet.store.webhook_secrets import stored_in

LATELY = timedelta(days=7)


def check(deployment: Deployment) -> Iterator[Finding]:
    settings, database = deployment.settings, deployment.database
    if settings.metrics_need_key:
        yield Finding("ok", "/metrics needs a key.")
    # Without keys it is as open as the rest, which the checks of access report.
    elif settings.oidc_issuer or (database and database.run(keys.any_made)):
        advice = "Set SPILLNET_METRICS_NEED_KEY, or block it at the proxy."
        yield Finding("warning", f"/metrics is open to anyone who can reach the API. {advice}")
    if database is None or not (every := database.run(webhooks.every)):
        return
    yield from _secrets(every, Keyring(settings))
    given_up = database.run(lambda c: webhooks.count_given_up(c, datetime.now(UTC) - LATELY))
    yield from _receivers(every, given_up)


def _secrets(every: list[WebhookRow], keyring: Keyring) -> Iterator[Finding]:
    def having(fault: Callable[[str], bool]) -> list[UUID]:
        return [webhook.id for webhook in every if any(map(fault, stored_in(webhook).values()))]

    if unreadable := having(lambda stored: not keyring.can_read(stored)):
        advice = "Add the key to SPILLNET_ENCRYPTION_KEYS or, if it is lost, rotate the secrets with no grace time."
        yield Finding(
            "failed", f"No key decrypts these webhooks' secrets, so they get nothing: {listed(unreadable)}. {advice}"
        )
    if plain := having(lambda stored: not is_encrypted(stored)):
        advice = "Run" if keyring.encrypts else "Set SPILLNET_ENCRYPTION_KEYS, and run"
        found = f"The secrets of {counted(len(plain), 'webhook')} are stored in the clear."
        yield Finding("warning", f"{found} {advice} `spillnet secrets encrypt`.")
    if older := having(lambda one: is_encrypted(one) and keyring.can_read(one) and not keyring.is_under_first_key(one)):
        found = f"The secrets of {counted(len(older), 'webhook')} are under an older key."
        yield Finding("warning", f"{found} Run `spillnet secrets encrypt` before you drop it.")
    if not (unreadable or plain or older):
        yield Finding("ok", "Every webhook's secret is encrypted.")


def _receivers(every: list[WebhookRow], given_up: dict[UUID, int]) -> Iterator[Finding]:
    if disabled := [webhook.id for webhook in every if webhook.disabled_at]:
        advice = "Delete them, or call `POST /v1/webhooks/{id}/enable`."
        yield Finding("warning", f"These webhooks answered 410, and are disabled: {listed(disabled)}. {advice}")
    if given_up:
        counts = listed(f"{count:,} to {id}" for id, count in given_up.items())
        advice = "Mend the receiver, and call `POST /v1/webhooks/{id}/replay`."
        yield Finding("warning", f"Deliveries of the last {LATELY.days} days were given up: {counts}. {advice}")
    if not (disabled or given_up):
        yield Finding("ok", f"No webhook is disabled, and no delivery of the last {LATELY.days} days was given up.")
