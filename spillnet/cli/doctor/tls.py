"""The API's certificate."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.errors import InvalidInput
from spillnet.runtime.tls import server_context

SOON = timedelta(days=14)


def check(deployment: Deployment) -> Iterator[Finding]:
    settings = deployment.settings
    try:
        server_context(settings)
    except InvalidInput as error:
        yield Finding("failed", error.message)
        return
    if settings.tls_cert:
        yield _dates(settings.tls_cert)
    elif deployment.url and deployment.url.startswith("https://"):
        yield Finding("ok", f"The API has no certificate here, and leaves TLS to whatever serves {deployment.url}.")
    else:
        advice = "Unless it stays on loopback or behind a TLS proxy, set SPILLNET_TLS_CERT and SPILLNET_TLS_KEY."
        yield Finding("warning", f"The API has no certificate, so keys and data travel in the clear. {advice}")


def _dates(file: Path) -> Finding:
    """Of the first certificate, which is the API's own."""
    try:
        certificate = x509.load_pem_x509_certificates(file.read_bytes())[0]
    except ValueError:
        return Finding("warning", f"The dates in {file} cannot be read. Check them with `openssl x509 -dates`.")
    now, start, end = datetime.now(UTC), certificate.not_valid_before_utc, certificate.not_valid_after_utc
    renew = "Renew it, and restart the API."
    if now < start:
        return Finding(
            "failed", f"The TLS certificate is not valid before {start:%Y-%m-%d %H:%M} UTC. Check the clock."
        )
    if end < now:
        return Finding("failed", f"The TLS certificate expired on {end:%Y-%m-%d}. {renew}")
    if end < now + SOON:
        return Finding("warning", f"The TLS certificate expires on {end:%Y-%m-%d}. {renew}")
    return Finding("ok", f"The TLS certificate fits its key, and is valid until {end:%Y-%m-%d}.")
