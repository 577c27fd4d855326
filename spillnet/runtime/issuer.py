"""Single sign-on: bearer tokens of one OpenID Connect issuer."""

import logging
import math
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import httpx
import jwt
from jwt.types import Options

from spillnet.errors import Unauthorized, Unavailable
from spillnet.runtime.settings import SignOnSettings
from spillnet.runtime.sign_on import Grant, secure_url

log = logging.getLogger(__name__)
# With a shared secret's algorithm, the issuer's public key would serve to sign.
ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]
NAME_CLAIMS = ("preferred_username", "email", "name", "client_id", "azp")
LONGEST_NAME = 255
CLOCK_SKEW_SECONDS = 30
TIMEOUT_SECONDS = 3
# A key that the issuer withdraws is trusted for so long at most. An unknown one is looked for at once, but not often.
KEYS_FRESH_SECONDS = 300
LOOK_AGAIN_SECONDS = 1
# While the issuer is away, its last keys serve for so long.
OUTAGE_SECONDS = 3600
RETRY_SECONDS = 10


@dataclass(frozen=True)
class User:
    subject: str
    name: str | None
    grants: list[Grant]
    """In the order of the setting."""
    has_expired: bool = False

    def grant_in(self, workspace: str | None) -> Grant | None:
        """The widest there. By default, in the first grant's workspace."""
        wanted = workspace or next((grant.workspace for grant in self.grants), None)
        return min((grant for grant in self.grants if grant.workspace == wanted), default=None)


class IssuerKeys(jwt.PyJWKClient):
    """Finds the keys' address from the issuer's, and rides out an outage."""

    def __init__(self, issuer: str) -> None:
        super().__init__(
            issuer, lifespan=KEYS_FRESH_SECONDS, timeout=TIMEOUT_SECONDS, cooldown_duration=LOOK_AGAIN_SECONDS
        )
        self._issuer = issuer
        self._last: Any = None
        self._fetched_at = self._failed_at = -math.inf
        self._fault = ""

    def fetch_data(self) -> Any:
        if time.monotonic() - self._failed_at > RETRY_SECONDS:
            try:
                self.uri = self._discover()
                jwt.PyJWKSet.from_dict(fetched := super().fetch_data())
                self._last, self._fetched_at = fetched, time.monotonic()
            except (httpx.HTTPError, jwt.PyJWTError, OSError, ValueError) as error:
                self._failed_at, self._fault = time.monotonic(), str(error).rstrip(".")
                log.warning("The keys of %s cannot be fetched: %s", self._issuer, error)
        if time.monotonic() - self._fetched_at > OUTAGE_SECONDS:
            message = f"No token can be checked, since the keys of {self._issuer} cannot be fetched: {self._fault}."
            raise Unavailable("issuer_unavailable", message)
        return self._last

    def _discover(self) -> str:
        url = f"{self._issuer.rstrip('/')}/.well-known/openid-configuration"
        # The system's authorities, as for the keys themselves.
        found = httpx.get(url, timeout=TIMEOUT_SECONDS, verify=ssl.create_default_context()).raise_for_status().json()
        if not isinstance(found, dict) or found.get("issuer") != self._issuer:
            raise ValueError(f"{url} names another issuer. A last slash counts")
        return secure_url(str(found.get("jwks_uri")))


class Issuer:
    def __init__(self, url: str, settings: SignOnSettings) -> None:
        self._url = url
        self._settings = settings
        self._keys = IssuerKeys(url)

    def user_of(self, token: str) -> User:
        try:
            algorithm = jwt.get_unverified_header(token).get("alg")
            if algorithm not in ALGORITHMS:
                raise jwt.InvalidAlgorithmError("It is not signed with one of the issuer's keys")
            key = self._keys.get_signing_key_from_jwt(token).key

            def decode(verify_exp: bool) -> dict[str, Any]:
                options: Options = {"require": ["exp", "sub"], "verify_exp": verify_exp}
                return jwt.decode(
                    token,
                    key,
                    [algorithm],
                    options,
                    leeway=CLOCK_SKEW_SECONDS,
                    audience=self._settings.oidc_audience,
                    issuer=self._url,
                )

            try:
                claims, has_expired = decode(verify_exp=True), False
            except jwt.ExpiredSignatureError:  # It still shows whose it was.
                claims, has_expired = decode(verify_exp=False), True
            if not _as_name(claims["sub"]).strip():
                raise jwt.MissingRequiredClaimError("sub")
        except (jwt.PyJWTError, TypeError) as error:  # The last is for a key of another algorithm.
            raise Unauthorized("invalid_token", f"The token is refused: {_as_name(error).rstrip('.')}.") from None
        groups = _values_of(claims, self._settings.oidc_claim)
        name = next((_as_name(claims[claim]) for claim in NAME_CLAIMS if claims.get(claim)), None)
        grants = [grant for group, grant in self._settings.oidc_grants.items() if group in groups]
        return User(_as_name(claims["sub"]), name, grants, has_expired)


def _values_of(claims: Mapping[str, object], name: str) -> list[object]:
    """A name with dots may also lead into nested claims. A text is one value, but for a list of scopes."""
    value = claims.get(name)
    outer, _, inner = name.partition(".")
    if value is None and isinstance(nested := claims.get(outer), dict):
        return _values_of(nested, inner)
    if isinstance(value, str):
        return [*value.split()] if name in ("scope", "scp") else [value]
    return value if isinstance(value, list) else []


def _as_name(value: object) -> str:
    return "".join(filter(str.isprintable, str(value)))[:LONGEST_NAME]
