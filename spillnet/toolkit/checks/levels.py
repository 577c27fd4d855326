"""Whether series are levels, such as prices, where changes are wanted."""

from collections.abc import Collection, Iterator

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import FEWEST_VALUES, like_prices, present, trends, wanders
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array


def refuse_prices(data: Prepared, returns: Collection[str]) -> None:
    """returns: the series that must be returns."""
    if prices := [name for name, values in _columns(data, returns) if like_prices(values)]:
        message = (
            f"This analysis takes returns, and {_look(prices)} like prices: never negative, and each value close to "
            "the last. Set data.transform to log_return, or to diff for rates."
        )
        raise InvalidInput("not_returns", message, "data.transform")


def unlike_returns(data: Prepared, names: Collection[str]) -> str | None:
    """Those of these series that are plainly no returns, and why, in words."""
    levels = [name for name, values in _columns(data, names) if _like_levels(values)]
    return f"{_look(levels)} like levels: always of one sign, or each value close to the last" if levels else None


def returns_warnings(data: Prepared, returns: Collection[str]) -> Iterator[Notice]:
    if levels := unlike_returns(data, returns):
        message = f"This analysis takes returns, and {levels}. Set data.transform to log_return or diff."
        yield Notice(code="price_levels", message=message)


def trend_warnings(data: Prepared, names: Collection[str]) -> Iterator[Notice]:
    """For series that may be levels, as volatilities are, but must not trend."""
    if trending := [name for name, values in _columns(data, names) if trends(values)]:
        message = (
            f"{_look(trending)} like price levels, whose shared trends can pass for spillovers. "
            "Set data.transform to log_return or diff."
        )
        yield Notice(code="price_levels", message=message)


def _columns(data: Prepared, names: Collection[str]) -> Iterator[tuple[str, Array]]:
    wanted = set(names)
    return ((name, present(column)) for name, column in zip(data.names, data.values.T, strict=True) if name in wanted)


def _like_levels(values: Array) -> bool:
    if len(values) < FEWEST_VALUES or not np.ptp(values):
        return False
    return wanders(values) or not values.min() < 0 < values.max()


def _look(names: list[str]) -> str:
    return f"{quoted(names)} {'looks' if len(names) == 1 else 'look'}"
