"""What is known of a code of an error or a warning."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

Severity = Literal["mild", "grave"]

# Topics. A kind may also name one of its own.
REQUEST = "Any request"
ACCESS = "Access"
AVAILABILITY = "Room and availability"
READING = "Reading a file"
PREPARING = "Preparing the data"
ANALYSIS = "Planning and running an analysis"
RESULTS = "Panels, jobs and results"
MONITORS = "Monitors and webhooks"
LOCAL = "Only in commands and in Python"
FITTING = "Fitting a model"
EVENTS = "Bands and events"
DENSITIES = "Densities"
RISK = "Volatility, portfolios and systemic risk"
SAMPLERS = "Samplers and links"


@dataclass(frozen=True)
class CodeRecord:
    type: ClassVar[Literal["error", "warning"]]

    topic: str
    code: str
    meaning: str
    """Its cause in general, in a sentence."""
    advice: str = ""
    """The usual way out, where there is one."""


@dataclass(frozen=True)
class ErrorCode(CodeRecord):
    type = "error"


@dataclass(frozen=True)
class WarningCode(CodeRecord):
    """A grave warning puts a result's findings in doubt. A mild one tells how data was read, or limits a finding."""

    type = "warning"

    _: KW_ONLY
    severity: Severity = "mild"
    grave_when: str = ""
    """For one that is otherwise mild: the words after "Grave". Where it is raised, `Notice.grave_if` decides."""
    reason: str = ""
    """For one that can be grave: the words after "These findings are in doubt, since"."""

    def __post_init__(self) -> None:
        if (self.severity == "grave") + bool(self.grave_when) != bool(self.reason):
            raise ValueError(f"Give warning {self.code} a reason and one of severity and grave_when, or none of them.")
