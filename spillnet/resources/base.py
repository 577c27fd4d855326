"""What all answers share."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
WebhookEvent = Literal[
    "job.succeeded", "job.failed", "job.canceled", "alert.raised", "alert.retracted", "monitor.health_changed"
]
Health = Literal["current", "behind", "failing"]
AlertStatus = Literal["active", "retracted"]
Look = Literal["prices", "returns", "rates", "variances", "log_variances", "dummy", "constant", "empty", "other"]
Document = dict[str, Any]

BACKTEST = "backtest"
"""The `kind` of a backtest's job, and the part of its request that holds the rules and the events."""
EXAMPLE_ID = "3f2b8c1e-5d4a-4b6f-9c7e-2a1d0e9f8b7c"
EXAMPLE_REQUEST: Document = {
    "panel_id": EXAMPLE_ID,
    "data": {"series": ["BAC", "C", "JPM"], "transform": "log_return"},
    "analysis": {"kind": "connectedness", "lags": 2, "horizon": 10, "window": 200},
}
# Stored requests are served as they were stored, whichever version wrote them.
# The title keeps client generators from naming the field's type after another schema.
RESOLVED = Field(
    title="Resolved",
    description="The request with every default filled in. Posting it repeats the job.",
    examples=[EXAMPLE_REQUEST],
)
LABELS: Any = Field(default_factory=dict, description="The caller's own marks.", examples=[{"desk": "rates"}])

CREATED_BY: Any = Field(
    None,
    description="Who made it: `key:` and a key's id, `user:` and a token's subject, or `anonymous`. Null before 0.7.",
    examples=[f"key:{EXAMPLE_ID}"],
)


class Resource(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


Item = TypeVar("Item", bound=Resource)


class Listing(Resource, Generic[Item]):
    # Pydantic would look for them in the source line that first fills in `Item`, and can fail to parse it.
    model_config = ConfigDict(use_attribute_docstrings=False, json_schema_extra={"description": "One page of a list."})

    items: list[Item] = Field(description="Those on this page.")
    next: str | None = Field(description="The next page's URL. Null on the last page.", examples=[None])
