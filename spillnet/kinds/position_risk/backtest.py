"""The forecasts held against the profits that followed, and whether the model fails on this book."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spillnet.kinds.position_risk.spec import PositionRiskSpec
from spillnet.measures import backtests
from spillnet.measures.backtests import BASEL_ROWS, Tested
from spillnet.specs import Notice, counted, listed
from spillnet.utils.arrays import Mask

SIGNIFICANCE = 5.0
# These share that chance of a false alarm.
DECIDING = ("kupiec", "christoffersen", "shortfall", "quantile_loss")
# With fewer breaches to expect, no test could tell a model that breaches twice too often.
FEWEST_EXPECTED = 2.5
# Where volatility never changes, following it costs about 5% of quantile loss. That is no failure.
BEARABLE_LOSS_RATIO = 1.25
BEARABLE_SHORTFALL_RATIO = 1.15


@dataclass(frozen=True)
class Backtest:
    risk: pd.DataFrame
    spec: PositionRiskSpec

    def rows(self) -> list[dict[str, Any]]:
        found = [
            {"test": name, **test._asdict(), "finding": _finding(test.p_value)} for name, test in self._tests.items()
        ]
        recent = int(self._breaches[-BASEL_ROWS:].sum())
        return [*found, {"test": "traffic_light", "statistic": recent, "finding": self._light}]

    def summary(self) -> dict[str, Any]:
        ratio = self._tests["quantile_loss"].statistic
        return {
            "verdict": self._verdict,
            "rows": len(self._breaches),
            "breaches": int(self._breaches.sum()),
            "expected_breaches": self._expected,
            "traffic_light": self._light,
            "loss_ratio": None if np.isnan(ratio) else ratio,
            "faults": list(self._faults),
        }

    def warnings(self) -> Iterator[Notice]:
        if self._verdict == "fails":
            message = f"The model fails its backtest on this book: {listed(self._faults)}. Do not rely on it alone."
            yield Notice(code="backtest_failed", message=message)
        elif self._verdict == "too_short":
            message = (
                f"The forecasts could be tested on {counted(len(self._breaches), 'row')}, which is too few at this "
                "level and horizon to show a fault."
            )
            yield Notice(code="backtest_too_short", message=message)

    @cached_property
    def _tested(self) -> pd.DataFrame:
        """Rows whose horizons do not overlap."""
        return self.risk.dropna(subset="breach").iloc[:: self.spec.horizon]

    @cached_property
    def _breaches(self) -> Mask:
        return np.asarray(self._tested["breach"] > 0)

    @property
    def _expected(self) -> float:
        return round(len(self._breaches) * (1 - self.spec.level), 6)

    @property
    def _light(self) -> str | None:
        return backtests.traffic_light(self._breaches, self.spec.level) if len(self._breaches) else None

    @cached_property
    def _tests(self) -> dict[str, Tested]:
        rows, breaches, level = self._tested, self._breaches, self.spec.level
        both = rows.dropna(subset="historical_value_at_risk")
        own, rival = (
            backtests.quantile_losses(-both["profit"].to_numpy(), both[name].to_numpy(), level)
            for name in ("value_at_risk", "historical_value_at_risk")
        )
        beyond = rows[breaches & (rows["expected_shortfall"] > 0)]
        tests = {
            "kupiec": backtests.kupiec(breaches, level),
            "christoffersen": backtests.christoffersen(breaches),
            "conditional_coverage": backtests.conditional_coverage(breaches, level),
            "shortfall": backtests.shortfall_test((-beyond["profit"] / beyond["expected_shortfall"]).to_numpy()),
            "quantile_loss": backtests.loss_comparison(own, rival),
        }
        return tests if len(rows) else dict.fromkeys(tests, Tested())

    @cached_property
    def _rejected(self) -> set[str]:
        return {name for name in DECIDING if self._tests[name].p_value < SIGNIFICANCE / len(DECIDING)}

    @cached_property
    def _faults(self) -> list[str]:
        """In words: the ways in which it is shown to understate the risk, or to do far worse than the plain method."""
        tests, breaches = self._tests, self._breaches
        count, repeats = int(breaches.sum()), int((breaches[1:] & breaches[:-1]).sum())
        faults = []
        if "kupiec" in self._rejected and count > self._expected:
            faults.append(f"it was breached {counted(count, 'time')} where {self._expected:,.1f} were due")
        if "christoffersen" in self._rejected and repeats > count**2 / len(breaches):
            faults.append(f"{repeats:,} of its {count:,} breaches came right after another")
        if "shortfall" in self._rejected and tests["shortfall"].statistic > BEARABLE_SHORTFALL_RATIO:
            faults.append(f"the losses beyond it were {tests['shortfall'].statistic:.2f} times the expected shortfall")
        if "quantile_loss" in self._rejected and tests["quantile_loss"].statistic > BEARABLE_LOSS_RATIO:
            faults.append(f"its quantile loss is {tests['quantile_loss'].statistic:.2f} times historical simulation's")
        if self._light == "red":
            recent = breaches[-BASEL_ROWS:]
            faults.append(f"{recent.sum()} breaches in the last {len(recent)} rows put it in Basel's red zone")
        return faults

    @property
    def _verdict(self) -> str:
        if self._faults:
            return "fails"
        if self._expected < FEWEST_EXPECTED:
            return "too_short"
        return "cautious" if "kupiec" in self._rejected else "passes"


def _finding(p_value: float) -> str:
    return "untested" if np.isnan(p_value) else "rejected" if p_value < SIGNIFICANCE else "not_rejected"
