"""`spillnet.Result`. What only some methods need is imported when they are called, so that a first call stays quick."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Unpack
from uuid import UUID

import pandas as pd
import pyarrow as pa

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels import inherited_warnings
from spillnet.reports.figure_request import FigureRequest
from spillnet.requests.backtests import Events, backtest_request
from spillnet.requests.feedback import log
from spillnet.requests.figures import Pairs, figure_request, paper_for
from spillnet.requests.options import DataOptions, Day, ReadingOptions, ScenarioOptions
from spillnet.requests.suggested import in_words
from spillnet.resources import BACKTEST, Methods, Reason, ReportContent, ReportSection
from spillnet.results import showing
from spillnet.results.grouping import By
from spillnet.results.networks import network_of
from spillnet.results.origin import Origin
from spillnet.results.selecting import no_such_table, schema_of, select, side_by_side, warn_of_absent
from spillnet.specs import Notice, listed, suggestion
from spillnet.utils.atomic_files import save_whole
from spillnet.utils.json_values import as_json

if TYPE_CHECKING:
    import networkx as nx
    import plotly.graph_objects as go

FilePath = str | os.PathLike[str]


class ScenarioOrigin(Origin, Protocol):
    """An origin that also runs further work on its result: new scenarios, backtests and explanations."""

    def run_scenarios(self, options: Mapping[str, Any], n_jobs: int, progress: bool | None) -> "Result": ...

    def backtest(self, request: Mapping[str, Any]) -> "Result": ...

    def explain(self, options: Mapping[str, Any]) -> "Result": ...


@dataclass(frozen=True, repr=False)
class Result(Mapping[str, pd.DataFrame]):
    """A mapping of tidy tables, as in `result["total"]`, with ways to look at them and to save them."""

    request: dict[str, Any]
    """With every default filled in."""
    summary: dict[str, Any]
    warnings: list[Notice]
    tables: Mapping[str, pd.DataFrame]
    _: KW_ONLY
    reasons: Sequence[Reason] = ()
    """Why `auto` chose what it did."""
    origin: ScenarioOrigin | None = field(default=None, compare=False)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables:
            raise KeyError(no_such_table(str(table), list(self.tables), self.request["analysis"]))
        return self.tables[table]

    def __contains__(self, table: object) -> bool:
        return table in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    @property
    def job_id(self) -> UUID | None:
        """None if it was computed in this process."""
        return self.origin.answer.job_id if self.origin and self.origin.answer.job_id.int else None

    def table(self, name: str, /, start: Day | None = None, end: Day | None = None, **keys: Any) -> pd.DataFrame:
        """Some rows of a table, as in `table("directional", start="2008-01-01", series=["C", "JPM"])`.

        Of a job's table, only those are fetched.
        """
        rows = select(self._origin, name, start, end, **keys)
        warn_of_absent(rows, keys, self.request["data"].get("series") or [])
        return rows

    def as_panel(
        self, table: str, column: str | None = None, /, start: Day | None = None, end: Day | None = None, **keys: Any
    ) -> pd.DataFrame:
        """A dated column with the series side by side, to analyse in turn: `analyze(result.as_panel("volatility"))`.

        column: by default the table's first numbers. keys: as in `table`.

        Its `attrs` carry the warnings that hold for whatever is made of the values, and that analysis repeats them.
        They also say what the values are, so that `auto` does not take volatilities for prices.
        """
        frame = side_by_side(self._origin, table, column, start, end, keys)
        frame.attrs |= inherited_warnings.as_attrs(inherited_warnings.for_values(self.warnings))
        return frame

    def spillover_table(
        self,
        date: Day | None = None,
        *,
        start: Day | None = None,
        end: Day | None = None,
        by: By = "series",
        estimate: str | None = None,
        **keys: Any,
    ) -> pd.DataFrame:
        """Diebold and Yilmaz's table: the percentage of each target's (row's) variance due to each source (column).

        The column `from` and the rows `to` and `net` follow, with the total where `to` meets `from`.

        date: take the last window that ends by then, which `attrs["date"]` names. By default, the mean of the stable
            windows.
        start, end: take the mean of the stable windows that end in this span.
        by: `group` for the request's groups, or groups of your own, as in `{"Banks": ["BAC", "C"]}`. Each figure is
            then that of a group's mean member, and the margins count only what crosses groups.
        estimate: a column beside the plain one, such as a bootstrap's `adjusted`.
        keys: which of several networks, as in `quantile=0.05`. Frequency bands are added up unless one is named.
        """
        return network_of(self._origin, date, estimate, keys, start=start, end=end, by=by).table()

    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        table: str | None = None,
        date: Day | None = None,
        digits: int = 1,
        caption: str | None = None,
        label: str | None = None,
        names: Mapping[str, str] | None = None,
        columns: Sequence[str] | None = None,
        **which: Any,
    ) -> str:
        """A table with booktabs' rules. It is saved too, if there is a path.

        table: by default the cells of `spillover_table(date, **which)`. `spillover` adds the rows that R prints. Any
            table of the result takes `start`, `end` and its keys in `which`, and gets stars where it has tests.
        digits: the decimals of shares. Other numbers get more where they need them.
        names: what to print for a series, a group or a column. columns: those to print.
        """
        from spillnet.results.latex.choosing import tabular_of
        from spillnet.results.latex.tabular import Style

        text = tabular_of(self._origin, table, date, Style(digits, names or {}), columns, which).text(caption, label)
        if path is not None:
            save_whole(_path(path, ".tex", ".txt"), [text.encode()])
        return text

    def methods(self, *, latex: bool = False) -> str:
        """A paragraph on the data, the preparation and the model as they were run. latex: cite with natbib."""
        return self._methods.latex if latex else self._methods.paragraph

    def bibtex(self) -> str:
        """The entries of the works that `methods` cites."""
        return self._methods.bibtex

    def to_networkx(
        self, date: Day | None = None, *, net: bool = False, estimate: str | None = None, **keys: Any
    ) -> "nx.DiGraph[str]":
        """The network of `spillover_table`, with an edge from each source to each target, whose `weight` is the share.

        Nodes have `to`, `from`, `net` and `own`. With `net`, each pair has only its net spillover's edge. In a
        result of links, `weight` is the share of dates on which a link is present.
        """
        from spillnet.results.graphs import graph_of_links, graph_of_shares

        if "links" not in self:
            return graph_of_shares(network_of(self._origin, date, estimate, keys), net)
        if net or estimate or keys:
            raise InvalidInput("invalid_request", "A network of links takes only a date.")
        return graph_of_links(self._origin, date)

    @property
    def figures(self) -> list[str]:
        """The names that `plot` and `save_figure` take."""
        return showing.figure_names(self._content)

    def plot(
        self,
        name: str | None = None,
        *,
        date: Day | None = None,
        start: Day | None = None,
        end: Day | None = None,
        series: str | Sequence[str] | None = None,
        pairs: Pairs | None = None,
        names: Mapping[str, str] | None = None,
        events: Events | None = None,
        **keys: Any,
    ) -> "go.Figure":
        """One of `figures`, in Plotly, as in `plot("to", start="2008-01-01")`. By default the first.

        date: show the last window that ends by then.
        start, end: a span. A chart over time is cut to it, and a figure of means takes its windows.
        series, pairs: the series or groups to show, or each (source, target).
        names: display names, as in `{"C": "Citigroup"}`.
        events: to mark on a chart over time, as in `{"Lehman": "2008-09-15"}`.
        keys: which of several networks, as in `quantile=0.05`. A list compares them.

        An option that the figure cannot honour is refused.
        """
        from spillnet.results.figures import figure_of

        chosen = {"date": date, "start": start, "end": end, "series": series, "pairs": pairs}
        return figure_of(self._figure(name, chosen | {"names": names, "events": events} | keys))

    def save_figure(
        self,
        name: str,
        path: FilePath,
        *,
        width: float | None = None,
        height: float | None = None,
        dpi: int | None = None,
        caption: bool = True,
        **options: Any,
    ) -> Path:
        """Save `plot(name, **options)` for print, as PDF, SVG or PNG by the path's ending. It needs no browser.

        width, height: in inches, by default 6.5 and what the charts need. Letters keep their size.
        dpi: of a PNG, by default 300.
        caption: whether to print the title above the charts, and the caption below.
        """
        paper = paper_for(_path(path), width=width, height=height, dpi=dpi, caption=caption)
        section = self._figure(name, options)

        from spillnet.reports.printing.page import printed

        file = printed(section, paper)
        save_whole(_path(path), [file.content])
        for warning in file.warnings:
            log.warning("Warning: %s", warning)
        return _path(path)

    def report(self, path: FilePath) -> Path:
        """Save the report: one HTML file that needs no network."""
        self._origin.save_report(_path(path, ".html", ".htm"))
        return _path(path)

    def to_excel(self, path: FilePath, tables: str | Sequence[str] | None = None, **which: Any) -> Path:
        """Save one workbook: the summary, `spillover_table(**which)`, and a sheet for each of the tables."""
        from spillnet.exports.result_workbook import write_result_workbook

        names = [tables] if isinstance(tables, str) else tables or list(self)
        chosen = [schema_of(self._origin, name) for name in dict.fromkeys(names)]
        answer = self._origin.answer.model_copy(update={"tables": chosen})
        methods = None
        try:
            methods = self._methods
        except SpillnetError as error:
            if error.code != "not_found":  # The route itself, which a service before 0.6 lacks.
                raise
        sheets = write_result_workbook(answer, self._origin.read, self._spillover_sheet(which), methods)
        save_whole(_path(path, ".xlsx"), sheets)
        return _path(path)

    def run_scenarios(
        self,
        scenarios: Sequence[Mapping[str, Any]] = (),
        *,
        n_jobs: int = 1,
        progress: bool | None = None,
        **options: Unpack[ScenarioOptions],
    ) -> "Result":
        """New scenarios on the posterior of a `bayesian_qvar` result, with no new sampling.

        `run_scenarios([{"name": "Citi falls", "quantile": {"C": 0.05}}])`. A job's are run by its service.
        """
        analysis = self.request["analysis"]
        if "posterior" not in analysis:
            message = f"Scenarios need the posterior of kind bayesian_qvar, and this is of kind {analysis['kind']}."
            raise InvalidInput("invalid_request", message)
        on_data = {*ReadingOptions.__annotations__, *DataOptions.__annotations__} - {"groups"}
        if refused := sorted(options.keys() & on_data):
            message = f"The posterior was drawn on its own data. Leave {listed(refused)} out."
            raise InvalidInput("invalid_request", message, refused[0])
        return self._origin.run_scenarios({"scenarios": scenarios, **options}, n_jobs, progress)

    def explain(
        self, before: Day | None = None, after: Day | None = None, *, measure: str = "total", of: str | None = None
    ) -> "Result":
        """Why this rolling index changed between two dates, as a result of kind `attribution`.

        By default between the last two windows. `explain("2008-09-02", "2008-09-30", measure="net", of="AIG")` splits
        the change of one series' or group's `to`, `from` or `net`.
        """
        return self._origin.explain(as_json({"before": before, "after": after, "measure": measure, "of": of}))

    def backtest(
        self, rules: Sequence[Mapping[str, Any]], events: Events | None = None, *, horizon_days: int | None = None
    ) -> "Result":
        """The alerts that a monitor's rules would have raised on this rolling result, in the table `alerts`.

        `backtest([{"name": "high", "above_percentile": 95}], {"Lehman": "2008-09-15"})`. With events, the table
        `scores` says whether the alerts came before them more often than by chance, beside plain volatility.
        """
        return self._origin.backtest(backtest_request(rules, events, horizon_days))

    def __repr__(self) -> str:
        return showing.as_text(self._overview()) if self.origin else f"Result(tables={list(self)})"

    def _repr_html_(self) -> str | None:
        return showing.as_html(self._overview()) if self.origin else None

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    @property
    def _origin(self) -> ScenarioOrigin:
        if self.origin is None:
            raise InvalidInput("invalid_request", "This result holds only its tables. Run its request again.")
        return self.origin

    @cached_property
    def _content(self) -> ReportContent:
        return self._origin.content()

    @cached_property
    def _methods(self) -> Methods:
        return self._origin.methods()

    def _figure(self, name: str | None, options: Mapping[str, Any]) -> ReportSection:
        asked = figure_request(options)
        if not self.figures:
            raise InvalidInput("figure_not_found", "This result has no figure.")
        if name is not None and name not in self.figures:
            message = f'This result has no figure "{name}". {suggestion(str(name), self.figures)} .figures lists all.'
            raise InvalidInput("figure_not_found", message)
        name = name or self.figures[0]
        for section in self._content.sections:
            if section.name == name and (section.figure or section.panels) and asked == FigureRequest():
                return section
        figure = self._origin.figure(name, asked)
        for warning in figure.warnings:
            log.warning("Warning: %s", warning)
        return figure

    def _overview(self) -> showing.Overview:
        content = None
        with suppress(SpillnetError):  # Showing a result must not fail with its service.
            content = self._content
        choices = [in_words(reason, self.request) for reason in self.reasons]
        kind = BACKTEST if BACKTEST in self.request else self.request["analysis"]["kind"]
        return showing.Overview(kind, self.warnings, choices, self._origin.answer.tables, content)

    def _spillover_sheet(self, which: Mapping[str, Any]) -> dict[str, pa.Table]:
        """Unless one was asked for, a result with no single network does without."""
        try:
            table = self.spillover_table(**which)
        except InvalidInput as error:
            if which:
                raise
            if error.code == "several_networks":
                log.warning("The workbook has no spillover table. %s", error.message)
            return {}
        columns = [pa.array(table.index), *(pa.array(column, from_pandas=True) for column in table.to_numpy().T)]
        sheet = pa.table(columns, names=["target", *table.columns], metadata={"description": table.attrs["note"]})
        return {"spillover table": sheet}


def _path(given: FilePath, *suffixes: str) -> Path:
    path = Path(given).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InvalidInput("invalid_request", f'"{path.name}" must end in {suffixes[0]}.', "path")
    return path
