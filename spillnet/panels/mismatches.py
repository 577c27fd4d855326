"""Values that contradict another series or field: swapped columns, returns unlike the prices', a restated factor.

Unlike a jump, these show however turbulent the days around them are. `benchmarks/appends.py` measures the error rates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from spillnet.panels.panel import Panel
from spillnet.panels.preparing import traits
from spillnet.panels.preparing.adjustments import MOST_DISAGREEMENT, SMALLEST_SPLIT, adjusted
from spillnet.panels.preparing.jumps import (
    CALM,
    DEVIATION_OVER_MEAN,
    DEVIATION_OVER_MEDIAN,
    FEWEST_MOVES,
    LEAST_DEVIATION,
    LEAST_UNIT,
    NEAR_MOVES,
    USUAL_MOVES,
)
from spillnet.panels.preparing.moves import ROUND_RATIOS
from spillnet.panels.preparing.selection import field_of
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.suspects import Suspect
from spillnet.specs import Notice, listed, quoted
from spillnet.utils.arrays import Array, Integers, Mask

# A move that stands out, in the series' usual deviations.
LEAST_SCORE = 6
# In logs: a swapped series' least move, and its most distance from the other's last price, also as a share of that.
LEAST_SWAP = 0.1
MOST_MISS = 0.2
MOST_MISSED_SHARE = 0.25
# A price is continued across a gap of so many rows.
LONGEST_GAP = 5
# A smaller move of a price may be mostly rounding.
LEAST_TELLING_MOVE = 0.002
UNIT_TOLERANCE = 0.25
# Of a factor's step, the price follows at least this share where there was a split.
LEAST_FOLLOWED = 1 / 3
# As moves of the price. A reverse split has a whole ratio.
_RATIOS = ROUND_RATIOS[ROUND_RATIOS < LEAST_UNIT]
SPLITS = np.log([4 / 5, 3 / 4, *1 / _RATIOS, *_RATIOS[_RATIOS % 1 == 0]])
SPLIT_DEVIATIONS = 2.5
# A penny stock falls by round ratios, since it has few prices to take, and is never split.
LEAST_PRICE_TO_SPLIT = 1
WHOLE_HISTORY = "Vendors restate the past after a split, so send the whole history with restate=true."


class Source(NamedTuple):
    """Where a request's values come from."""

    field: str
    divide_by: str | None = None
    multiply_by: str | None = None

    @classmethod
    def of(cls, panel: Panel, spec: DataSpec) -> "Source":
        factors = (name and field_of(panel, name, "data") for name in (spec.divide_by, spec.multiply_by))
        return cls(field_of(panel, spec.field, "data.field"), *factors)

    def view(self, panel: Panel) -> Panel:
        """With those values as the default field."""
        fields = adjusted(panel, *self).fields
        return Panel(panel.dates, panel.names, {self.field: fields[self.field]} | fields)


def mismatches(panel: Panel, source: Source) -> list[Suspect]:
    values = source.view(panel).values
    found = list(_swaps(panel, values))
    if source.divide_by or source.multiply_by:
        found += _rebased(panel, panel.fields[source.field], values)
    elif source.field == "adj_close" and "close" in panel.fields:
        found += _rebased(panel, panel.fields["close"], values)
    elif "close" in panel.fields and (values < 0).any():
        found += _unlike_prices(panel, source.field)
    return found


def unadjusted_splits(panel: Panel, source: Source, row: int) -> Iterator[Suspect]:
    """On the first row of a file that repeats none. A vendor's newest factor is 1, before a split and after."""
    if not (factor := source.divide_by or source.multiply_by):
        return
    moves = log_moves(panel.fields[source.field][max(0, row - USUAL_MOVES - 1) : row + 1])
    is_level = (panel.fields[factor][row - 1 : row + 1] == 1).all(axis=0)
    may_split = (panel.fields[source.field][row - 1] >= LEAST_PRICE_TO_SPLIT) | (moves[-1] > 0)
    for series in np.flatnonzero(is_level & may_split & (np.abs(moves[-1]) > SMALLEST_SPLIT)).tolist():
        own = moves[:, series]
        if len(panel.names) > 1:
            own = own - pd.DataFrame(np.delete(moves, series, axis=1)).median(axis=1).fillna(0).to_numpy()
        usual = _deviation(own, len(own) - 1)
        turbulence = DEVIATION_OVER_MEAN * np.abs(np.nan_to_num(own[-1 - NEAR_MOVES : -1])).mean()
        is_out_of_calm = usual <= CALM and abs(own[-1]) >= LEAST_SCORE * max(usual, turbulence)
        if is_out_of_calm and np.abs(SPLITS - own[-1]).min() <= SPLIT_DEVIATIONS * usual:
            message = (
                f'"{panel.names[series]}" moves by {np.expm1(moves[-1, series]):+.0%} on {panel.dates[row]}, as at a '
                f'split, and "{factor}" stays at 1. {WHOLE_HISTORY}'
            )
            yield _suspect(panel, message, row, [series])


def log_moves(prices: Array) -> Array:
    """Each from the series' last price."""
    logs = _logs(prices)
    return np.asarray(logs - _last_known(logs))


def _logs(prices: Array) -> Array:
    return np.log(np.where(prices > 0, prices, np.nan))


def _last_known(values: Array) -> Array:
    return pd.DataFrame(values).ffill(limit=LONGEST_GAP).shift().to_numpy()


def _deviation(moves: Array, row: int) -> float:
    """Before this row. Infinite where too little is known."""
    earlier = np.abs(traits.present(moves[max(0, row - USUAL_MOVES) : row]))
    earlier = earlier[earlier > 0]
    if len(earlier) < FEWEST_MOVES:
        return np.inf
    return max(DEVIATION_OVER_MEDIAN * float(np.median(earlier)), LEAST_DEVIATION)


def _suspect(panel: Panel, message: str, row: int, series: list[int], last: int | None = None) -> Suspect:
    warning = Notice(code="suspect_jump", message=message, series=[panel.names[one] for one in series])
    return Suspect(warning, row, last or row, series[0] if len(series) == 1 else None)


def _swaps(panel: Panel, values: Array) -> Iterator[Suspect]:
    logs = np.where(2 * (values < 0).sum(axis=0) > FEWEST_MOVES, np.nan, _logs(values))
    before = _last_known(logs)
    moves = logs - before
    # A first sifting, without which every row of a panel of variances would be searched.
    least = np.maximum(LEAST_SWAP, LEAST_SCORE * np.median(np.abs(np.nan_to_num(moves)), axis=0))
    swaps = {}
    for row in np.flatnonzero((moves > least).any(axis=1) & (moves < -least).any(axis=1)).tolist():
        movers = _in_a_ring(np.flatnonzero(np.abs(moves[row]) > least), logs[row], before[row])
        stand_out = [abs(moves[row, one]) >= LEAST_SCORE * _deviation(moves[:, one], row) for one in movers]
        if len(movers := _in_a_ring(movers[np.array(stand_out, bool)], logs[row], before[row])):
            swaps[row] = movers
    while swaps:
        movers = swaps.pop(row := min(swaps))
        # The move back is the feed coming right, and no new fault.
        back = min(swaps, default=None)
        if back and (np.abs(moves[row, movers] + moves[back, movers]) < np.abs(moves[row, movers]) / 2).all():
            del swaps[back]
        else:
            back = None
        others = movers[np.abs(logs[row, movers, None] - before[row, movers]).argmin(axis=1)]
        pairs = (f'"{panel.names[one]}" from "{panel.names[other]}"' for one, other in zip(movers, others, strict=True))
        message = (
            f"On {panel.dates[row]}, series go on from each other's last values, {listed(pairs, 4)}: "
            "that looks like swapped columns."
        )
        yield _suspect(panel, message, row, movers.tolist(), back and back - 1)


def _in_a_ring(movers: Integers, now: Array, before: Array) -> Integers:
    """Those that go on from the last value of another of them, and whose own last value another goes on from."""
    allowed = np.minimum(MOST_MISSED_SHARE * np.abs(now - before)[movers], MOST_MISS)
    continues = np.abs(now[movers, None] - before[movers]) <= allowed[:, None]
    while not (kept := continues.any(axis=0) & continues.any(axis=1)).all():
        movers, continues = movers[kept], continues[np.ix_(kept, kept)]
    return movers


def _rebased(panel: Panel, quoted_prices: Array, prices: Array) -> Iterator[Suspect]:
    raw = log_moves(quoted_prices)
    steps = log_moves(prices) - raw
    is_alone = (np.abs(raw) < LEAST_FOLLOWED * np.abs(steps)) & (np.abs(steps) > LEAST_SCORE * LEAST_DEVIATION)
    for row, series in np.argwhere(is_alone).tolist():
        if abs(step := steps[row, series]) > min(SMALLEST_SPLIT, LEAST_SCORE * _deviation(raw[:, series], row)):
            message = (
                f'The adjustment of "{panel.names[series]}" changes by a factor of {np.exp(abs(step)):.3g} on '
                f"{panel.dates[row]}, and its quoted price does not follow: the rows before and after seem to be "
                f"adjusted on different bases. {WHOLE_HISTORY}"
            )
            yield _suspect(panel, message, row, [series])


def _unlike_prices(panel: Panel, field: str) -> Iterator[Suspect]:
    """A split or a payout moves the price and not the return. Nothing but a fault does the reverse."""
    moves = np.diff(_logs(panel.fields["close"]), axis=0, prepend=np.nan)
    changes = np.expm1(moves)
    is_telling = (np.abs(changes) > LEAST_TELLING_MOVE) & ~np.isnan(panel.fields[field])
    if is_telling.sum() < FEWEST_MOVES:
        return
    ratios = np.where(is_telling, panel.fields[field], np.nan) / np.where(is_telling, changes, 1)
    unit = next((one for one in (1, 100) if np.nanmedian(np.abs(ratios / one - 1)) < MOST_DISAGREEMENT), None)
    if unit is None:
        return
    other, other_words, own_words = (100, "percent", "fractions") if unit == 1 else (1, "fractions", "percent")
    in_other: Mask = np.abs(ratios / other - 1) < UNIT_TOLERANCE
    is_rescaled = (in_other.sum(axis=1) > 1) & (2 * in_other.sum(axis=1) > is_telling.sum(axis=1))
    returns = panel.fields[field] / unit
    # As log returns or as simple ones, whichever is nearer.
    is_excessive = np.fmin(np.abs(returns), np.abs(_logs(1 + returns))) - np.abs(moves) > SMALLEST_SPLIT
    for row in np.flatnonzero(is_rescaled).tolist():
        series = np.flatnonzero(in_other[row] | is_excessive[row]).tolist()
        message = (
            f'On {panel.dates[row]}, "{field}" of {quoted(panel.names[one] for one in series)} is in {other_words}, '
            f"as the prices show, and other rows are in {own_words}."
        )
        yield _suspect(panel, message, row, series)
    for row, one in np.argwhere(is_excessive & ~is_rescaled[:, None]).tolist():
        message = (
            f'"{panel.names[one]}" has a "{field}" of {returns[row, one]:+.1%} on {panel.dates[row]}, while its price '
            f"moves by {changes[row, one]:+.1%}."
        )
        yield _suspect(panel, message, row, [one])
