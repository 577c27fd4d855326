"""For the kinds that take returns: what is plainly something else."""

from collections.abc import Collection

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import FEWEST_VALUES, like_prices, present, wanders
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array
from spillnet.utils.runs import longest_run

# About a month of daily quotes.
FROZEN_ROWS = 20


def check_returns(data: Prepared, names: Collection[str] | None = None) -> list[Notice]:
    """Refuse prices, and warn of other levels and of frozen series. names: those that must be returns, or all."""
    columns = {
        name: present(column)
        for name, column in zip(data.names, data.values.T, strict=True)
        if names is None or name in names
    }
    if prices := [name for name, values in columns.items() if like_prices(values)]:
        message = (
            f"This analysis takes returns, and {_look(prices)} like prices: never negative, and each value close to "
            "the last. Set data.transform to log_return, or to diff for rates."
        )
        raise InvalidInput("not_returns", message, "data.transform")
    warnings = frozen_warnings(data, columns)
    if levels := [name for name, values in columns.items() if _like_levels(values)]:
        message = (
            f"This analysis takes returns, and {_look(levels)} like levels: always of one sign, or each value close "
            "to the last. Set data.transform to log_return or diff."
        )
        warnings.append(Notice(code="price_levels", message=message))
    return warnings


def frozen_warnings(data: Prepared, names: Collection[str]) -> list[Notice]:
    """A quote that stops moving gives returns of zero, which pass for no risk at all."""
    runs = {name: longest_run(column == 0) for name, column in zip(data.names, data.values.T, strict=True)}
    frozen = {name: run for name, run in runs.items() if name in names and run.stop - run.start >= FROZEN_ROWS}
    if not frozen:
        return []
    worst, run = max(frozen.items(), key=lambda item: item[1].stop - item[1].start)
    others = [name for name in frozen if name != worst]
    too = f" So {'does' if len(others) == 1 else 'do'} {quoted(others)}, for {FROZEN_ROWS} or more." if others else ""
    message = (
        f'"{worst}" stands still for {run.stop - run.start:,} rows from {data.dates[run.start]}.{too} Such a series '
        f"seems free of risk. Set data.stale_after to {FROZEN_ROWS} to treat those spans as missing, or end earlier."
    )
    return [Notice(code="frozen_series", message=message)]


def _like_levels(values: Array) -> bool:
    if len(values) < FEWEST_VALUES or not np.ptp(values):
        return False
    return wanders(values) or not values.min() <= 0 <= values.max()


def _look(names: list[str]) -> str:
    return f"{quoted(names)} {'looks' if len(names) == 1 else 'look'}"
