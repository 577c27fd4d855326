"""`spillnet secrets`."""

import typer

from spillnet.cli.database import DataDir, in_database
from spillnet.errors import InvalidInput

app = typer.Typer(help="Encrypt the webhooks' secrets in the database.", no_args_is_help=True)


@app.command()
def new_key() -> None:
    """Print a new key for SPILLNET_ENCRYPTION_KEYS. It is stored nowhere."""
    from spillnet.runtime import encryption

    print(encryption.new_key())


@app.command()
def encrypt(data_dir: DataDir = None) -> None:
    """Encrypt every stored secret with the first of SPILLNET_ENCRYPTION_KEYS."""
    from spillnet.runtime.encryption import Keyring
    from spillnet.runtime.settings import EncryptionSettings, load_settings
    from spillnet.specs import counted
    from spillnet.store.webhook_secrets import encrypt_all

    keyring = Keyring(load_settings(EncryptionSettings))
    if not keyring.encrypts:
        message = "SPILLNET_ENCRYPTION_KEYS is not set. Make a key with `spillnet secrets new-key`."
        raise InvalidInput("invalid_settings", message)
    changed = in_database(data_dir, lambda c: encrypt_all(c, keyring))
    print(f"Encrypted the secrets of {counted(changed, 'webhook')}. All are now under the first key.")
