"""The API as its users reach it, through whatever proxy is in front."""

import ssl
from collections.abc import Iterator
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection, parse_headers
from ipaddress import ip_address
from typing import Any

import httpx

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.client.transport import may_use_proxy
from spillnet.client.trust import verification
from spillnet.specs import in_bytes
from spillnet.version import __version__

ANSWER_SECONDS = 5
# The limit on uploads holds here, but no route takes a POST, so nothing can be stored.
UNUSED_PATH = "/v1/panels/doctor"
LONGEST_LINE = 1024


def check(deployment: Deployment) -> Iterator[Finding]:
    if deployment.url is None:
        return
    base = deployment.url.rstrip("/")
    try:
        url = httpx.URL(base)
        answer = httpx.get(
            f"{base}/health/ready", timeout=ANSWER_SECONDS, trust_env=may_use_proxy(base), verify=verification(base)
        )
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        advice = "Check the URL and the proxy, and SPILLNET_CA_FILE for a private authority."
        yield Finding("failed", f"The API does not answer: {str(error).rstrip('.')}. {advice}")
        return
    yield from _readiness(answer)
    if is_in_the_clear(url):
        advice = "Use a TLS proxy, or set SPILLNET_TLS_CERT and SPILLNET_TLS_KEY."
        yield Finding("warning", f"Keys and data reach {url.host} as plain HTTP. {advice}")
    if "version" in _document(answer):
        yield _body_limit(url, deployment.settings.max_upload_bytes)


def is_in_the_clear(url: httpx.URL) -> bool:
    try:
        is_loopback = ip_address(url.host).is_loopback
    except ValueError:
        is_loopback = url.host == "localhost"
    return url.scheme == "http" and not is_loopback


def _document(answer: httpx.Response) -> dict[str, Any]:
    try:
        document = answer.json()
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def _readiness(answer: httpx.Response) -> Iterator[Finding]:
    document = _document(answer)
    if answer.is_success and "version" in document:
        yield Finding("ok", f"The API is ready, with spillnet {document['version']}.")
        if document["version"] != __version__:
            yield Finding("warning", f"This is spillnet {__version__}, unlike the API. Run one release everywhere.")
    elif answer.status_code == HTTPStatus.SERVICE_UNAVAILABLE and "detail" in document:
        yield Finding("failed", f"The API is not ready. {document['detail']}")
    elif answer.has_redirect_location:
        advice = "Clients do not follow that, so give them the final URL."
        yield Finding("failed", f"The URL redirects to {answer.headers['location']}. {advice}")
    else:
        advice = "Check the URL's path, and where the proxy sends it."
        yield Finding("failed", f"/health/ready answered {answer.status_code}, and not as spillnet does. {advice}")


def _body_limit(url: httpx.URL, size: int) -> Finding:
    upload = f"an upload of {in_bytes(size)}"
    try:
        refusal_type = _announce(url, size)
    except (OSError, HTTPException) as error:
        return Finding("warning", f"The body limit could not be checked: {error}. See that a proxy allows {upload}.")
    if refusal_type is None:
        return Finding("ok", f"Nothing refuses {upload} by its declared length. No body was sent.")
    if refusal_type == "application/problem+json":
        return Finding("warning", f"The API refuses {upload}. Give every process the same SPILLNET_MAX_UPLOAD_BYTES.")
    return Finding(
        "warning",
        f"A proxy refuses {upload}, which SPILLNET_MAX_UPLOAD_BYTES allows. Raise its limit to {size} bytes. "
        "In nginx that is client_max_body_size.",
    )


def _announce(url: httpx.URL, size: int) -> str | None:
    """Declare a body and send none, which httpx cannot do. The content type of a 413, if that is the answer."""
    host = url.raw_host.decode()
    context = verification(str(url))
    connection = (
        HTTPSConnection(host, url.port or 443, timeout=ANSWER_SECONDS, context=context)
        if isinstance(context, ssl.SSLContext)
        else HTTPConnection(host, url.port or 80, timeout=ANSWER_SECONDS)
    )
    with closing(connection):
        headers = {"Content-Length": str(size), "Expect": "100-continue"}
        connection.request("POST", url.raw_path.decode().rstrip("/") + UNUSED_PATH, headers=headers)
        # `getresponse` would pass over a 100, and wait.
        with connection.sock.makefile("rb") as answer:
            try:
                status = answer.readline(LONGEST_LINE).split()[1:2]
            except TimeoutError:  # It waits for the body.
                return None
            if not status:
                raise HTTPException("the connection was closed with no answer")
            return parse_headers(answer).get_content_type() if status == [b"413"] else None
