"""The routes of a finished job's figures."""

from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Response
from pydantic import Field

from spillnet.errors import InvalidInput
from spillnet.monitors.backtest.figures import figure_on
from spillnet.reports import figure_request as limits
from spillnet.reports.blocks import name_from
from spillnet.reports.figure_request import FigureRequest, Paper, Words, checked
from spillnet.resources import FigureContent
from spillnet.specs import Name
from spillnet.utils.dates import Moment

from ..access import Workspace
from ..dependencies import Parameters, Resources, Shared
from ..problems import documented
from ..tables.streaming import file_responses
from .owners import Owner
from .reports import source_of

MEDIA_TYPES = {"pdf": "application/pdf", "svg": "image/svg+xml", "png": "image/png"}
WARNING_HEADER = "Spillnet-Warning"
RESPONSES = file_responses(
    MEDIA_TYPES.values(),
    headers={
        WARNING_HEADER: {
            "description": "What it could not show, such as a letter that no font has. Percent-encoded UTF-8.",
            "schema": {"type": "string"},
        }
    },
)
FigureName = Annotated[str, Path(description="One of the `figures` that the report's content lists, such as `total`.")]
KeyChoice = Annotated[str, Field(pattern=r"^[a-z_]{1,40}:[^\x00-\x1f]+$", max_length=550)]


class FigureParameters(Parameters):
    date: Moment | None = None
    """Show the last window that ends by this date."""
    start: Moment | None = None
    """The first date of a span. A chart over time is cut to it, and a figure of means takes its windows."""
    end: Moment | None = None
    """The last date of that span."""
    series: list[Name] = Field(default_factory=list, max_length=limits.MOST_SERIES)
    """A series or a group to show. Repeat it for several."""
    source: list[Name] = Field(default_factory=list, max_length=limits.MOST_PAIRS)
    """The first series of a pair to show. Repeat it for several, with a `target` for each."""
    target: list[Name] = Field(default_factory=list, max_length=limits.MOST_PAIRS)
    """The second series of each pair, in the same order."""
    rename: list[Name] = Field(default_factory=list, max_length=limits.MOST_NAMES)
    """A series, a group or a label to show under another name. Repeat it for several, with a `shown_as` for each."""
    shown_as: list[Words] = Field(default_factory=list, max_length=limits.MOST_NAMES)
    """The display name of each, in the same order."""
    event: list[Words] = Field(default_factory=list, max_length=limits.MOST_EVENTS)
    """The name of an event to mark on a chart over time. Repeat it for several, with an `event_date` for each."""
    event_date: list[Moment] = Field(default_factory=list, max_length=limits.MOST_EVENTS)
    """The date of each event, in the same order."""
    key: list[KeyChoice] = Field(default_factory=list, max_length=2 * limits.MOST_KEY_VALUES)
    """Which of several networks, as in `quantile:0.05`. Repeat one key to compare its values."""

    def request(self) -> FigureRequest:
        keys: dict[str, list[str]] = {}
        for choice in self.key:
            key, _, value = choice.partition(":")
            keys.setdefault(key, []).append(value)
        given = {
            **self.model_dump(include={"date", "start", "end"}),
            "series": self.series or None,
            "pairs": self._side_by_side("source", "target") or None,
            "names": dict(self._side_by_side("rename", "shown_as")),
            "events": [{"name": name, "date": date} for name, date in self._side_by_side("event", "event_date")],
            "keys": keys,
        }
        return checked(FigureRequest, given)

    def _side_by_side(self, first: str, second: str) -> list[tuple[str, str]]:
        if len(getattr(self, first)) != len(getattr(self, second)):
            raise InvalidInput("invalid_request", f"Give one {second} for each {first}.", second)
        return list(zip(getattr(self, first), getattr(self, second), strict=True))


class FileParameters(Paper, FigureParameters):
    model_config = Parameters.model_config | {"frozen": False}


def add_figure_routes(router: APIRouter, owner: Owner) -> None:
    Chosen: Any = owner.query(FigureParameters)
    ForPaper: Any = owner.query(FileParameters)
    problems = documented(404, 409)

    def content(shared: Resources, workspace: Workspace, id: str, name: str, query: FigureParameters) -> FigureContent:
        asked = query.request()
        return figure_on(source_of(shared.database, owner.find(shared, workspace, id, query)), name, asked)

    @router.get(
        "/{id}/figures/{name}", name=f"get_{owner.noun}_figure", response_class=Response, responses=RESPONSES | problems
    )
    async def get_figure(id: str, name: FigureName, query: ForPaper, shared: Shared, workspace: Workspace) -> Response:
        """One figure as PDF, SVG or PNG, for print. `figures` in the report's content lists the names.

        An option that the figure cannot honour is a 422.
        """

        def build() -> Response:
            from spillnet.reports.printing.page import printed  # Matplotlib takes a while to load.

            figure = content(shared, workspace, id, name, query)
            file = printed(figure, query)
            stem = name_from(name.encode("ascii", "ignore").decode()) or "figure"
            headers = {"Content-Disposition": f'attachment; filename="{stem}.{query.format}"'}
            if warnings := [*figure.warnings, *file.warnings]:
                headers[WARNING_HEADER] = quote(" ".join(warnings)[:600], safe=" ,.:()+")
            return Response(file.content, headers=headers, media_type=MEDIA_TYPES[query.format])

        return await shared.compute(build)

    @router.get("/{id}/figures/{name}/content", name=f"get_{owner.noun}_figure_content", responses=problems)
    async def get_figure_content(
        id: str, name: FigureName, query: Chosen, shared: Shared, workspace: Workspace
    ) -> FigureContent:
        """The same figure as Plotly's `data` and `layout`, to show in a page or a notebook of your own."""
        return await shared.compute(lambda: content(shared, workspace, id, name, query))
