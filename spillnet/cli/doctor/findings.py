"""What a check looks at, and what it finds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from spillnet.runtime.settings import Settings
    from spillnet.store.database import Database


@dataclass(frozen=True)
class Deployment:
    settings: "Settings"
    database: "Database | None"
    """None unless it answers and is migrated, which the database's checks report."""
    url: str | None
    """The API as its users reach it, if that was given."""


class Finding(NamedTuple):
    status: Literal["ok", "warning", "failed"]
    """`failed` is what does not work, and `warning` what works but is a risk."""
    message: str
    """What was found and, unless it is `ok`, what to do."""
