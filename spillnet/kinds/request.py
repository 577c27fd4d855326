"""A request, and what is wrong with one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field

from spillnet.engine.protocol import AnalysisSpec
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
    """Which series to analyse, and how to prepare them. By default all of them, as they are."""
    analysis: AnySpec
    """What to compute. Its `kind` chooses the analysis, and with it the other options."""

    @staticmethod
    def of_stored(document: Mapping[str, Any]) -> "AnalysisRequest":
        """As its job was planned. One with no `across_gaps` dates from when such changes were always kept."""
        stored = AnalysisRequest(data={"across_gaps": "keep", **document["data"]}, analysis=document["analysis"])
        return stored.model_copy(update={"analysis": stored.analysis.as_planned()})

    @staticmethod
    def of_watched(document: Mapping[str, Any]) -> "AnalysisRequest":
        """A monitor's, for a new run, which takes today's defaults for what the request does not say."""
        return AnalysisRequest(data=document["data"], analysis=document["analysis"])

    @property
    def mentioned(self) -> list[str] | None:
        """The series that need loading; None for all."""
        in_data, named = self.data.mentioned, self.analysis.named_series
        return None if in_data is None or named is None else [*in_data, *named]

    def inheriting(self, source: "AnalysisRequest") -> "AnalysisRequest":
        """With the source job's data, which only `groups` may add to."""
        given = self.data.model_fields_set
        for field in sorted(given - {"groups"}):
            if getattr(self.data, field) != getattr(source.data, field):
                message = f"data.{field} differs from that of job {self.analysis.source_job}. Leave it out."
                raise InvalidInput("invalid_request", message, f"data.{field}")
        data = source.data.model_copy(update={field: getattr(self.data, field) for field in given})
        return AnalysisRequest(data=data, analysis=self.analysis.inheriting(source.analysis))


def field_errors(
    errors: Sequence[Mapping[str, Any]],
    body: object,
    model: type[BaseModel] | None = None,
    routes: Mapping[str, type[BaseModel]] | None = None,
) -> list[tuple[str, str]]:
    """Pydantic's errors as (field, message), with the fields as the user wrote them, and what was probably meant.

    model: what the body was read as, such as `ReadOptions`. By default a request, if the body has an `analysis`.
    routes: what other routes take, for a field that was sent to the wrong one.
    """
    from spillnet.validation.wording import messages_by_field  # A sound request should not wait for it.

    if model is None and isinstance(body, Mapping) and "analysis" in body:
        model = AnalysisRequest
    return messages_by_field(errors, body, model, routes or {})


def describe_errors(errors: Sequence[tuple[str, str]]) -> str:
    return " ".join(f"{field}: {message}" if field else message for field, message in errors[:MOST_ERRORS_DESCRIBED])
