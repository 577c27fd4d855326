"""The same rule on plain volatility, which any risk team has already."""

import numpy as np
import pandas as pd

from spillnet.monitors.evaluation import Evaluation
from spillnet.panels.preparing import traits
from spillnet.tables import DATE, TableSchema, between, grid_table, number
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array, Mask

ROWS = 22
SIGNAL = "plain_volatility"
VOLATILITY = TableSchema(name=SIGNAL, description="Scratch.", columns=[DATE, *number(SIGNAL)])


def log_volatility(windows: Windows) -> Array:
    """(window,): the series' mean, over each window's last rows. A persistent one is taken for a volatility."""
    data = windows.data
    rows = min(ROWS, windows.length)
    columns = []
    for column in data.values[:, : data.n_nodes].T:
        recent = pd.Series(column).rolling(rows)
        values = traits.present(column)
        if not len(values):
            continue
        own = recent.std() if traits.like_returns(values) else recent.mean()
        takes_logs = traits.like_returns(values) or values.min() >= 0
        columns.append(np.log(own.where(own > 0)) if takes_logs else own)
    # From each one's steps, so that a series that comes or goes is no move.
    steps = pd.DataFrame(np.column_stack(columns)).diff().mean(axis=1)
    return np.asarray(steps.fillna(0).cumsum().to_numpy()[windows.last_rows])


def volatility_alerts(evaluation: Evaluation, judged: Mask, high_share: float, low_share: float) -> Mask:
    """(window,). A threshold is set so that it is passed on as many of the judged dates as the rule's own is."""
    table = grid_table({"date": evaluation.dates}, {SIGNAL: log_volatility(evaluation.rolling.windows)})
    rule = evaluation.rule.model_copy(update={"table": SIGNAL, "column": SIGNAL, "where": {}})

    def on_volatility(**thresholds: float | None) -> Evaluation:
        return Evaluation(
            rule.model_copy(update=thresholds), VOLATILITY, lambda _, span: [between(table, span)], evaluation.rolling
        )

    values = np.full(len(judged), np.nan)
    for block in on_volatility().blocks(0):
        values[block.positions] = block.history.values[block.own, 0]
    known = traits.present(values[judged])
    above = _passed_by(known, high_share) if rule.above is not None else None
    below = -_passed_by(-known, low_share) if rule.below is not None else None
    alerted = np.zeros(len(judged), bool)
    for block in on_volatility(above=above, below=below).blocks(0):
        alerted[block.positions] = block.alerts[block.own, 0]
    return alerted


def _passed_by(values: Array, share: float) -> float:
    """The level that this share of the values lie above."""
    return float(np.append(np.sort(values)[::-1], -np.inf)[round(share * len(values))])
