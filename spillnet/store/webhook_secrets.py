"""The secrets that sign deliveries: making, rotating and encrypting them. Rows hold them as they are stored."""

import secrets
from base64 import b64encode
from uuid import UUID

from sqlalchemy import Connection, func, select, update

from spillnet.errors import Unavailable
from spillnet.runtime.encryption import Keyring
from spillnet.store import audit, records
from spillnet.store.rows import WebhookRow
from spillnet.store.schema import webhooks


def new_secret() -> str:
    return "whsec_" + b64encode(secrets.token_bytes(32)).decode()


def stored_in(webhook: WebhookRow) -> dict[str, str]:
    """By column."""
    previous = {"previous_secret": webhook.previous_secret} if webhook.previous_secret else {}
    return {"secret": webhook.secret, **previous}


def rotate(connection: Connection, workspace: UUID, id: str, stored: str, grace_seconds: float) -> WebhookRow:
    """The secret in use signs too for `grace_seconds`. Any before that one stops at once."""
    old = records.find(connection, WebhookRow, workspace, id, "change")
    rotated = update(webhooks).filter_by(id=old.id)
    rotated = rotated.values(
        secret=stored,
        previous_secret=old.secret if grace_seconds else None,
        previous_secret_until=records.from_now(grace_seconds) if grace_seconds else None,
    )
    audit.record(connection, "webhook.secret_rotated", old, grace_seconds=grace_seconds)
    return WebhookRow.one(connection, rotated.returning(webhooks))


def forget_expired(connection: Connection) -> None:
    expired = select(webhooks.c.id).where(webhooks.c.previous_secret_until <= func.statement_timestamp())
    free = update(webhooks).where(webhooks.c.id.in_(records.locked(expired, "change", skip_locked=True)))
    connection.execute(free.values(previous_secret=None, previous_secret_until=None))


def encrypt_all(connection: Connection, keyring: Keyring) -> int:
    """Put every secret under the first key. Returns how many webhooks that changed."""
    forget_expired(connection)
    every = WebhookRow.all(connection, records.locked(select(webhooks).order_by(webhooks.c.id), "change"))
    for webhook in every:
        # These may not be the service's keys, and then the plain secrets must not be put under them.
        if not all(map(keyring.can_read, stored_in(webhook).values())):
            message = (
                f"No key in SPILLNET_ENCRYPTION_KEYS decrypts a secret of webhook {webhook.id}, so nothing was "
                "changed. Add its key, or rotate that secret with no grace time."
            )
            raise Unavailable("undecryptable_secret", message)
    outdated = [one for one in every if not all(map(keyring.is_under_first_key, stored_in(one).values()))]
    for webhook in outdated:
        anew = {column: keyring.encrypt(keyring.decrypt(stored)) for column, stored in stored_in(webhook).items()}
        connection.execute(update(webhooks).filter_by(id=webhook.id).values(**anew))
        audit.record(connection, "webhook.secrets_encrypted", webhook, count=len(anew))
    return len(outdated)
