"""Encrypting the secrets that the database holds, with keys that it does not hold."""

from cryptography.fernet import Fernet, InvalidToken, MultiFernet

from spillnet.errors import Unavailable
from spillnet.runtime.settings import EncryptionSettings

PREFIX = "fernet:"


def new_key() -> str:
    return Fernet.generate_key().decode()


def is_encrypted(stored: str) -> bool:
    return stored.startswith(PREFIX)


class Keyring:
    """The first key encrypts, and all decrypt. With none, secrets are stored as they are."""

    def __init__(self, settings: EncryptionSettings) -> None:
        self._keys = [Fernet(key) for key in settings.encryption_keys.get_secret_value().split()]

    @property
    def encrypts(self) -> bool:
        return bool(self._keys)

    def encrypt(self, secret: str) -> str:
        return PREFIX + self._keys[0].encrypt(secret.encode()).decode() if self._keys else secret

    def decrypt(self, stored: str) -> str:
        secret = _decrypted(stored, self._keys) if is_encrypted(stored) else stored
        if secret is None:
            raise Unavailable("undecryptable_secret", "No key in SPILLNET_ENCRYPTION_KEYS decrypts the secret.")
        return secret

    def can_read(self, stored: str) -> bool:
        return not is_encrypted(stored) or _decrypted(stored, self._keys) is not None

    def is_under_first_key(self, stored: str) -> bool:
        return is_encrypted(stored) and _decrypted(stored, self._keys[:1]) is not None


def _decrypted(stored: str, keys: list[Fernet]) -> str | None:
    try:
        return MultiFernet(keys).decrypt(stored.removeprefix(PREFIX).encode()).decode() if keys else None
    except InvalidToken:
        return None
