"""From the table `links` to density, degrees, ranks and their stability (Geraci and Gnabo, 2016, eqs. 3 to 5)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Dates, Mask
from spillnet.engine.seam import Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.measures.rankings import STABILITY, ranks, stability, tied_percent
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent, table_of_rows
from spillnet.toolkit.link_evidence import SURENESS, VARIATION
from spillnet.toolkit.network_tables import GROUP_TABLES, PAIR, with_columns
from spillnet.toolkit.weighted_links import WeightedLinks, weighted_names

SLOPE = "the data's own"
NETWORK = TableSchema(
    name="network",
    description="The mean weight of all possible links. A link weighs its absolute coefficient, or 0 if not drawn.",
    columns=[
        DATE,
        *number("density", unit=SLOPE),
        Column(name="n_series", type="integer", unit="nodes"),
        *number("constant_density", unit=SLOPE),
        *percent("in_tied", "out_tied"),
    ],
)
CENTRALITY = TableSchema(
    name="centrality",
    description="The mean weight of each series' links in and out, and its rank, from 1 for the highest.",
    columns=[
        DATE,
        key("series"),
        *number("in_degree", "out_degree", unit=SLOPE),
        *(Column(name=name, type="integer") for name in ("in_rank", "out_rank")),
        *number("in_mid_rank", "out_mid_rank"),
    ],
)
STABILITY_TABLE = TableSchema(
    name="stability",
    description="How much the rankings change from one date to the next.",
    columns=[
        key("ranking"),
        *number(*STABILITY[:2], unit="ranks"),
        *percent(*STABILITY[2:]),
        *number("mid_quadratic", "mid_absolute", unit="ranks"),
        *percent("tied"),
    ],
)


def schemas(link_columns: Sequence[Column], groups: Mapping[str, object], sureness: bool) -> list[TableSchema]:
    """sureness: whether the links have a sign probability and a q-value."""
    columns = [DATE, *PAIR, *number("coefficient", unit=SLOPE), *link_columns, Column(name="linked", type="boolean")]
    network = NETWORK
    centrality = CENTRALITY
    if sureness:
        columns += SURENESS
        network = with_columns(network, number(*weighted_names("density"), unit=SLOPE))
        centrality = with_columns(centrality, number(*weighted_names("in_degree", "out_degree"), unit=SLOPE))
    links = TableSchema(name="links", description="The slope of the target on the source's lag.", columns=columns)
    listed = [links, network, centrality, STABILITY_TABLE, VARIATION]
    if groups:
        listed += map(_in_slopes, GROUP_TABLES)
    return listed


def _in_slopes(schema: TableSchema) -> TableSchema:
    columns = [column if column.key else column.model_copy(update={"unit": SLOPE}) for column in schema.columns]
    return schema.model_copy(update={"columns": columns})


class _Weights:
    """The links' weights, added up for each (date, series) as the parts of `links` come."""

    def __init__(
        self, dates: Dates, nodes: Sequence[str], members: Mask, weighted: WeightedLinks | None = None
    ) -> None:
        """members: (group, series)."""
        self._dates = dates
        self._nodes = pa.array(nodes)
        self._members = members
        self._weighted = weighted
        shape = (len(dates), len(nodes))
        self.incoming = np.zeros(shape)
        self.outgoing = np.zeros(shape)
        self.from_groups = np.zeros((len(members), *shape))
        # A series is present on a date if any of its links has a coefficient.
        self.present = np.zeros(shape, bool)
        self.drawn = 0
        self.tested = 0

    def add(self, links: pa.Table) -> None:
        rows = links.filter(links["coefficient"].is_valid())
        at = np.searchsorted(self._dates, rows["date"].to_numpy())
        source = pc.index_in(rows["source"], self._nodes).to_numpy()
        target = pc.index_in(rows["target"], self._nodes).to_numpy()
        linked = rows["linked"].to_numpy()
        weights = np.where(linked, np.abs(rows["coefficient"].to_numpy()), 0.0)
        np.add.at(self.incoming, (at, target), weights)
        np.add.at(self.outgoing, (at, source), weights)
        for sums, inside in zip(self.from_groups, self._members, strict=True):
            np.add.at(sums, (at, target), weights * inside[source])
        if self._weighted:
            self._weighted.add(rows, at, source, target)
        self.present[at, source] = True
        self.present[at, target] = True
        self.drawn += int(linked.sum())
        self.tested += len(rows)


def summarise_links(
    links: Callable[[], Iterable[pa.Table]], dates: Dates, data: Prepared, level: float | None
) -> Outcome:
    """links: reads that table's parts. level: of the weighted measures' bands, or None for links without sureness."""
    nodes = data.nodes
    groups = data.spec.groups
    members = np.array([np.isin(nodes, names) for names in groups.values()], bool).reshape(-1, len(nodes))
    weighted = WeightedLinks((len(dates), len(nodes)), level) if level else None
    weights = _Weights(dates, nodes, members, weighted)
    for part in links():
        weights.add(part)
    if not weights.tested:
        raise InvalidInput("no_window_fitted", "No link could be estimated: the series are constant or collinear.")
    present = weights.present
    counts = present.sum(axis=1)
    others = np.where(present, counts[:, None] - 1.0, np.nan)
    degrees = {"in": weights.incoming / others, "out": weights.outgoing / others}
    pairs = np.where(counts, counts * (counts - 1.0), np.nan)
    density = weights.incoming.sum(axis=1) / pairs
    always = present[counts > 0].all(axis=0)
    network = {
        "density": density,
        "n_series": counts,
        "constant_density": density
        if (always == present.any(axis=0)).all()
        else _density_among(always, links(), dates, nodes),
        **{f"{way}_tied": tied_percent(values) for way, values in degrees.items()},
        **(weighted.density(pairs) if weighted else {}),
    }
    pieces = [("network", grid_table({"date": dates}, network))]
    pieces += _ranking_pieces(dates, nodes, present, degrees, weighted.degrees(others) if weighted else {})
    if groups:
        pieces += _group_pieces(dates, list(groups), members & present[:, None], weights.from_groups, degrees)
    summary = {
        "n_series": int(present.any(axis=0).sum()),
        "start": str(dates[0]),
        "end": str(dates[-1]),
        "linked_percent": 100 * weights.drawn / weights.tested,
        "mean_density": float(np.nanmean(density)),
    }
    return Outcome(summary, [], pieces)


def _density_among(kept: Mask, links: Iterable[pa.Table], dates: Dates, nodes: Sequence[str]) -> Array:
    """Of the links between these series, which are present whenever any is."""
    names = pa.array(list(compress(nodes, kept)), pa.string())
    weights = _Weights(dates, nodes, np.zeros((0, len(nodes)), bool))
    for part in links:
        weights.add(part.filter(pc.field("source").isin(names) & pc.field("target").isin(names)))
    pairs = np.where(weights.present.any(axis=1), len(names) * (len(names) - 1.0), np.nan)
    return np.asarray(weights.incoming.sum(axis=1) / pairs)


def _ranking_pieces(
    dates: Dates, nodes: Sequence[str], present: Mask, degrees: dict[str, Array], weighted: dict[str, Array]
) -> list[Piece]:
    ranked = {way: ranks(values) for way, values in degrees.items()}
    columns: dict[str, Any] = {f"{way}_degree": values for way, values in degrees.items()}
    columns |= {f"{way}_rank": np.nan_to_num(values).astype(np.int64) for way, values in ranked.items()}
    middles = {way: ranks(values, "average") for way, values in degrees.items()}
    columns |= {f"{way}_mid_rank": values for way, values in middles.items()}
    centrality = grid_table({"date": dates, "series": nodes}, columns | weighted).filter(present.ravel())
    rows = []
    for way, values in ranked.items():
        by_middles = {f"mid_{name}": amount for name, amount in stability(middles[way]).items()}
        rows.append({"ranking": way, **stability(values), **by_middles, "tied": np.nanmean(tied_percent(degrees[way]))})
    return [("centrality", centrality), ("stability", table_of_rows(STABILITY_TABLE, rows))]


def _group_pieces(
    dates: Dates, names: list[str], members: Mask, from_groups: Array, degrees: dict[str, Array]
) -> list[Piece]:
    """members: (date, group, series)."""
    sizes = members.sum(axis=2, keepdims=True)
    weights = members / np.where(sizes, sizes, np.nan)
    to = (weights * np.nan_to_num(degrees["out"])[:, None]).sum(axis=2)
    from_ = (weights * np.nan_to_num(degrees["in"])[:, None]).sum(axis=2)
    between = np.einsum("sdn,dtn->dst", from_groups, weights)
    return [
        ("group_pairwise", grid_table({"date": dates, "source": names, "target": names}, {"value": between})),
        (
            "group_directional",
            grid_table({"date": dates, "group": names}, {"to": to, "from": from_, "net": to - from_}),
        ),
    ]
