"""Settings, read from `SPILLNET_*` environment variables."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, ByteSize, DirectoryPath, Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from spillnet.errors import InvalidInput
from spillnet.runtime.root_path import tidy_root_path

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


class Settings(Limits, DatabaseSettings, ProxySettings):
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
    retention_days: Annotated[float, Field(gt=0, le=100_000)] | None = None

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
        sentences = [f"SPILLNET_{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors()]
        if any(fault["type"] == "missing" for fault in error.errors()):
            sentences.append("To run without external servers, use `spillnet up`.")
        raise InvalidInput("invalid_settings", " ".join(sentences)) from None
