"""The certificate that the API serves."""

import ssl
from pathlib import Path
from typing import NoReturn

from spillnet.errors import InvalidInput
from spillnet.runtime.settings import TlsSettings

CERT = "--tls-cert or SPILLNET_TLS_CERT"
KEY = "--tls-key or SPILLNET_TLS_KEY"


def server_context(settings: TlsSettings) -> ssl.SSLContext | None:
    """None if TLS is off. Raises if the files cannot be served."""
    cert, key = settings.tls_cert, settings.tls_key
    if not (cert or key):
        return None
    if not (cert and key):
        _refuse(f"TLS needs both a certificate ({CERT}) and its key ({KEY}).")
    _require_pem(cert, "CERTIFICATE", CERT)
    _require_pem(key, "PRIVATE KEY", KEY)

    def refuse_to_prompt() -> NoReturn:
        _refuse(f"The TLS key {key} is encrypted, so give a copy without the passphrase, as `openssl pkey` writes.")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = max(context.minimum_version, ssl.TLSVersion.TLSv1_2)
    try:
        context.load_cert_chain(cert, key, password=refuse_to_prompt)
    except ssl.SSLError as error:
        # The second is for a key of another algorithm.
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            _refuse(f"The TLS key {key} does not belong to the first certificate in {cert}.")
        _refuse(f"The TLS certificate {cert} or its key {key} is damaged or too weak ({error.reason or 'bad PEM'}).")
    return context


def _require_pem(file: Path, label: str, source: str) -> None:
    try:
        content = file.read_bytes()
    except OSError as error:
        _refuse(f"The file {file} ({source}) cannot be read: {error.strerror}.")
    if f"{label}-----".encode() not in content:
        _refuse(f"The file {file} ({source}) holds no {label.lower()} in PEM format.")


def _refuse(message: str) -> NoReturn:
    raise InvalidInput("invalid_settings", message) from None
