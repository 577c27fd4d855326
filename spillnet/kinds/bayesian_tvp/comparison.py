"""The model beside rolling Granger tests and the user's own measures of the firms: the paper's Tables 1 and 2.

A rolling window has no value on its first rows. So densities and rankings are compared on the dates that the model and
every window have.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Context, Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_tvp.rolling_tests import RollingTests
from spillnet.kinds.bayesian_tvp.spec import WHOLE_SPAN, TvpSpec
from spillnet.measures.rankings import STABILITY, ranks, stability, tied_percent
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.amounts import prepare_with_amounts
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.spec import DataSpec
from spillnet.tables import Column, TableSchema, key, number, plain, table_of_rows
from spillnet.toolkit.links.degrees import WAYS
from spillnet.toolkit.links.tables import SLOPE, STABILITY_TABLE
from spillnet.toolkit.windows.grids import read_grid
from spillnet.toolkit.windows.periods import Period
from spillnet.utils.arrays import Array, Dates, Mask
from spillnet.utils.dates import earliest, latest

MODEL = "bayesian_tvp"
GIVEN = "firm_measures"
ALL_FIRMS = "all"
_DATES = [Column(name=name, type="date") for name in ("start", "end")]
COMPARED_DENSITY = TableSchema(
    name="compared_density",
    description="The density's mean and standard deviation by each method, and its correlation with the model's.",
    columns=[
        key("span"),
        key("method"),
        *_DATES,
        *number("mean", "deviation", unit=SLOPE),
        *number("correlation", unit="-1 to 1"),
    ],
)
COMPARED_STABILITY = TableSchema(
    name="compared_stability",
    description="How much each method's rankings change from one date to the next, on the dates that all have.",
    columns=[
        key("span"),
        key("method"),
        key("ranking"),
        *_DATES,
        Column(name="n_series", type="integer"),
        *STABILITY_TABLE.columns[1:],
    ],
)
FIRM_MEANS = TableSchema(
    name="firm_means",
    description="Each of `firm_measures`, averaged over a group's firms and the dates on which they are in the sample.",
    columns=[
        key("measure"),
        key("span"),
        key("group"),
        *number("mean", unit="the measure's own"),
        Column(name="n_series", type="integer"),
    ],
)


def prepare_with_measures(panel: Panel, data: DataSpec, spec: TvpSpec) -> Prepared:
    options = {_option(name): given for name, given in spec.firm_measures.items()}
    return prepare_with_amounts(panel, data, options, signed=True, noun="firm")


@dataclass(frozen=True)
class Comparison:
    spec: TvpSpec
    firms: Prepared
    """The series as they were given, where the model may have their groups' averages."""
    nodes: tuple[str, ...]
    """The model's."""
    rolling: RollingTests

    def schemas(self) -> list[TableSchema]:
        schemas = [COMPARED_DENSITY] if self.spec.granger_windows else []
        schemas += [COMPARED_STABILITY] if self.spec.compares else []
        return [*self.rolling.schemas(), *schemas, *([FIRM_MEANS] if self.spec.firm_measures else [])]

    def check(self) -> None:
        self.rolling.check()
        dates = self.firms.dates
        for span in self.spec.spans:
            if not _within(span, dates).any():
                message = f'The span "{span.name}" holds no row. The sample runs from {dates[0]} to {dates[-1]}.'
                raise InvalidInput("date_outside_sample", message, "analysis.spans")

    def pieces(self, links: Outcome, context: Context) -> Iterator[Piece]:
        """links: the model's own tables."""
        if not self.spec.compares:
            return
        densities = {MODEL: self._density(rows for name, rows in links.pieces if name == "network")}
        degrees = self._degrees(MODEL, (plain(rows) for name, rows in links.pieces if name == "centrality"))
        for window in self.spec.granger_windows:
            densities[f"granger {window}"] = self._density([self.rolling.sums(window, context)])
            degrees |= self._degrees(f"granger {window}", self.rolling.centrality(window, context))
        degrees |= {(GIVEN, name): self._measure(name) for name in self.spec.firm_measures}
        shared = np.isfinite(list(densities.values())).all(axis=0)
        spans = {name: rows & shared for name, rows in self._spans.items()}

        yield from self.rolling.tables(context)
        yield COMPARED_STABILITY.name, table_of_rows(COMPARED_STABILITY, list(self._stability_rows(degrees, spans)))
        if self.spec.granger_windows:
            yield COMPARED_DENSITY.name, table_of_rows(COMPARED_DENSITY, list(self._density_rows(densities, spans)))
        if self.spec.firm_measures:
            yield FIRM_MEANS.name, table_of_rows(FIRM_MEANS, list(self._mean_rows()))

    @property
    def _spans(self) -> dict[str, Mask]:
        dates = self.firms.dates
        return {WHOLE_SPAN: np.ones(len(dates), bool)} | {span.name: _within(span, dates) for span in self.spec.spans}

    def _density(self, parts: Iterable[pa.Table]) -> Array:
        return read_grid(parts, self.firms.dates, {}, ["density"])["density"]

    def _degrees(self, method: str, parts: Iterable[pa.Table]) -> dict[tuple[str, str], Array]:
        """(date, node) for each ranking."""
        grids = read_grid(parts, self.firms.dates, {"series": self.nodes}, [f"{way}_degree" for way in WAYS])
        return {(method, way): grids[f"{way}_degree"] for way in WAYS}

    def _measure(self, name: str) -> Array:
        """(date, firm). A firm that has left does not keep its last value."""
        firms = self.firms
        return np.where(np.isnan(firms.values[:, : firms.n_nodes]), np.nan, firms.levels[_option(name)])

    def _ends(self, rows: Mask) -> dict[str, Any]:
        dates = self.firms.dates[rows]
        missing = np.array("NaT", dates.dtype)[()]
        return {"start": dates[0] if len(dates) else missing, "end": dates[-1] if len(dates) else missing}

    def _stability_rows(
        self, degrees: Mapping[tuple[str, str], Array], spans: Mapping[str, Mask]
    ) -> Iterator[dict[str, Any]]:
        for span, rows in spans.items():
            for (method, ranking), values in degrees.items():
                present = np.isfinite(values) & rows[:, None]
                row = {
                    "span": span,
                    "method": method,
                    "ranking": ranking,
                    **self._ends(np.asarray(present.any(axis=1))),
                }
                row["n_series"] = int(present.any(axis=0).sum())
                yield row | (_stability(np.where(present, values, np.nan)) if present.any() else {})

    def _density_rows(self, densities: Mapping[str, Array], spans: Mapping[str, Mask]) -> Iterator[dict[str, Any]]:
        for span, rows in spans.items():
            model = densities[MODEL][rows]
            for method, density in densities.items():
                own = density[rows]
                row: dict[str, Any] = {"span": span, "method": method, **self._ends(rows)}
                if len(own) > 1:
                    row |= {"mean": own.mean(), "deviation": own.std(ddof=1)}
                    row |= {"correlation": np.corrcoef(own, model)[0, 1]} if np.ptp(own) and np.ptp(model) else {}
                yield row

    def _mean_rows(self) -> Iterator[dict[str, Any]]:
        nodes = self.firms.nodes
        groups = self.firms.spec.groups or {ALL_FIRMS: list(nodes)}
        for name in self.spec.firm_measures:
            values = self._measure(name)
            for span, rows in self._spans.items():
                for group, members in groups.items():
                    own = values[np.ix_(rows, np.isin(nodes, members))]
                    known = np.isfinite(own)
                    mean = own[known].mean() if known.any() else None
                    counted = int(known.any(axis=0).sum())
                    yield {"measure": name, "span": span, "group": group, "mean": mean, "n_series": counted}


def _stability(values: Array) -> dict[str, float]:
    """values: (date, series). A top that holds every series cannot change, which is no sign of stability."""
    ranked = ranks(values)
    by_middles = stability(ranks(values, "average"))
    return {
        **stability(ranked),
        **{f"top{size}_change": np.nan for size in (5, 10) if np.nanmax(ranked) <= size},
        **{f"mid_{name}": by_middles[name] for name in STABILITY[:2]},
        "tied": float(np.nanmean(tied_percent(values))),
    }


def _within(span: Period, dates: Dates) -> Mask:
    rows = np.ones(len(dates), bool)
    if span.start:
        rows &= dates >= np.datetime64(earliest(span.start), "s")
    if span.end:
        rows &= dates <= np.datetime64(latest(span.end), "s")
    return rows


def _option(measure: str) -> str:
    return f"{GIVEN}.{measure}"
