import os
import time
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from spillnet.cli.doctor.findings import Deployment
from spillnet.cli.doctor.tls import check
from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import free_port
from spillnet.client import Client
from spillnet.errors import Unavailable
from spillnet.runtime.settings import Settings


def certificate(folder, name, days=90, passphrase=None):
    """The files of one for localhost, which is its own authority."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string("CN=localhost")
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(9), now + timedelta(days))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    encryption = serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption()
    files, pem = (folder / f"{name}.pem", folder / f"{name}.key"), serialization.Encoding.PEM
    files[0].write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    files[1].write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, encryption))
    return files


@pytest.mark.parametrize("name", ["serve", "up --data-dir data"])
def test_unusable_files_are_refused_before_anything_starts(command, tmp_path, name):
    cert, _ = certificate(tmp_path, "own")
    faults = {
        "needs both": [],
        "cannot be read": ["--tls-key", "absent.key"],
        "holds no private key": ["--tls-key", cert],
        "does not belong": ["--tls-key", certificate(tmp_path, "other")[1]],
        "is encrypted": ["--tls-key", certificate(tmp_path, "locked", passphrase=b"word")[1]],
    }
    for words, flags in faults.items():
        with patch.dict(os.environ):
            done = command(name, "--tls-cert", cert, *flags)
        assert (done.code, words in " ".join(done.err.split())) == (1, True), done.err
    assert not (tmp_path / "data").exists()


def test_the_doctor_reads_the_certificate(tmp_path):
    def status(cert=None, key=None, url=None):
        (finding,) = check(Deployment(Settings(database_url="", broker_url="", tls_cert=cert, tls_key=key), None, url))
        return finding.status

    assert [status(*certificate(tmp_path, "own", days)) for days in (90, 5, -1)] == ["ok", "warning", "failed"]
    assert [status(), status(url="https://risk.example"), status(tmp_path / "own.pem")] == ["warning", "ok", "failed"]


def test_the_client_the_commands_and_the_probe_over_tls(idle_service, command, monkeypatch, tmp_path):
    cert, key = certificate(tmp_path, "own")
    port = free_port("127.0.0.1")
    url = f"https://localhost:{port}"
    idle_service.start("serve", ["--port", str(port), "--tls-cert", str(cert), "--tls-key", str(key)], name="tls")
    try:
        idle_service.supervisor.wait_until("tls", lambda: api_is_ready(url))
        refusals = [
            (Client(url), "SPILLNET_CA_FILE"),
            (Client(f"https://127.0.0.1:{port}", ca_file=cert), "mismatch"),
            (Client(idle_service.url.replace("http:", "https:")), "does not speak TLS"),
        ]
        for client, words in refusals:
            with (
                client,
                patch("spillnet.client.transport.time", wraps=time, sleep=None),
                pytest.raises(Unavailable, match=words),
            ):
                client.storage()
        monkeypatch.setenv("SPILLNET_URL", url)
        assert "SPILLNET_CA_FILE" in command("jobs list").err
        for setting in ("SPILLNET_CA_FILE", "SSL_CERT_FILE"):
            with patch.dict(os.environ, {setting: str(cert)}):
                assert command("jobs list").code == 0
        assert command("probe --url", f"http://127.0.0.1:{port}").code == 1
        monkeypatch.setenv("SPILLNET_TLS_CERT", str(cert))
        assert command("probe --url", f"http://127.0.0.1:{port}").code == 0
        with Client(url, ca_file=cert) as idle:
            idle.storage()
            idle_service.supervisor.stop("tls")
        assert "graceful shutdown exceeded" not in (idle_service.folder / "serve.log").read_text()
    finally:
        idle_service.supervisor.stop("tls")
