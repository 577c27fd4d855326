"""A request, and what is wrong with one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import Field

from spillnet import dates
from spillnet.engine.seam import AnalysisSpec
from spillnet.errors import InvalidInput
from spillnet.kinds.registry import any_spec
from spillnet.panels.preparing.spec import DataSpec
from spillnet.specs import Spec

if TYPE_CHECKING:
    AnySpec = AnalysisSpec
else:
    AnySpec = any_spec()

MOST_ERRORS_DESCRIBED = 10


class AnalysisRequest(Spec):
    data: DataSpec = Field(default_factory=DataSpec)
    analysis: AnySpec

    @staticmethod
    def of_stored(document: Mapping[str, Any]) -> "AnalysisRequest":
        """As its job was planned. One with no `across_gaps` dates from when such changes were always kept."""
        stored = AnalysisRequest(data={"across_gaps": "keep", **document["data"]}, analysis=document["analysis"])
        return stored.model_copy(update={"analysis": stored.analysis.as_planned()})

    @staticmethod
    def of_watched(document: Mapping[str, Any]) -> "AnalysisRequest":
        """A monitor's, for a new run, which takes today's defaults for what the request does not say."""
        return AnalysisRequest(data=document["data"], analysis=document["analysis"])

    def inheriting(self, source: "AnalysisRequest") -> "AnalysisRequest":
        """With the source job's data, which only `groups` may add to."""
        given = self.data.model_fields_set
        for field in sorted(given - {"groups"}):
            if getattr(self.data, field) != getattr(source.data, field):
                message = f"data.{field} differs from that of job {self.analysis.source_job}. Leave it out."
                raise InvalidInput("invalid_request", message, f"data.{field}")
        data = source.data.model_copy(update={field: getattr(self.data, field) for field in given})
        return AnalysisRequest(data=data, analysis=self.analysis.inheriting(source.analysis))


def field_errors(errors: Sequence[Mapping[str, Any]], body: object) -> list[tuple[str, str]]:
    """Pydantic's errors as (field, message), with the fields as the user wrote them."""
    messages: dict[str, list[str]] = {}
    for error in errors:
        messages.setdefault(_field_of(error, body), []).append(_message_of(error))
    return [(field, ", or: ".join(dict.fromkeys(texts)) + ".") for field, texts in messages.items()]


def _field_of(error: Mapping[str, Any], body: object) -> str:
    """Pydantic's location also names the branches of unions, which are no fields of the body."""
    path = []
    value: Any = body
    for position, step in enumerate(error["loc"], 1):
        in_list = isinstance(value, list) and isinstance(step, int)
        if in_list or (isinstance(value, Mapping) and step in value):
            value = value[step]
            path.append(str(step))
        elif error["type"] == "missing" and position == len(error["loc"]):
            path.append(str(step))
    if error["type"] == "union_tag_not_found":
        path.append(error["ctx"]["discriminator"].strip("'"))
    return ".".join(path)


def _message_of(error: Mapping[str, Any]) -> str:
    if error["type"] == "extra_forbidden":
        return "Unknown field"
    if error["type"] == "union_tag_not_found":
        return "Field required"
    if error["type"] == "string_pattern_mismatch" and error["ctx"]["pattern"] == dates.PATTERN:
        return "Give a date such as 2008-09-15, or a time such as 2008-09-15T09:30"
    return str(error["msg"]).removeprefix("Value error, ").rstrip(".")


def describe_errors(errors: Sequence[tuple[str, str]]) -> str:
    return " ".join(f"{field}: {message}" if field else message for field, message in errors[:MOST_ERRORS_DESCRIBED])
