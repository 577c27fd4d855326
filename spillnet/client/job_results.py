"""The routes of a job's result, or a monitor's latest."""

from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import httpx
import pandas as pd
import pyarrow as pa

from spillnet.client.calls import (
    Calls,
    Id,
    Options,
    Time,
    as_of_query,
    frame_of,
    given,
    owner_path,
    query_of,
)
from spillnet.errors import InvalidInput
from spillnet.requests.feedback import log
from spillnet.requests.figures import figure_request, paper_for
from spillnet.requests.options import Day
from spillnet.resources import (
    Explanation,
    FigureContent,
    Job,
    Methods,
    Monitor,
    ReportContent,
    Result,
)
from spillnet.utils.atomic_files import save_whole

PAPER_OPTIONS = ("width", "height", "dpi", "caption")
# A server reads 64 KB of a request before its body.
LONGEST_QUERY = 60_000


class ResultRoutes(Calls):
    def result(self, of: Job | Monitor | Id, as_of: Time | None = None) -> Result:
        """A job's summary and list of tables, or a monitor's latest. `fetch` gives the tables too."""
        return self._call(Result, "GET", f"{owner_path(of)}/result", params=as_of_query(as_of, of))

    def table(self, of: Job | Monitor | Id, name: str, **filters: Any) -> pd.DataFrame:
        """Keywords are `start`, `end`, `date`, key columns, `sort` with `limit`, and for a monitor `as_of`."""
        return frame_of(self.arrow_table(of, name, **filters))

    def arrow_table(self, of: Job | Monitor | Id, name: str, /, **filters: Any) -> pa.Table:
        """The same as an Arrow table, which polars and DuckDB take as it is."""
        return self._parquet(_table_path(of, name), filters)

    def download(self, of: Job | Monitor | Id, name: str, path: str | Path, **filters: Any) -> None:
        """Save a table, in the format that the path's suffix names."""
        query = {"format": Path(path).suffix.removeprefix("."), **filters}
        self._save(_table_path(of, name), Path(path), query)

    def report(self, of: Job | Monitor | Id, path: str | Path, as_of: Time | None = None) -> None:
        self._save(f"{owner_path(of)}/report", Path(path), as_of_query(as_of, of))

    def report_content(self, of: Job | Monitor | Id, as_of: Time | None = None) -> ReportContent:
        """The report's sentences, figures and small tables."""
        return self._call(ReportContent, "GET", f"{owner_path(of)}/report/content", params=as_of_query(as_of, of))

    def methods(self, of: Job | Monitor | Id, as_of: Time | None = None) -> Methods:
        """A paragraph on how the result was made, its citations, and the hashes of the data's files."""
        return self._call(Methods, "GET", f"{owner_path(of)}/methods", params=as_of_query(as_of, of))

    def figure(
        self, of: Job | Monitor | Id, name: str, path: str | Path, /, as_of: Time | None = None, **options: Any
    ) -> None:
        """Save a figure that the service prints. Keywords are those of `Result.save_figure`."""
        paper = paper_for(Path(path), **{option: options.pop(option, None) for option in PAPER_OPTIONS})
        query = _figure_query(options) | paper.model_dump(exclude_none=True) | as_of_query(as_of, of)

        def save(response: httpx.Response) -> None:
            save_whole(Path(path), response.iter_bytes())
            if warning := response.headers.get("spillnet-warning"):
                log.warning("Warning: %s", unquote(warning))

        self._transport.send("GET", _figure_path(of, name), save, params=query)

    def figure_content(
        self, of: Job | Monitor | Id, name: str, /, as_of: Time | None = None, **options: Any
    ) -> FigureContent:
        """A figure as Plotly's `data` and `layout`. Keywords are those of `Result.plot`."""
        query = _figure_query(options) | as_of_query(as_of, of)
        return self._call(FigureContent, "GET", f"{_figure_path(of, name)}/content", params=query)

    def download_result(self, of: Job | Monitor | Id, path: str | Path, **options: Any) -> None:
        """Save the whole result as one `.xlsx` or `.zip`. Keywords are `tables` and, for a zip, `table_format`."""
        query = {"format": Path(path).suffix.removeprefix(".").lower(), **options}
        self._save(f"{owner_path(of)}/result/download", Path(path), query)

    def explain(
        self, of: Job | Monitor | Id, /, before: Day | None = None, after: Day | None = None, **which: Any
    ) -> Explanation:
        """Why a rolling result's index changed. Keywords are `measure` with `of`, and for a monitor `as_of`."""
        query = query_of(given(before=before, after=after, **which))
        return self._call(Explanation, "GET", f"{owner_path(of)}/explain", params=query)


def _table_path(of: Job | Monitor | Id, name: str) -> str:
    return f"{owner_path(of)}/result/tables/{quote(name, safe='')}"


def _figure_path(of: Job | Monitor | Id, name: str) -> str:
    return f"{owner_path(of)}/figures/{quote(name, safe='')}"


def _figure_query(options: Options) -> dict[str, Any]:
    asked = figure_request(options)
    query = given(date=asked.date, start=asked.start, end=asked.end, series=asked.series) | {
        "source": [source for source, _ in asked.pairs or ()],
        "target": [target for _, target in asked.pairs or ()],
        "rename": list(asked.names),
        "shown_as": list(asked.names.values()),
        "event": [event.name for event in asked.events],
        "event_date": [event.date for event in asked.events],
        "key": [f"{key}:{value}" for key, values in asked.keys.items() for value in values],
    }
    if len(str(httpx.QueryParams(query))) > LONGEST_QUERY:
        message = "These options are too long for a request. Give names only for the series that the figure shows."
        raise InvalidInput("invalid_request", message, "names")
    return query
