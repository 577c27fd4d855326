"""Binary segmentation: test a stretch, cut it at its break, and test the parts. Then each break is tested and dated
again between its neighbours, since the first look may have spanned several."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from spillnet.kinds.breaks.influence import influences
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.kinds.breaks.steps import Scan
from spillnet.kinds.breaks.stretches import Stretch
from spillnet.measures.gradients import Statistic
from spillnet.toolkit.estimators.fits import Fitted

# Each channel's share of the significance. Most of an index is correlation, and so are most of its moves.
SHARES = {"correlation": 0.8, "lags": 0.2}
MOST_ROUNDS = 3


class Break(NamedTuple):
    """Its rows count from the sample's first."""

    row: int
    """The first of the new segment."""
    lower: int
    upper: int
    p_value: float
    """A fraction."""
    is_rise: bool
    channel: str


class Search:
    def __init__(self, sample: Stretch, spec: BreaksSpec, min_rows: int, on_test: Callable[[int], None]) -> None:
        """on_test: is told the rows of each stretch that is tested."""
        self._sample = sample
        self._spec = spec
        self._min_rows = min_rows
        self._on_test = on_test
        self._rows = len(sample.data.dates)
        self._tested: dict[tuple[int, int], Break | None] = {}

    def breaks(self) -> list[Break]:
        found: list[Break] = []
        for _ in range(MOST_ROUNDS):
            edges = [0, *(one.row for one in found), self._rows]
            more = [one for first, stop in pairwise(edges) for one in self._split(first, stop)]
            found = self._retested(sorted(found + more))
        return found

    def likeliest(self, first: int, stop: int) -> Break | None:
        """The best candidate in these rows, significant or not. None if they are too few, or have no stable fit."""
        if (first, stop) not in self._tested:
            self._tested[first, stop] = self._test(first, stop)
        return self._tested[first, stop]

    def _split(self, first: int, stop: int) -> list[Break]:
        found = []
        pending = [(first, stop)]
        while pending:
            first, stop = pending.pop()
            if (one := self.likeliest(first, stop)) and one.p_value <= self._spec.significance:
                found.append(one)
                pending += [(first, one.row), (one.row, stop)]
        return found

    def _retested(self, found: list[Break]) -> list[Break]:
        kept: list[Break] = []
        for one, stop in zip(found, [*(later.row for later in found[1:]), self._rows], strict=False):
            again = self.likeliest(kept[-1].row if kept else 0, stop) or one
            if again.p_value <= self._spec.significance:
                kept.append(again)
        return kept

    def _test(self, first: int, stop: int) -> Break | None:
        if stop - first < 2 * self._min_rows:
            return None
        self._on_test(stop - first)
        fits = self._sample.part(first, stop).fit(full_rank=True)
        if not fits.stable[0]:
            return None
        window = Fitted(fits, 0)
        statistic = Statistic.total(fits.batch.n_nodes, self._spec.horizon, self._spec.decomposition.needs_full_rank)
        by_channel, sizes = influences(window.values, window.slopes, window.exogenous, statistic)
        least = (self._min_rows - window.lags, self._min_rows)
        scans = {channel: Scan(values, least) for channel, values in by_channel.items()}
        p_value, channel = min((scan.p_value() / SHARES[channel], channel) for channel, scan in scans.items())
        row, lower, upper = (first + window.lags + at for at in scans[channel].position(sizes, self._spec.level))
        # A part gets its rows' share of the significance, so that all parts together get no more than the whole.
        adjusted = min(1.0, p_value * self._rows / (stop - first))
        return Break(row, lower, upper, adjusted, scans[channel].is_rise, channel)
