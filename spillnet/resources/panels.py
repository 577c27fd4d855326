"""Panels and their profiles."""

from datetime import datetime
from hashlib import sha256
from typing import Literal
from uuid import UUID

from pydantic import Field

from spillnet.panels.panel import Frequency, SeriesInfo
from spillnet.resources.base import (
    CREATED_BY,
    EXAMPLE_REQUEST,
    Document,
    Look,
    Resource,
)
from spillnet.specs import Notice


class ChangedCell(Resource):
    """A past value that an append restated, filled in or dropped."""

    date: str = Field(description="Its row.", examples=["2024-09-30"])
    series: str = Field(description="The name of the series that has it.", examples=["BAC"])
    field: str = Field(description="Which of the panel's `fields`.", examples=["value"])
    old: float | None = Field(description="What it was. Null for a gap.", examples=[3968.0])
    new: float | None = Field(description="What it is now. Null if it was dropped.", examples=[39.68])


class DataFile(Resource):
    """A file as it was sent."""

    name: str | None = Field(description="Null if it came with none.", examples=["banks.csv"])
    sha256: str = Field(description="Its hash, as `sha256sum` prints it.", examples=[64 * "a"])

    @classmethod
    def of(cls, name: str | None, content: bytes) -> "DataFile":
        return cls(name=name, sha256=sha256(content).hexdigest())


class Panel(Resource):
    """An uploaded set of time series. It never changes: an append makes a new panel."""

    id: UUID
    """Send it as a job's `panel_id`."""
    name: str = Field(examples=["banks.csv"])
    """The name that the upload gave, or else the file's."""
    created_at: datetime
    """When it was stored."""
    line_id: UUID
    """Shared by a panel and all that were appended from it."""
    parent_id: UUID | None
    """The panel that it was appended to. Null for an upload."""
    rows: int = Field(description="How many distinct dates it has.", examples=[1500])
    start: str = Field(examples=["2019-01-02"])
    """Its first date."""
    end: str = Field(examples=["2024-10-01"])
    """Its last date."""
    frequency: Frequency = Field(examples=["daily"])
    """How far apart its dates usually are."""
    series: list[SeriesInfo]
    """Each series, with its span."""
    fields: list[str] = Field(
        description="What each series has, such as a price file's open and close. The first is the default.",
        examples=[["value"]],
    )
    detected: Document = Field(
        description="How the file was read, by the option that overrides each choice.",
        examples=[{"format": "csv", "layout": "wide"}],
    )
    warnings: list[Notice]
    """What was guessed or passed over in reading the file."""
    changed_cells: list[ChangedCell] = Field(default_factory=list)
    """The first 20 past values that differ from its parent's. `GET /v1/panels/{id}/changes` has them all."""
    files: list[DataFile] = Field(default_factory=list)
    """Those of the upload or the append that made it. Empty if it was made otherwise, or before 0.6."""
    created_by: str | None = CREATED_BY


class AppendedPanel(Panel):
    """The newest panel of a line, after an append or an undo."""

    job_ids: list[UUID]
    """The runs of the line's monitors that the append queued."""


class Ailment(Resource):
    """Something in a series that would distort an analysis."""

    code: Literal["dead", "frozen", "late", "duplicated", "outliers", "holes"]
    """The series ends early (`dead`), stands still for a while (`frozen`), starts `late`, is a `duplicated` copy of
    another, or has `outliers` or `holes`."""
    message: str = Field(examples=["It stands still, or at 0, after 2008-09-15, and the panel goes on to 2019-12-31."])
    """What was found, in a sentence."""
    start: str | None = Field(description="The first date of the span that it concerns.", examples=["2008-09-16"])
    end: str | None = Field(description="The last date of that span.", examples=["2019-12-31"])


class Preview(Resource):
    """About 120 points of a series, with its peaks and troughs."""

    dates: list[str] = Field(examples=[["2008-09-12", "2008-09-15"]])
    """The points' dates, ascending."""
    values: list[float | None] = Field(
        description="The value on each of those dates. Null in a gap.", examples=[[3.65, 0.21]]
    )


class SeriesProfile(Resource):
    """What one series looks like, and what ails it."""

    name: str = Field(examples=["LEH"])
    """The series, as the panel names it."""
    looks_like: Look
    """What its values seem to be, judged from the numbers."""
    transform: str = Field(description="The usual `data.transform` for that look.", examples=["log_return"])
    ailments: list[Ailment]
    """Empty if nothing is wrong with it."""
    preview: Preview
    """Enough points to draw a small chart."""


class Reason(Resource):
    """Why the suggested request has one of its options."""

    field: str = Field(description="The option that was chosen.", examples=["data.transform"])
    reason: str = Field(examples=["The series look like prices, so they become log returns."])
    """The grounds for the choice, in a sentence."""


class Suggestion(Resource):
    """Post `data` and `analysis` with the `panel_id`."""

    data: Document = Field(title="Preparation", examples=[EXAMPLE_REQUEST["data"]])
    """The request's `data`: which series to use, and how to prepare them."""
    analysis: Document = Field(title="Method", examples=[EXAMPLE_REQUEST["analysis"]])
    """The request's `analysis`: the kind, and options that suit the panel's size."""
    reasons: list[Reason]
    """Why each option was chosen."""


class Profile(Resource):
    """A first look at a panel."""

    field: str = Field(description="The panel's field that was examined.", examples=["value"])
    series: list[SeriesProfile]
    """What was found in each series."""
    suggested: Suggestion | None
    """A rolling request that works on this panel. Null if there is none, and a warning then says why."""
    warnings: list[Notice]
    """What to know before using the suggestion, or why there is none."""
