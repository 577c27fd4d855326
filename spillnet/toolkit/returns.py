"""For the kinds that take returns: what is plainly something else."""

from collections.abc import Collection

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.preparing.looks import FEWEST_VALUES, like_prices, present, wanders
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, quoted


def check_returns(data: Prepared, names: Collection[str] | None = None) -> list[Notice]:
    """Refuse prices, and warn of other levels. names: the series that must be returns, by default all."""
    columns = {
        name: present(column)
        for name, column in zip(data.names, data.values.T, strict=True)
        if names is None or name in names
    }
    if prices := [name for name, values in columns.items() if like_prices(values)]:
        message = (
            f"This analysis takes returns, and {quoted(prices)} {'looks' if len(prices) == 1 else 'look'} like prices: "
            "never negative, and each value close to the last. Set data.transform to log_return, or to diff for rates."
        )
        raise InvalidInput("not_returns", message, "data.transform")
    levels = [
        name
        for name, values in columns.items()
        if len(values) >= FEWEST_VALUES
        and np.ptp(values)
        and (wanders(values) or not values.min() <= 0 <= values.max())
    ]
    if not levels:
        return []
    message = (
        f"This analysis takes returns, and {quoted(levels)} {'looks' if len(levels) == 1 else 'look'} like levels: "
        "always of one sign, or each value close to the last. Set data.transform to log_return or diff."
    )
    return [Notice(code="price_levels", message=message)]
