"""What the panel routes answer."""

from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from spillnet.panels.panel import Frequency, SeriesInfo
from spillnet.specs import Notice


class Panel(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: UUID
    name: str = Field(examples=["banks.csv"])
    created_at: datetime
    rows: int = Field(description="Distinct dates.", examples=[1500])
    start: str = Field(examples=["2019-01-02"])
    end: str = Field(examples=["2024-10-01"])
    frequency: Frequency = Field(examples=["daily"])
    series: list[SeriesInfo]
    fields: list[str] = Field(description="The first is the default.", examples=[["value"]])
    detected: dict[str, JsonValue] = Field(
        description="How the file was read.", examples=[{"format": "csv", "layout": "wide"}]
    )
    warnings: list[Notice]


class PanelList(BaseModel):
    items: list[Panel]
    next: str | None = Field(description="The next page's URL.", examples=[None])
