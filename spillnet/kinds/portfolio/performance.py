"""How each rule's weights did: the tables `returns`, `performance` and `effectiveness`."""

from collections.abc import Iterable, Iterator
from itertools import compress
from math import sqrt
from typing import Any

import numpy as np

from spillnet.engine.protocol import Context, Outcome
from spillnet.kinds.portfolio.backtest import Backtest
from spillnet.kinds.portfolio.caps_and_costs import cost_rates
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.kinds.portfolio.tables import track_schemas
from spillnet.measures.wealth import Compounding
from spillnet.panels.preparing.prepare import YEAR
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, grid_table
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.grids import read_grid
from spillnet.utils.arrays import Array


def performance_of(
    spec: PortfolioSpec, backtest: Backtest, axes: Axes, compounding: Compounding, context: Context
) -> Outcome:
    """A track is one rule under one variant of the model."""
    nodes = backtest.windows.data.nodes
    keys = {**axes.labels, "rule": spec.rules}
    grid = read_grid(context.read("weights"), backtest.windows.dates, {**keys, "series": nodes}, ["weight"])["weight"]
    tracks = grid.reshape(len(grid), -1, len(nodes)).swapaxes(0, 1)
    rates = cost_rates(spec, nodes)
    blank_row, blank_overall = map(_blank, track_schemas(rates is not None))
    records = [_record(backtest.held(weights), backtest, compounding, rates, blank_row) for weights in tracks]
    overall = _stacked([blank_overall | _overall(record, backtest) for record in records])
    by_row = _stacked(records, axis=1)
    returns = grid_table({"date": backtest.dates, **keys}, by_row).filter(~np.isnan(by_row["return"]).ravel())
    pieces = [("returns", returns), ("performance", grid_table(keys, overall))]
    if spec.keeps("effectiveness"):
        judged = [
            backtest.judged(weights, backtest.weighted_sums(backtest.held(weights)), backtest.returns)
            for weights in tracks
        ]
        pieces.append(("effectiveness", grid_table({**keys, "series": nodes}, _stacked(judged))))

    quantiles = axes.labels.get("quantile")
    main = quantiles.index(nearest_the_median(quantiles)) if quantiles else 0
    deviations = overall["deviation"].reshape(axes.size, -1)[main].tolist()
    summary = {
        "judged_rows": int(overall["rows"].max()),
        "deviations": {rule: None if np.isnan(one) else one for rule, one in zip(spec.rules, deviations, strict=True)},
        "return_type": compounding.type,
        "return_unit": compounding.unit,
    }
    return Outcome(summary, list(_missing_while_held(tracks, backtest)), pieces)


def _blank(schema: TableSchema) -> dict[str, Any]:
    return {column.name: np.nan for column in schema.columns if not column.key}


def _record(
    held: Array, backtest: Backtest, compounding: Compounding, rates: Array | None, columns: Iterable[str]
) -> dict[str, Array]:
    """held: (row, node). Rows whose window has no estimate are passed over, and are NaN."""
    has_weights = ~np.isnan(held).all(axis=1)
    record = {name: np.full(len(held), np.nan) for name in columns}
    if has_weights.any():
        found = compounding.track_record(np.nan_to_num(held[has_weights]), backtest.earned[has_weights], rates)
        for name, values in found.items():
            record[name][has_weights] = values
    return record


def _overall(record: dict[str, Array], backtest: Backtest) -> dict[str, Any]:
    has_return = ~np.isnan(record["return"])
    returns = record["return"][has_return]
    row: dict[str, Any] = {"rows": len(returns)}
    if len(returns) < 2:
        return row
    dates = backtest.windows.data.dates
    rows_in_a_year = (len(dates) - 1) / ((dates[-1] - dates[0]) / YEAR)
    deviation = returns.std(ddof=1)
    turnover = record["turnover"][~np.isnan(record["turnover"])]
    if "cost" in record:
        # As for the turnover, the first row has no trade to count.
        row["cost"] = record["cost"][has_return][1:].mean()
        row["gross_cumulative"] = record["gross_cumulative"][has_return][-1]
    return row | {
        "mean": returns.mean(),
        "deviation": deviation,
        "sharpe": sqrt(rows_in_a_year) * returns.mean() / deviation if deviation else np.nan,
        "cumulative": record["cumulative"][has_return][-1],
        "max_drawdown": record["drawdown"][has_return].max(),
        "turnover": turnover.mean() if len(turnover) else np.nan,
    }


def _stacked(each: list[dict[str, Any]], axis: int = 0) -> dict[str, Array]:
    return {name: np.stack([one[name] for one in each], axis=axis) for name in each[0]}


def _missing_while_held(tracks: Array, backtest: Backtest) -> Iterator[Notice]:
    is_held = backtest.held(np.nansum(np.abs(tracks), axis=0)) > 0
    if (lost := is_held & np.isnan(backtest.returns)).any():
        message = (
            f"{quoted(compress(backtest.windows.data.nodes, lost.sum(axis=0)))} had no return while held, first on "
            f"{backtest.dates[lost.any(axis=1)][0]}. That counts as a return of 0, which flatters a firm that failed."
        )
        yield Notice(code="held_without_return", message=message)
