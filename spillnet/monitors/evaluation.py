"""One rule held against a result's windows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from spillnet.engine.protocol import Reader
from spillnet.monitors.history import History, Watched
from spillnet.monitors.rules import FEWEST_IN_A_PAST, Rule, keys_besides_date
from spillnet.specs import told_apart
from spillnet.tables import TableSchema
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.utils.arrays import Array, Integers, Mask

ROWS_AT_A_TIME = 200_000
# A level crosses from its last value within so many windows, since an unstable one may have none. A change after such
# a gap is a new move.
CROSSING_WINDOWS = 20
Split = Callable[[int, Mapping[str, Any]], float]
"""From a window's position and a value's keys to its change among the series that both windows have or, for a rule with
`news_only`, to the part of that which the rows that came in brought."""


@dataclass(frozen=True)
class Reading:
    """One watched value, and where it stands against its rule."""

    window: int
    keys: dict[str, Any]
    value: float
    side: str
    threshold: float


@dataclass(frozen=True)
class Block:
    """Some windows. Its arrays are (window, track), and may begin before `first`, since a rule looks back."""

    history: History
    first: int
    upper: Array
    lower: Array
    """NaN where a percentile has too short a past."""
    crossing_within: int
    """How many windows back the value before a crossing may lie. 0 if every value that passes alerts."""

    @cached_property
    def is_high(self) -> Mask:
        return self.history.values > self.upper

    @cached_property
    def is_low(self) -> Mask:
        return self.history.values < self.lower

    @cached_property
    def holds(self) -> Mask:
        return self.is_high | self.is_low

    @cached_property
    def alerts(self) -> Mask:
        if not self.crossing_within:
            return self.holds
        return _onsets([self.is_high, self.is_low], ~np.isnan(self.history.values), self.crossing_within)

    @cached_property
    def can_hold(self) -> Mask:
        return np.asarray(~np.isnan(self.history.values) & ~np.isnan(self.upper) & ~np.isnan(self.lower))

    @property
    def own(self) -> slice:
        """Its rows from `first` on."""
        return slice(self.first - self.history.windows.start, None)

    @property
    def positions(self) -> slice:
        """Of those rows, among all windows."""
        return slice(self.first, self.history.windows.stop)

    def cells(self, which: Mask) -> list[tuple[int, int]]:
        """The row and the track of each, from `first` on, in the order of the table's rows."""
        rows, tracks = self.history.row_windows, self.history.row_tracks
        chosen = which[rows, tracks] & (rows >= self.own.start)
        return list(zip(rows[chosen].tolist(), tracks[chosen].tolist(), strict=True))

    def reading(self, row: int, track: int) -> Reading:
        side, thresholds = ("above", self.upper) if self.is_high[row, track] else ("below", self.lower)
        value = float(self.history.values[row, track])
        return Reading(self.history.windows[row], self.history.keys[track], value, side, float(thresholds[row, track]))


class Evaluation:
    def __init__(
        self, rule: Rule, schema: TableSchema, read: Reader, rolling: Rolling, split: Split | None = None
    ) -> None:
        """rolling: with a window for each date of the rule's table. split: where a change can be split."""
        self.split = split
        self.rule = rule
        self.rolling = rolling
        self.dates = rolling.windows.dates
        keys = list(keys_besides_date(schema))
        self._watched = Watched(partial(read, schema.name), self.dates, keys, rule.watched[1], rule.where)
        # The table `windows` describes the fits, so there a series that leaves is the very news.
        self.breaks = Membership.of(rolling.windows).changed & (schema.name != "windows")
        self._size = len(self.dates) if rule.percentiles else max(1, ROWS_AT_A_TIME // rule.tracks(schema, rolling))
        self._has_failed = False
        """Whether the rule did not hold in some window that was read."""

    @property
    def last_known(self) -> int:
        """The position of the last window that can have a value."""
        return self.rolling.settled - 1 - self.rolling.late.get(self.rule.watched[1], 0)

    def blocks(self, first: int, stop: int | None = None) -> Iterator[Block]:
        """Of the settled windows from position `first` on, the latest block first."""
        stop = self.rolling.settled if stop is None else stop
        for start in reversed(range(first, stop, self._size)):
            block = self._block(start, min(start + self._size, stop))
            self._has_failed |= bool((block.can_hold.any(axis=1) & ~block.holds.any(axis=1)).any())
            yield block

    def windows_if_always_true(self) -> int:
        """How many windows it holds in, if it holds in all that have a value, and those are not few. Else 0."""
        count = 0
        recent = max(0, self.rolling.settled - FEWEST_IN_A_PAST)
        for span in ((recent, None), (0, recent)):
            for block in () if self.rule.percentiles or self._has_failed else self.blocks(*span):
                if self._has_failed:
                    return 0
                count += int(block.can_hold[block.own].any(axis=1).sum())
        return count if count >= FEWEST_IN_A_PAST else 0

    def lacks_last_value(self) -> bool:
        blocks = self.blocks(max(0, self.last_known), self.last_known + 1)
        return any(np.isnan(block.history.values[block.own]).all() for block in blocks)

    def breaks_within(self, window: int) -> Integers:
        """The windows at which the series changed, among the steps of this one's change."""
        first = max(0, window - self.rule.windows + 1)
        return first + np.flatnonzero(self.breaks[first : window + 1])

    def in_words(self, reading: Reading) -> str:
        rule = self.rule
        keys = "".join(f", {name} {value}" for name, value in reading.keys.items())
        value, rounded = told_apart(reading.value, reading.threshold)
        threshold = f"{reading.threshold:,.12g}"
        if percentile := rule.above_percentile if reading.side == "above" else rule.below_percentile:
            threshold = f"{rounded}, which is percentile {percentile:g} of its past"
        finding = f"{rule.subject} is {value} on {self.dates[reading.window]}{keys}"
        return f"{finding}: {reading.side} {threshold}."

    def _block(self, first: int, stop: int) -> Block:
        rule = self.rule
        within = rule.crossing_only * (1 if rule.type == "change" else CROSSING_WINDOWS)
        back = max(1, within) + ((rule.past or first) if rule.percentiles else 0)
        history = self._watched.history(range(max(0, first - back), stop))
        if rule.type == "change":
            history = self._changes(history)
        upper = self._thresholds(history, np.inf if rule.above is None else rule.above, rule.above_percentile)
        lower = self._thresholds(history, -np.inf if rule.below is None else rule.below, rule.below_percentile)
        return Block(history, first, upper, lower, within)

    def _changes(self, history: History) -> History:
        rule = self.rule
        if not self.split:
            return self._watched.changes(history, rule.windows, self.breaks)
        history = self._watched.changes(history, rule.windows, np.zeros_like(self.breaks))
        for row, window in enumerate(history.windows):
            if rule.news_only or len(self.breaks_within(window)):
                for track in np.flatnonzero(~np.isnan(history.values[row])).tolist():
                    history.values[row, track] = self.split(window, history.keys[track])
        return history

    def _thresholds(self, history: History, fixed: float, percentile: float | None) -> Array:
        if percentile is None or not history.values.size:
            return np.broadcast_to(fixed, history.values.shape)
        earlier = pd.DataFrame(history.values).shift()
        fewest = self.rule.fewest_past
        past = earlier.rolling(self.rule.past, fewest) if self.rule.past else earlier.expanding(fewest)
        return np.asarray(past.quantile(percentile / 100))


def _onsets(sides: list[Mask], has_value: Mask, within: int) -> Mask:
    """Where one of the conditions holds, and did not for the value before."""
    rows = np.arange(len(has_value))[:, None]
    valued = np.maximum.accumulate(np.where(has_value, rows, -1), axis=0)[:-1]
    previous, is_recent = np.maximum(valued, 0), rows[1:] - valued <= within
    onsets = np.zeros_like(has_value)
    for holds in sides:
        held_before = np.zeros_like(holds)
        held_before[1:] = np.take_along_axis(holds, previous, axis=0) & is_recent
        onsets |= holds & ~held_before
    return onsets
