"""Whether some series seem to close later than others, from daily values alone.

A later market's move on one day shows in an earlier market's on the next, and not the other way round. So a pair's
lead is the correlation of the one with the other's last row, less the reverse. The series are ordered by their mean
lead, and cut into zones wherever the mean lead across the cut is large, and is there in each third of the sample.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spillnet.panels.panel import frequency_of
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Integers

FEWEST_ROWS = 60
# One market's series lead one another by up to about 0.1. Europe and New York differ by 0.2.
LEAST_LEAD = 0.15
# Times 1 / √rows. It allows for the choice of the cut.
LEAST_SCORE = 4.2
PARTS = 3
LEAST_LEAD_IN_A_PART = 0.05
# A traded price's return hardly follows its own last one, or an earlier market's. Series that do have true leads.
MOST_OTHER_LAGS = 0.12
# In deviations, so that a few wild days do not decide.
CLIPPED_AT = 2.5
# Of the latest rows, so that the check stays quick on a wide panel.
MOST_PRODUCTS = 1e9
FEWEST_KEPT_ROWS = 500


def seeming_zones(data: Prepared) -> list[list[str]]:
    """The series by their seeming close, the earliest first. There is one zone if nothing shows."""
    n = len(data.names)
    if n < 2 or len(data.dates) < FEWEST_ROWS or frequency_of(data.dates) != "daily":
        return [list(data.names)]
    rows = max(FEWEST_KEPT_ROWS, int(MOST_PRODUCTS / n**2))
    scores, present = _scores(data.values[-rows:])
    recipes = [RECIPES[data.spec.transform_of(name)] for name in data.names]
    are_returns = not all((one.log and not one.change) or one.variance or one.realised for one in recipes)
    if not are_returns:
        scores, present = _scores(np.where(present[1:] * present[:-1], _unforeseen(scores), np.nan))
    pairs = np.array_split(np.arange(1, len(scores)), PARTS)
    products = np.array([scores[own].T @ scores[own - 1] for own in pairs])
    counts = np.array([present[own].T @ present[own - 1] for own in pairs])
    return [[data.names[at] for at in sorted(zone)] for zone in _zones(np.arange(n), products, counts, are_returns)]


def asynchrony_warnings(data: Prepared, takes_closes: bool) -> Iterator[Notice]:
    if (data.spec.closes and not data.zones) or len(zones := seeming_zones(data)) < 2:
        return
    places = [np.mean([data.zones.get(name, 0) for name in zone]) for zone in zones]
    if data.zones and places == sorted(places):
        return
    order = ", and ".join(
        f"{quoted(later, 4)} {'seems' if len(later) == 1 else 'seem'} to close later than {quoted(earlier, 4)}"
        for earlier, later in reversed(list(pairwise(zones)))
    )
    closes = 'Give each series or group its time in data.closes, such as "15:00 Asia/Tokyo", or set'
    closes = "That is not the order in data.closes. Check it, or set" if data.zones else closes
    message = (
        f"{order}: one's move shows in the other on the next day. Whichever closes last then seems to lead, and "
        f"same-day links seem weak. {closes if takes_closes else 'Set'} data.frequency to weekly."
    )
    yield Notice(code="asynchronous_closes", message=message, series=[name for zone in zones[1:] for name in zone])


def _scores(values: Array) -> tuple[Array, Array]:
    """Clipped and standardised, with 0 in the gaps; and 1 where there is a value."""
    present = ~np.isnan(values)
    counts = np.maximum(present.sum(axis=0), 1)
    scores = np.where(present, values, 0)
    for limit in (CLIPPED_AT, CLIPPED_AT, np.inf):
        scores = np.where(present, scores - scores.sum(axis=0) / counts, 0)
        sizes = np.abs(scores).sum(axis=0) / counts if np.isfinite(limit) else np.sqrt((scores**2).sum(axis=0) / counts)
        scores = np.clip(scores / np.where(sizes > 0, sizes, 1), -limit, limit)
    return scores, present.astype(np.float64)


def _unforeseen(scores: Array) -> Array:
    """A volatility lasts, so its news is what its own last row leaves."""
    slopes = (scores[1:] * scores[:-1]).sum(axis=0) / np.maximum((scores[:-1] ** 2).sum(axis=0), 1)
    return np.asarray(scores[1:] - slopes * scores[:-1])


def _zones(series: Integers, products: Array, counts: Array, are_returns: bool) -> list[Integers]:
    """products, counts: (part, target, source), of each target's row with the source's last."""
    own_products, own_counts = (array[:, series[:, None], series] for array in (products, counts))
    rows = own_counts.sum(axis=0)
    correlations = own_products.sum(axis=0) / np.maximum(rows, FEWEST_ROWS)
    leads = correlations - correlations.T
    order = np.argsort(leads.sum(axis=0), kind="stable")
    n = len(series)
    if n < 2:
        return [series]
    # The leads within the earlier block cancel, so its rows add up to its leads across the cut.
    sizes = np.arange(1, n)
    across = leads[order].sum(axis=1).cumsum()[:-1] / (sizes * (n - sizes))
    cut = 1 + int(np.argmax(across * np.sqrt(sizes * (n - sizes))))
    block = np.ix_(order[:cut], order[cut:])
    part_leads = [
        (own - own.T)[block].sum() / count[block].sum()
        for own, count in zip(own_products, own_counts, strict=True)
        if count[block].mean() >= FEWEST_ROWS / PARTS - 1
    ]
    own_lags = [np.abs(np.diag(correlations)[side]).mean() for side in (order[:cut], order[cut:])]
    other_lags = max(*own_lags, np.abs(correlations.T[block]).mean())
    noise = 1 / np.sqrt(max(1, rows[block].mean()))
    if (
        across[cut - 1] < max(LEAST_LEAD, LEAST_SCORE * noise)
        or min(part_leads, default=0) < LEAST_LEAD_IN_A_PART
        or (are_returns and other_lags > min(MOST_OTHER_LAGS + 1.5 * noise, correlations[block].mean() / 2))
    ):
        return [series]
    return [zone for side in (order[:cut], order[cut:]) for zone in _zones(series[side], products, counts, are_returns)]
