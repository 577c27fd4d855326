"""From the table `links` to density, degrees, ranks and their stability (Geraci and Gnabo, 2016, eqs. 3 to 5)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Dates, Mask
from spillnet.engine.seam import Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.measures.rankings import STABILITY, ranks, stability
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent, table_of_rows
from spillnet.toolkit.network_tables import GROUP_TABLES, PAIR

SLOPE = "the data's own"
NETWORK = TableSchema(
    name="network",
    description="The mean weight of all possible links. A link weighs its absolute coefficient, or 0 if not drawn.",
    columns=[DATE, *number("density", unit=SLOPE), Column(name="n_series", type="integer", unit="nodes")],
)
CENTRALITY = TableSchema(
    name="centrality",
    description="The mean weight of each series' links in and out, and its rank, from 1 for the highest.",
    columns=[
        DATE,
        key("series"),
        *number("in_degree", "out_degree", unit=SLOPE),
        *(Column(name=name, type="integer") for name in ("in_rank", "out_rank")),
    ],
)
STABILITY_TABLE = TableSchema(
    name="stability",
    description="How much the rankings change from one date to the next.",
    columns=[key("ranking"), *number(*STABILITY[:2], unit="ranks"), *percent(*STABILITY[2:])],
)


def schemas(link_columns: Sequence[Column], groups: Mapping[str, object]) -> list[TableSchema]:
    columns = [DATE, *PAIR, *number("coefficient", unit=SLOPE), *link_columns, Column(name="linked", type="boolean")]
    links = TableSchema(name="links", description="The slope of the target on the source's lag.", columns=columns)
    by_group = [
        s.model_copy(update={"columns": [c if c.key else c.model_copy(update={"unit": SLOPE}) for c in s.columns]})
        for s in GROUP_TABLES
    ]
    return [links, NETWORK, CENTRALITY, STABILITY_TABLE, *(by_group if groups else [])]


def summarise_links(
    links: Iterable[pa.Table], dates: Dates, nodes: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> Outcome:
    """A series is present on a date if any of its links has a coefficient."""
    members = np.array([np.isin(nodes, names) for names in groups.values()], bool).reshape(-1, len(nodes))
    incoming, outgoing = np.zeros((2, len(dates), len(nodes)))
    from_groups, present = np.zeros((len(members), *incoming.shape)), np.zeros(incoming.shape, bool)
    drawn = tested = 0
    for part in links:
        rows = part.filter(part["coefficient"].is_valid())
        at = np.searchsorted(dates, rows["date"].to_numpy())
        source, target = (pc.index_in(rows[end], pa.array(nodes)).to_numpy() for end in ("source", "target"))
        linked = rows["linked"].to_numpy()
        weights = np.abs(rows["coefficient"].to_numpy()) * linked
        np.add.at(incoming, (at, target), weights)
        np.add.at(outgoing, (at, source), weights)
        for sums, inside in zip(from_groups, members, strict=True):
            np.add.at(sums, (at, target), weights * inside[source])
        present[at, source] = present[at, target] = True
        drawn, tested = drawn + int(linked.sum()), tested + len(rows)
    if not tested:
        raise InvalidInput("no_window_fitted", "No link could be estimated: the series are constant or collinear.")
    counts = present.sum(axis=1)
    others = np.where(present, counts[:, None] - 1.0, np.nan)
    degrees = {"in": incoming / others, "out": outgoing / others}
    density = incoming.sum(axis=1) / np.where(counts, counts * (counts - 1.0), np.nan)
    ranked = {way: ranks(values) for way, values in degrees.items()}
    columns: dict[str, Any] = {f"{way}_degree": values for way, values in degrees.items()}
    columns |= {f"{way}_rank": np.nan_to_num(values).astype(np.int64) for way, values in ranked.items()}
    stable = {way: stability(values) for way, values in ranked.items()}
    pieces = [
        ("network", grid_table({"date": dates}, {"density": density, "n_series": counts})),
        ("centrality", grid_table({"date": dates, "series": nodes}, columns).filter(present.ravel())),
        ("stability", table_of_rows(STABILITY_TABLE, [{"ranking": way, **found} for way, found in stable.items()])),
        *(_group_pieces(dates, list(groups), members & present[:, None], from_groups, degrees) if groups else []),
    ]
    summary = {
        "n_series": int(present.any(axis=0).sum()),
        "start": str(dates[0]),
        "end": str(dates[-1]),
        "linked_percent": 100 * drawn / tested,
        "mean_density": float(np.nanmean(density)),
    }
    return Outcome(summary, [], pieces)


def _group_pieces(
    dates: Dates, names: list[str], members: Mask, from_groups: Array, degrees: dict[str, Array]
) -> list[Piece]:
    """members: (date, group, series)."""
    sizes = members.sum(axis=2, keepdims=True)
    weights = members / np.where(sizes, sizes, np.nan)
    to, from_ = ((weights * np.nan_to_num(degrees[way])[:, None]).sum(axis=2) for way in ("out", "in"))
    between = np.einsum("sdn,dtn->dst", from_groups, weights)
    return [
        ("group_pairwise", grid_table({"date": dates, "source": names, "target": names}, {"value": between})),
        (
            "group_directional",
            grid_table({"date": dates, "group": names}, {"to": to, "from": from_, "net": to - from_}),
        ),
    ]
