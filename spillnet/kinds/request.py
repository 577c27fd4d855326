"""A request, and its way to a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from spillnet import dates
from spillnet.engine.seam import Analysis, Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.registry import KINDS, AnySpec
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, Spec


class AnalysisRequest(Spec):
    data: DataSpec = Field(default_factory=DataSpec)
    analysis: AnySpec

    @staticmethod
    def of_stored(document: Mapping[str, Any]) -> "AnalysisRequest":
        return AnalysisRequest(data=document["data"], analysis=document["analysis"])

    def inheriting(self, source: "AnalysisRequest") -> "AnalysisRequest":
        """With the source job's data, which only `groups` may add to."""
        given = self.data.model_fields_set
        if changed := [f for f in given - {"groups"} if getattr(self.data, f) != getattr(source.data, f)]:
            message = f"data.{changed[0]} differs from that of job {self.analysis.source_job}. Leave it out."
            raise InvalidInput("invalid_request", message, f"data.{changed[0]}")
        data = source.data.model_copy(update={field: getattr(self.data, field) for field in given})
        return AnalysisRequest(data=data, analysis=self.analysis.inheriting(source.analysis))


@dataclass(frozen=True)
class Planned:
    request: AnalysisRequest
    """With every default filled in."""
    analysis: Analysis[Any]
    plan: Plan
    warnings: list[Notice]

    @property
    def document(self) -> dict[str, Any]:
        return self.request.model_dump(mode="json", by_alias=True)


def build_analysis(
    panel: Panel, request: AnalysisRequest, limits: Limits, source: AnalysisRequest | None = None
) -> Analysis[Any]:
    spec = request.analysis.resolved()
    data = prepare(panel, request.data)
    return KINDS[type(spec)](spec, data, limits.chunk_seconds, source.analysis if source else None)


def plan_analysis(analysis: Analysis[Any], limits: Limits) -> Planned:
    """Raise all that can be known without running the analysis."""
    plan = analysis.plan()
    gigabyte = 1024**3
    for needed, limit, unit, what in (
        (plan.seconds / 3600, limits.max_cpu_hours, 1, "CPU hours"),
        (plan.result_bytes, limits.max_result_bytes, gigabyte, "GB of results"),
        (plan.memory_bytes, limits.max_memory_bytes, gigabyte, "GB of memory"),
    ):
        if needed > limit:
            raise InvalidInput(
                "job_too_large",
                f"The job needs about {needed / unit:,.3g} {what}, and the limit is "
                f"{limit / unit:,.3g}. Use fewer series or lags, a larger analysis.step, "
                "or a shorter span.",
                "analysis",
            )
    resolved = AnalysisRequest(data=analysis.data.spec, analysis=analysis.spec)
    return Planned(resolved, analysis, plan, [*analysis.data.warnings, *plan.warnings])


def field_errors(errors: Sequence[Mapping[str, Any]], body: object) -> list[tuple[str, str]]:
    """Pydantic's errors as (field, message), with the fields as the user wrote them."""
    messages: dict[str, list[str]] = {}
    for error in errors:
        path: list[str] = []
        value: Any = body
        for position, step in enumerate(error["loc"], 1):
            in_list = isinstance(value, list) and isinstance(step, int)
            if in_list or (isinstance(value, Mapping) and step in value):
                value = value[step]
            elif not (error["type"] == "missing" and position == len(error["loc"])):
                continue  # The name of a union's branch, which is no field.
            path.append(str(step))
        message = error["msg"].removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            message = "Unknown field"
        elif error["type"] == "string_pattern_mismatch" and error["ctx"]["pattern"] == dates.PATTERN:
            message = "Give a date such as 2008-09-15, or a time such as 2008-09-15T09:30"
        elif error["type"] == "union_tag_not_found":
            path, message = [*path, error["ctx"]["discriminator"].strip("'")], "Field required"
        messages.setdefault(".".join(path), []).append(message.rstrip("."))
    return [(field, ", or: ".join(dict.fromkeys(texts)) + ".") for field, texts in messages.items()]


def describe_errors(errors: Sequence[tuple[str, str]]) -> str:
    return " ".join(f"{field}: {message}" if field else message for field, message in errors[:10])
