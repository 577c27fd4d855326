"""From the table `links` to density, degrees, ranks and their stability (Geraci and Gnabo, 2016, eqs. 3 to 5).

`dated_pieces` gives what each date's links say by themselves, so a chunk can make it and a monitor can share it.
`conclude` adds what takes all dates, and reads no `links`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.measures.rankings import ranks, stability, tied_percent
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import grid_table, number_array, plain, table_of_rows
from spillnet.toolkit.links.tables import NETWORK, STABILITY_TABLE
from spillnet.toolkit.links.weighted import WeightedLinks
from spillnet.toolkit.networks.tables import kept_groups
from spillnet.toolkit.windows.grids import read_grid
from spillnet.utils.arrays import Array, Dates, Mask

LINK_SUMS = "link_sums"
"""Scratch: the table `network` but for its `constant_density`, and how many links were tested and drawn."""
DRAWN_LINKS = "drawn_links"
"""Scratch: the weight of each link that is drawn, with its series by position."""
DATED_TABLES = ("centrality", "group_pairwise", "group_directional", LINK_SUMS, DRAWN_LINKS)
WAYS = ("in", "out")

Reader = Callable[[str], Iterable[pa.Table]]
Keeps = Callable[[str], bool]


def _every_table(_: str) -> bool:
    return True


class _Weights:
    """The links' weights, added up for each (date, series) as the parts of `links` come."""

    def __init__(self, dates: Dates, nodes: Sequence[str], members: Mask, weighted: WeightedLinks | None) -> None:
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
        self.tested = np.zeros(len(dates), np.int64)
        self.drawn = np.zeros(len(dates), np.int64)

    def add(self, links: pa.Table) -> pa.Table:
        """Returns its rows of `DRAWN_LINKS`."""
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
        self.tested += np.bincount(at, minlength=len(self._dates))
        self.drawn += np.bincount(at[linked], minlength=len(self._dates))
        return pa.table({"date": rows["date"], "source": source, "target": target, "weight": weights}).filter(linked)


def summarise_links(links: Iterable[pa.Table], dates: Dates, data: Prepared, level: float | None) -> Outcome:
    """Both steps at once."""
    held = defaultdict(list)
    for name, rows in dated_pieces(links, dates, data, level):
        held[name].append(rows)
    outcome = conclude(lambda name: map(plain, held[name]), dates, data.nodes)
    kept = [(name, rows) for name, parts in held.items() if name not in (LINK_SUMS, DRAWN_LINKS) for rows in parts]
    return Outcome(outcome.summary, [], outcome.pieces + kept)


def dated_pieces(
    links: Iterable[pa.Table], dates: Dates, data: Prepared, level: float | None, keeps: Keeps = _every_table
) -> Iterator[Piece]:
    """links: all of these dates'. level: of the weighted measures' bands, or None for links without sureness.

    Of a table that is not kept, there is only what `conclude` reads.
    """
    nodes = data.nodes
    groups = kept_groups(data.spec.groups, keeps)
    members = np.array([np.isin(nodes, names) for names in groups.values()], bool).reshape(-1, len(nodes))
    weighted = WeightedLinks((len(dates), len(nodes)), level) if level else None
    weights = _Weights(dates, nodes, members, weighted)
    for part in links:
        drawn = weights.add(part)
        if keeps("network"):
            yield DRAWN_LINKS, drawn
    present = weights.present
    counts = present.sum(axis=1)
    others = np.where(present, counts[:, None] - 1.0, np.nan)
    degrees = {"in": weights.incoming / others, "out": weights.outgoing / others}
    pairs = np.where(counts, counts * (counts - 1.0), np.nan)
    sums = {
        "density": weights.incoming.sum(axis=1) / pairs,
        "n_series": counts,
        **{f"{way}_tied": tied_percent(values) for way, values in degrees.items()},
        **(weighted.density(pairs) if weighted else {}),
        "tested": weights.tested,
        "drawn": weights.drawn,
    }
    yield LINK_SUMS, grid_table({"date": dates}, sums)

    columns: dict[str, Any] = {f"{way}_degree": values for way, values in degrees.items() if keeps("centrality")}
    columns |= {f"{way}_rank": np.nan_to_num(ranks(values)).astype(np.int64) for way, values in degrees.items()}
    columns |= {f"{way}_mid_rank": ranks(values, "average") for way, values in degrees.items()}
    columns |= weighted.degrees(others) if weighted and keeps("centrality") else {}
    yield "centrality", grid_table({"date": dates, "series": nodes}, columns).filter(present.ravel())
    if groups:
        pieces = _group_pieces(dates, list(groups), members & present[:, None], weights.from_groups, degrees)
        yield from ((name, rows) for name, rows in pieces if keeps(name))


def conclude(read: Reader, dates: Dates, nodes: Sequence[str]) -> Outcome:
    """read: the tables of `dated_pieces`, for all dates."""
    sums = pa.concat_tables(read(LINK_SUMS))
    tested = pc.sum(sums["tested"]).as_py()
    if not tested:
        raise InvalidInput("no_window_fitted", "No link could be estimated: the series are constant or collinear.")
    rank_columns = [f"{way}_{column}" for way in WAYS for column in ("rank", "mid_rank")]
    ranked = read_grid(read("centrality"), dates, {"series": nodes}, rank_columns)
    present = ~np.isnan(ranked["in_rank"])
    ever = present.any(axis=0)
    always = np.asarray(present[present.any(axis=1)].all(axis=0))
    density = sums["density"].to_numpy()
    constant = density if (always == ever).all() else _density_among(always, read(DRAWN_LINKS), dates, present)
    place = [column.name for column in NETWORK.columns].index("constant_density")
    network = sums.drop_columns(["tested", "drawn"]).add_column(place, "constant_density", number_array(constant))

    rows = []
    for way in WAYS:
        by_middles = {f"mid_{name}": amount for name, amount in stability(ranked[f"{way}_mid_rank"]).items()}
        tied = np.nanmean(sums[f"{way}_tied"].to_numpy())
        rows.append({"ranking": way, **stability(ranked[f"{way}_rank"]), **by_middles, "tied": tied})
    summary = {
        "n_series": int(ever.sum()),
        "start": str(dates[0]),
        "end": str(dates[-1]),
        "linked_percent": 100 * pc.sum(sums["drawn"]).as_py() / tested,
        "mean_density": float(np.nanmean(density)),
    }
    return Outcome(summary, [], [("network", network), ("stability", table_of_rows(STABILITY_TABLE, rows))])


def _density_among(kept: Mask, drawn: Iterable[pa.Table], dates: Dates, present: Mask) -> Array:
    """Of the links between these series, which are present whenever any is."""
    incoming = np.zeros(present.shape)
    for part in drawn:
        date, source, target, weight = (column.to_numpy() for column in part.columns)
        np.add.at(incoming, (np.searchsorted(dates, date), target), weight * (kept[source] & kept[target]))
    count = kept.sum()
    pairs = np.where(present.any(axis=1) & (count > 1), count * (count - 1.0), np.nan)
    return np.asarray(incoming.sum(axis=1) / pairs)


def _group_pieces(
    dates: Dates, names: list[str], members: Mask, from_groups: Array, degrees: dict[str, Array]
) -> list[Piece]:
    """members: (date, group, series)."""
    sizes = members.sum(axis=2, keepdims=True)
    weights = members / np.where(sizes, sizes, np.nan)
    to = (weights * np.nan_to_num(degrees["out"])[:, None]).sum(axis=2)
    from_ = (weights * np.nan_to_num(degrees["in"])[:, None]).sum(axis=2)
    between = np.stack([(sums[:, None] * weights).sum(axis=2) for sums in from_groups], axis=1)
    return [
        ("group_pairwise", grid_table({"date": dates, "source": names, "target": names}, {"value": between})),
        (
            "group_directional",
            grid_table({"date": dates, "group": names}, {"to": to, "from": from_, "net": to - from_}),
        ),
    ]
