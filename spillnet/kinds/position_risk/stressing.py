"""The latest positions under the user's scenarios, and under each series' own bad day."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import bdtrc

from spillnet.kinds.position_risk.book import Book
from spillnet.kinds.position_risk.spec import StressScenario
from spillnet.measures.ewma import Ewma
from spillnet.measures.stress import MOST_SHOCKS_IN_A_BAND, BadDays, Stress, Stressed
from spillnet.measures.value_at_risk import compounded
from spillnet.measures.wealth import MADE_BY
from spillnet.panels.preparing.cleaning import within
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array

Row = dict[str, Any]
# A band is said to fail where it is shown to miss over one and a half times what it should.
BEARABLE_MISSES = 0.15
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Stressing:
    book: Book
    ewma: Ewma

    def scenario_rows(self) -> list[Row]:
        return [{"scenario": name, **(_outcome(one) if one else {})} for name, one in self._scenarios.items()]

    def position_rows(self) -> list[Row]:
        amounts, names = self._stress.book, self.book.data.nodes
        return [
            {"scenario": name, "series": names[at], "move": one.moves[at], "profit": amounts[at] * one.moves[at]}
            for name, one in self._scenarios.items()
            if one
            for at in np.flatnonzero(amounts)
        ]

    @cached_property
    def ranking(self) -> list[Row]:
        rows = []
        for series, days in self._bad_days.items():
            if np.isfinite(shock := self._stress.bad_move(series, self.book.spec.level)):
                outcome = _outcome(self._stress.under(np.array([series]), np.array([shock])))
                counts = {"tested": len(days.rows), "missed": int(days.is_missed.sum())}
                rows.append({"series": self.book.data.nodes[series], "shock": shock, **outcome, **counts})
        rows.sort(key=lambda row: row["profit"])
        return [{**row, "rank": rank} for rank, row in enumerate(rows, 1)]

    @cached_property
    def backtest(self) -> Row | None:
        days = list(self._bad_days.values())
        if not (tested := sum(len(one.rows) for one in days)):
            return None
        missed = sum(int(one.is_missed.sum()) for one in days)
        left = sum(float(one.errors @ one.errors) for one in days)
        whole = sum(float(one.errors_without_spread @ one.errors_without_spread) for one in days)
        # Series have their bad days together, so the evidence is that of the distinct dates.
        dates = len(np.unique(np.concatenate([one.rows for one in days])))
        return {
            "bad_days": tested,
            "missed": 100 * missed / tested,
            "error_removed": 100 * (1 - left / whole) if whole else None,
            "fails": bool(bdtrc(round(dates * missed / tested) - 1, dates, BEARABLE_MISSES) < SIGNIFICANCE),
        }

    def warnings(self) -> Iterator[Notice]:
        if (test := self.backtest) and test["fails"]:
            message = (
                f"On {test['bad_days']:,} real bad days, this book's profit fell outside the 90% stress band in "
                f"{test['missed']:.0f}%. Take the bands as too narrow."
            )
            yield Notice(code="stress_band_failed", message=message)
        for scenario in self.book.spec.scenarios:
            if cause := self._lack(scenario):
                notice = Notice(code="scenario_incomplete", message=f'Scenario "{scenario.name}" {cause}')
                yield notice.grave_if(self._scenarios[scenario.name] is None)

    def _lack(self, scenario: StressScenario) -> str | None:
        found = self._scenarios[scenario.name]
        if found is None:
            unknown = quoted(self._unknown(scenario))
            cause = f"{unknown} has ended, is too new, or never moves" if unknown else "no series has all its rows"
            return f"has no result, since {cause}."
        if not np.isnan(found.band[0]):
            return None
        if scenario.replay:
            lacking = quoted(self.book.names((self._stress.book != 0) & np.isnan(self._replayed(scenario))))
            return f"has no band. The span lacks values of {lacking}, which moves as today's covariance says."
        return f"has no band, which takes at most {MOST_SHOCKS_IN_A_BAND} shocked series and some months of their rows."

    def _unknown(self, scenario: StressScenario) -> list[str]:
        return [name for name in self.book.names(~self.ewma.is_known[-1]) if name in (scenario.shocks or ())]

    def _replayed(self, scenario: StressScenario) -> Array:
        assert scenario.replay
        rows = np.flatnonzero(within(self.book.data.dates[:-1], scenario.replay))
        moves, preparation = self.book.moves[rows], self.book.data.spec
        # A halt inside the span has its move on the row that ends it.
        has_ends = ~np.isnan(self.book.moves[[max(0, rows[0] - 1), rows[-1]]]).any(axis=0)
        has_ends &= self.book.is_held & [preparation.transform_of(name) in MADE_BY for name in self.book.data.nodes]
        return compounded(np.where(has_ends, np.nan_to_num(moves), moves).T, self.book.compounds)

    @cached_property
    def _stress(self) -> Stress:
        return Stress(self.ewma, np.where(self.ewma.is_known[-1], self.book.positions[-1], 0.0), self.book.compounds)

    @cached_property
    def _bad_days(self) -> dict[int, BadDays]:
        known = np.flatnonzero(self.ewma.is_known[-1]).tolist() if self._stress.book.any() else []
        return {series: self._stress.bad_days(series) for series in known}

    @cached_property
    def _scenarios(self) -> dict[str, Stressed | None]:
        return {scenario.name: self._under(scenario) for scenario in self.book.spec.scenarios}

    def _under(self, scenario: StressScenario) -> Stressed | None:
        if scenario.shocks:
            series = np.array([self.book.data.nodes.index(name) for name in scenario.shocks])
            return (
                None if self._unknown(scenario) else self._stress.under(series, np.array([*scenario.shocks.values()]))
            )
        moves = self._replayed(scenario)
        series = np.flatnonzero(self.ewma.is_known[-1] & ~np.isnan(moves))
        return self._stress.under(series, moves[series], has_band=False) if len(series) else None


def _outcome(found: Stressed) -> Row:
    lower, upper = found.band
    return {"profit": found.profit, "lower": lower, "upper": upper, "direct": found.direct, "spread": found.spread}
