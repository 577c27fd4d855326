"""Building blocks of requests and of the warnings that answer them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from spillnet.codes.catalogue import warning_record
from spillnet.codes.records import Severity
from spillnet.codes.unrated import GRAVE_IN_KINDS

Name = Annotated[str, Field(min_length=1, max_length=500, pattern=r"^[^\x00-\x1f]*$")]
"""Text without control characters."""
LABEL_KEY = "[A-Za-z0-9_./-]{1,63}"
LabelKey = Annotated[str, Field(pattern=f"^{LABEL_KEY}$")]
Labels = Annotated[dict[LabelKey, Name], Field(max_length=32, json_schema_extra={"additionalProperties": False})]
"""A caller's own marks on a job, to find it by."""
Count = Annotated[int, Field(strict=True, ge=1, le=1_000_000)]


def check_distinct(items: list[Any]) -> list[Any]:
    repeated = [item for item, count in Counter(items).items() if count > 1]
    if repeated:
        raise ValueError(f"{listed(repeated)} is listed twice")
    return items


Distinct = AfterValidator(check_distinct)


class Spec(BaseModel):
    """A part of a request. An unknown field is an error, so that a typo never passes silently."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, use_attribute_docstrings=True
    )


@dataclass(frozen=True)
class ShortForm:
    """Marks a union that `type` tells apart, so that it takes `"kalman"` for `{"type": "kalman"}`."""

    title: str
    """Of the names in a schema. Generated clients call their type after it."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._spelled_out, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        objects = handler(schema)
        names = {
            "title": self.title,
            "type": "string",
            "enum": list(objects["discriminator"]["mapping"]),
            "description": "Short for an object with this `type`, and with defaults for its other fields.",
        }
        return {"anyOf": [objects, names]}

    @staticmethod
    def _spelled_out(given: object) -> object:
        if isinstance(given, str):
            return {"type": given}
        if not isinstance(given, Mapping | Spec):
            raise ValueError("give a name, or an object with the name as its type")
        return given


class Notice(BaseModel):
    """A warning: the work went on, but the reader should know."""

    code: str = Field(
        description="Stable: branch on this. `GET /v1/codes` lists the codes, and later versions may add more.",
        examples=["unstable_windows"],
    )
    message: str = Field(
        description="What was found and what to do about it, for people. Its wording may change.",
        examples=["3 of 2,624 windows are unstable, the first on 2007-08-16."],
    )
    severity: Severity = Field(
        "mild",
        description="`grave` puts the findings in doubt, so show it beside them. `mild` tells how the data was read, "
        "or limits a finding without undoing it. For some codes it depends on the case, as `GET /v1/codes` says.",
    )
    reason: str | None = Field(
        None,
        description="Why a grave warning puts the findings in doubt, in a few words. Null for a mild one.",
        examples=[None],
    )
    series: list[str] = Field(
        default_factory=list,
        description="In a panel's warning about a column that may be no series: its name. Elsewhere it may be empty.",
        examples=[[]],
    )

    @model_validator(mode="before")
    @classmethod
    def _from_its_record(cls, given: Any) -> Any:
        """The severity and the reason, unless they are given."""
        if not isinstance(given, Mapping) or not isinstance(code := given.get("code"), str):
            return given
        record = warning_record(code)
        usual = record.severity if record else "grave" if code in GRAVE_IN_KINDS else "mild"
        severity = given.get("severity", usual)
        reason = given.get("reason") or (record and record.reason) or None
        return {**given, "severity": severity, "reason": reason if severity == "grave" else None}

    @property
    def is_grave(self) -> bool:
        return self.severity == "grave"

    @property
    def marked_message(self) -> str:
        """For output that is text alone."""
        return f"[grave] {self.message}" if self.is_grave else self.message

    def grave_if(self, condition: bool, reason: str | None = None) -> Self:
        """For a code whose severity depends on the case. reason: in place of its record's."""
        return self.model_validate({**dict(self), "severity": "grave" if condition else "mild", "reason": reason})

    def in_analysis_of(self, names: Collection[str]) -> Self:
        """A panel's warning about a column that may be no series is grave where that series is analysed."""
        if self.code in ("dates_as_series", "row_numbers_kept"):
            return self.grave_if(any(name in names for name in self.series))
        return self

    def prefixed(self, words: str) -> Self:
        return self.model_copy(update={"message": f"{words}: {self.message}"})

    def is_among(self, warnings: Iterable["Notice"]) -> bool:
        """Whatever its severity there, which can change once a job has run."""
        return any((self.code, self.message) == (other.code, other.message) for other in warnings)


def updated_warnings(earlier: Iterable[Notice], later: Sequence[Notice]) -> list[Notice]:
    """Both lists. A warning that is in both has its later severity."""
    return [*(warning for warning in earlier if not warning.is_among(later)), *later]


def listed(items: Iterable[object], most: int = 8, joint: str = "and") -> str:
    """`a, b and c`, cut short so that a message about 2,000 series stays readable."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    all_but_last = ", ".join(words[:-1])
    last = words[-1] if words else ""
    if all_but_last and last:
        return f"{all_but_last} {joint} {last}"
    return all_but_last or last


def quoted(names: Iterable[object], most: int = 8) -> str:
    """As `listed`, with each name in quotes."""
    return listed((f'"{name}"' for name in names), most)


def counted(count: int, noun: str) -> str:
    """`1 window` or `2,624 windows`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def amount(value: float) -> str:
    """`1,234,568` or `12.35`."""
    return f"{value:{',.0f' if 1000 <= abs(value) < 1e21 else 'z.4g'}}"


def told_apart(value: float, other: float) -> tuple[str, str]:
    """Each as an `amount`, or with as many more digits as show that they differ."""
    texts = amount(value), amount(other)
    for digits in range(max(5, len(f"{abs(value):.0f}") + 1), 18):
        if texts[0] != texts[1]:
            break
        texts = f"{value:z,.{digits}g}", f"{other:z,.{digits}g}"
    return texts


def p_value_text(percent: float) -> str:
    """Of one that is in percent, and never without its sign: `26.8%`, `0.14%` or `under 0.001%`."""
    return f"{percent:.1f}%" if percent >= 0.95 else f"{percent:.2g}%" if percent >= 0.001 else "under 0.001%"


def in_bytes(size: float) -> str:
    """`512 bytes` or `1.5 GB`, in powers of 1,024."""
    for power, unit in ((4, "TB"), (3, "GB"), (2, "MB"), (1, "KB")):
        if size >= 1024**power:
            return f"{size / 1024**power:,.1f} {unit}".replace(".0 ", " ")
    return f"{size:,.0f} bytes"


# What other tools call an option or a choice. Spelling alone would lead to another.
OTHER_NAMES = {
    "nfore": "horizon",
    "nlag": "lags",
    "window_size": "window",
    "tau": "quantiles",
    "logdiff": "log_return",
    "log_diff": "log_return",
    "pct_change": "simple_return",
    "cholesky": "orthogonal",
}


def closest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that `name` most likely misspells. likeness: the least that counts, from 0 to 1."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if (usual := OTHER_NAMES.get(name.casefold())) in by_folded:
        return usual
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[close[0]] if close else None


def suggestion(name: str, known: Sequence[str]) -> str:
    """The sentence that follows the news that `name` is unknown."""
    if close := closest(name, known):
        return f'Did you mean "{close}"?'
    return f"Choose from {quoted(known)}."


def not_kept(name: str, kept: Sequence[str]) -> str:
    """Why a result whose request has `analysis.tables` lacks this table."""
    return (
        f'The result has no table "{name[:60]}", since analysis.tables keeps only {quoted(kept, len(kept))}. '
        "Run the request again with the tables that you need."
    )
