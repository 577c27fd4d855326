"""Each forecast is a window of the rows that it needs at least. The last is that of the row to come."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from spillnet.engine import costs
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, whole_table
from spillnet.kinds.position_risk import tables
from spillnet.kinds.position_risk.backtest import Backtest
from spillnet.kinds.position_risk.book import Book
from spillnet.kinds.position_risk.checks import check
from spillnet.kinds.position_risk.spec import PositionRiskSpec
from spillnet.kinds.position_risk.stressing import Stressing
from spillnet.measures import stress
from spillnet.measures.backtests import BASEL_ROWS
from spillnet.measures.ewma import Ewma
from spillnet.measures.value_at_risk import HISTORICAL_ROWS, BookRisk, rows_before_a_forecast
from spillnet.specs import Notice, amount, counted, listed, quoted
from spillnet.tables import TableSchema, grid_table, table_of_rows
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch, Windows

# Of the size of the data, which the covariance, the forecasts and the stress hold between them.
HELD_ARRAYS = 20
OF_THE_NEXT_ROW = ("positions_after_prices", "stale_prices")


class PositionRisk(WindowAnalysis):
    def __init__(self, inputs: Inputs[PositionRiskSpec]) -> None:
        self._spec = spec = inputs.spec
        self._book = Book(inputs.data, spec)
        super().__init__(inputs, Windows(self._book.data, rows_before_a_forecast(spec.level, spec.horizon) + 1, 1))

    def schemas(self) -> list[TableSchema]:
        of_scenarios = [tables.STRESS, tables.STRESS_POSITIONS] if self._spec.scenarios else []
        return [tables.RISK, tables.CONTRIBUTIONS, tables.BACKTEST, *of_scenarios, tables.BAD_DAYS]

    def check(self) -> list[Notice]:
        return check(self._book)

    def cost(self) -> WindowCost:
        spec, (rows, n) = self._spec, self._book.positions.shape
        held = int(self._book.is_held.sum())
        stored_rows = 3 + (2 * held if spec.keeps("contributions") else 0)

        def covariance(series: int) -> float:
            return float(rows * series * (40 * costs.CELL + 2 * series * costs.MATRIX_PRODUCT))

        tails = rows * (2 * spec.history + 4 * HISTORICAL_ROWS + held * spec.horizon) * costs.CELL
        bands = n * (1 + min(stress.MOST_TESTED_DAYS, stress.BAD_SHARE * rows)) * 4 * costs.PYTHON_CALL
        sizes = [min(len(one.shocks or ()), stress.MOST_SHOCKS_IN_A_BAND) for one in spec.scenarios]
        cells = [stress.BAND_ROWS * size**2 + n**2 for size in sizes]
        return WindowCost(
            seconds=costs.KERNEL_CALL + stored_rows * costs.STORED_ROW,
            stored_bytes=stored_rows * costs.STORED_ROW_BYTES,
            memory_bytes=(HELD_ARRAYS * rows * n + 4 * n**2 + 4 * max(cells, default=0)) * costs.NUMBER_BYTES,
            setup_seconds=lambda _: covariance(held) + tails,
            final_seconds=2 * covariance(n) + bands + 15 * sum(cells) * costs.CELL + 3000 * costs.PYTHON_CALL,
            final_bytes=(3 * n + len(sizes) * held) * costs.STORED_ROW_BYTES,
            staging=None,
        )

    @property
    def batch_size(self) -> int:
        return max(1, BATCH_CELLS // len(self._book.data.names))

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        risk = self._risk
        rows = self.windows.last_rows[batch.positions.start : batch.positions.stop]
        yield (
            "risk",
            grid_table({"date": batch.dates}, {name: all_rows[rows] for name, all_rows in self._columns.items()}),
        )
        if self._spec.keeps("contributions"):
            value_at_risk, shortfall = (forecast[rows, None] for forecast in risk.forecasts)
            shares = np.where(risk.ewma.is_known[rows], risk.shares[rows], np.nan)
            columns = {
                "value_at_risk": shares * value_at_risk,
                "expected_shortfall": shares * shortfall,
                "profit": risk.positions[rows] * risk.moves[rows],
                "position": risk.positions[rows],
            }
            table = grid_table({"date": batch.dates, "series": self._book.names(self._book.is_held)}, columns)
            yield "contributions", table.filter(risk.positions[rows].ravel() != 0)

    def finish(self, context: Context) -> Outcome:
        book = self._book
        risk = pd.DataFrame(whole_table(context, "risk").to_pandas(date_as_object=False))
        backtest, stressing = Backtest(risk, self._spec), Stressing(book, Ewma(book.moves))
        rows = {
            "backtest": backtest.rows(),
            "stress": stressing.scenario_rows(),
            "stress_positions": stressing.position_rows(),
            "bad_days": stressing.ranking,
        }
        last = risk.iloc[-1]
        summary: dict[str, Any] = {
            "date": str(book.data.dates[-1]),
            **{
                name: None if pd.isna(last[name]) else float(last[name])
                for name in ("value_at_risk", "expected_shortfall")
            },
            "is_capped": bool(
                last["expected_shortfall"] > 0 and last["expected_shortfall"] == self._risk.most_lost[-1]
            ),
            "in_money": book.names((book.positions[-1] != 0) & book.compounds),
            "per_unit": book.names((book.positions[-1] != 0) & ~book.compounds),
            "backtest": backtest.summary(),
            "stress_backtest": stressing.backtest,
        }
        warnings = [*self._left_out(), *backtest.warnings(), *stressing.warnings()]
        pieces = [(one.name, table_of_rows(one, rows[one.name])) for one in self.schemas() if one.name in rows]
        return Outcome(summary, warnings, pieces)

    def rolling(self) -> Rolling:
        return Rolling(
            self.windows,
            ["risk", "contributions"],
            causal=True,
            reusable=self._reusable,
            late=dict.fromkeys(["profit", "breach"], self._spec.horizon),
            used_series=self._book.names(self._book.is_held),
            remarks=self._remarks,
        )

    def _remarks(self, column: str, window: int) -> tuple[list[str], list[Notice]]:
        row, book = self.windows.last_rows[window], self._book
        sentences, caveats = [], []
        if column == "breach":
            profit, value_at_risk = (amount(self._columns[name][row]) for name in ("profit", "value_at_risk"))
            sentences.append(f"The profit was {profit}, against a value at risk of {value_at_risk}.")
        if names := list(compress(book.names(book.is_held), self._risk.is_left_out[row])):
            message = f"That is in doubt: {quoted(names)} is held, and lacks the prices to be counted."
            caveats.append(Notice(code="positions_left_out", message=message, series=names).grave_if(True))
        if window == len(self.windows) - 1:
            caveats += [one for one in (*book.sample.warnings, *check(book)) if one.code in OF_THE_NEXT_ROW]
        return sentences, caveats

    def _reusable(self, unchanged: int, earlier: Windows, _: Context) -> int:
        """A profit is known only at the end of its horizon. A further held series changes the products' last bits."""
        is_alike = np.array_equal(earlier.data.levels["positions"].any(axis=0), self._book.is_held)
        return max(0, unchanged - self._spec.horizon + 1) if is_alike else 0

    @cached_property
    def _risk(self) -> BookRisk:
        """The series that are never held have no part in it."""
        book, spec = self._book, self._spec
        held = book.is_held
        ewma = Ewma(np.ascontiguousarray(book.moves[:, held]))
        return BookRisk(ewma, book.positions[:, held], book.compounds[held], spec.level, spec.horizon, spec.history)

    @cached_property
    def _columns(self) -> dict[str, Any]:
        risk = self._risk
        value_at_risk, shortfall = risk.forecasts
        is_tested = risk.is_held & ~np.isnan(value_at_risk + risk.profits)
        breaches = (is_tested & (-risk.profits > value_at_risk)).astype(np.int64)
        # As the traffic light counts them, and dated by the row on which each becomes known.
        horizon = self._spec.horizon
        counted_rows = np.flatnonzero(is_tested)[::horizon]
        counts = pd.Series(breaches[counted_rows], counted_rows + horizon - 1).rolling(BASEL_ROWS, min_periods=1).sum()
        recent = counts.reindex(range(len(breaches))).ffill().fillna(0)
        return {
            "value_at_risk": value_at_risk,
            "expected_shortfall": shortfall,
            "profit": risk.profits,
            "breach": np.ma.masked_array(breaches, ~is_tested),
            "recent_breaches": recent.to_numpy(np.int64),
            "historical_value_at_risk": risk.historical,
            "positions_left_out": risk.is_left_out.sum(axis=1),
        }

    def _left_out(self) -> Iterator[Notice]:
        first = self.windows.length - 1
        is_left_out, dates = self._risk.is_left_out[first:], self._book.data.dates[first:]
        names = self._book.names(self._book.is_held)
        columns = sorted(np.flatnonzero(is_left_out.any(axis=0)), key=lambda at: not is_left_out[-1, at])
        if not columns:
            return
        spans = []
        for at in columns:
            own = dates[is_left_out[:, at]]
            until = "on" if is_left_out[-1, at] else f"to {own[-1]}"
            spans.append(f'"{names[at]}" on {counted(len(own), "row")} from {own[0]} {until}')
        message = (
            f"The forecasts leave out {listed(spans, 4)}, where it is held and has no prices, or too few. Its move "
            "counts in the profit once it has a price again. If it has ended, give it an amount of 0 from that date."
        )
        notice = Notice(code="positions_left_out", message=message, series=[names[at] for at in columns])
        yield notice.grave_if(bool(is_left_out[-1].any()))
