"""Settings, read from `SPILLNET_*` environment variables."""

import re
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    DirectoryPath,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from spillnet.errors import InvalidInput
from spillnet.runtime.root_path import tidy_root_path
from spillnet.runtime.sign_on import Grant, read_grants, secure_url

MEGABYTE = 1024 * 1024


class _FromEnvironment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SPILLNET_", env_ignore_empty=True, frozen=True)


class Limits(_FromEnvironment):
    max_upload_bytes: PositiveInt = 200 * MEGABYTE
    max_read_bytes: PositiveInt = 3 * 1024 * MEGABYTE
    max_read_seconds: PositiveFloat = 300
    max_series: PositiveInt = 2_000
    max_rows: PositiveInt = 1_000_000
    max_cells: PositiveInt = 50_000_000
    max_request_bytes: PositiveInt = MEGABYTE
    max_cpu_hours: PositiveFloat = 24
    max_result_bytes: PositiveInt = 5 * 1024 * MEGABYTE
    max_memory_bytes: PositiveInt = 2 * 1024 * MEGABYTE
    chunk_seconds: PositiveFloat = 2


class DatabaseSettings(_FromEnvironment):
    database_url: str


class ProxySettings(_FromEnvironment):
    root_path: Annotated[str, AfterValidator(tidy_root_path)] = ""


class TlsSettings(_FromEnvironment):
    """Only the API opens the files, so a worker may have these settings without them."""

    tls_cert: Path | None = None
    tls_key: Path | None = None


def _encryption_keys(text: SecretStr) -> SecretStr:
    keys = text.get_secret_value().replace(",", " ").split()
    for position, key in enumerate(keys, 1):
        if not re.fullmatch(r"[\w+/-]{43}=", key, re.ASCII):
            raise ValueError(f"Key {position} is not 32 bytes in base64. Make one with `spillnet secrets new-key`")
    return SecretStr(" ".join(keys))


class EncryptionSettings(_FromEnvironment):
    encryption_keys: Annotated[SecretStr, AfterValidator(_encryption_keys)] = SecretStr("")


class SignOnSettings(_FromEnvironment):
    oidc_issuer: Annotated[str, AfterValidator(secure_url)] | None = None
    oidc_audience: str = ""
    oidc_claim: str = "groups"
    oidc_grants: Annotated[dict[str, Grant], NoDecode, BeforeValidator(read_grants)] = {}

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = [self.oidc_issuer, self.oidc_audience, self.oidc_grants]
        if any(given) and not all(given):
            raise ValueError(
                "Set all of SPILLNET_OIDC_ISSUER, SPILLNET_OIDC_AUDIENCE and SPILLNET_OIDC_GRANTS, or none"
            )
        return self


def _networks(text: str) -> str:
    return ",".join(str(ip_network(one)) for one in _split_hosts(text))


Days = Annotated[float, Field(gt=0, le=100_000)]


class Settings(Limits, DatabaseSettings, ProxySettings, TlsSettings, EncryptionSettings, SignOnSettings):
    broker_url: str
    queue: str = "spillnet"
    lease_seconds: PositiveFloat = 20
    sweep_seconds: PositiveFloat = 2
    max_queued_jobs: PositiveInt = 2_000
    max_queued_cpu_hours: PositiveFloat = 100
    max_stored_bytes: Annotated[ByteSize, Field(gt=0, lt=2**63)] | None = None
    data_disk: DirectoryPath | None = None
    disk_reserve_bytes: ByteSize | None = None
    allow_anonymous: bool = False
    allowed_hosts: str = ""
    webhook_hosts: str = ""
    webhook_retry_seconds: PositiveFloat = 5
    monitor_grace_seconds: Annotated[float, Field(gt=0, le=1e8)] = 900
    retention_days: Days | None = None
    audit_retention_days: Days | None = None
    trusted_proxies: Annotated[str, AfterValidator(_networks)] = ""
    metrics_need_key: bool = False

    @property
    def host_names(self) -> list[str]:
        return _split_hosts(self.allowed_hosts)

    @property
    def webhook_places(self) -> list[str]:
        return _split_hosts(self.webhook_hosts)


def _split_hosts(text: str) -> list[str]:
    """Commas or spaces part them."""
    return text.lower().replace(",", " ").split()


class LogSettings(_FromEnvironment):
    log_format: Literal["json", "text"] | None = None


T = TypeVar("T", bound=_FromEnvironment)


def load_settings(kind: type[T]) -> T:
    try:
        return kind()
    except ValidationError as error:
        sentences = [
            "".join(f"SPILLNET_{str(name).upper()}: " for name in fault["loc"][:1])
            + f"{fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        ]
        if any(fault["type"] == "missing" for fault in error.errors()):
            sentences.append("To run without external servers, use `spillnet up`.")
        raise InvalidInput("invalid_settings", " ".join(sentences)) from None
