"""A pandas DataFrame as a panel."""

from collections import Counter

import numpy as np
import pandas as pd

from spillnet.arrays import Dates
from spillnet.errors import InvalidInput
from spillnet.panels.panel import LARGEST_VALUE, VALUE, Panel
from spillnet.specs import quoted


def panel_from_frame(frame: pd.DataFrame) -> Panel:
    """One column for each series, with the dates as the index or in a column named `date`."""
    if dated := [name for name in frame.columns if str(name).casefold() == "date"]:
        frame = frame.set_index(dated[0])
    if frame.empty:
        raise InvalidInput("empty_panel", "The table needs dates and at least one series.")
    names = tuple(str(name) for name in frame.columns)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInput("repeated_name", f"Several columns are named {quoted(repeated)}.")
    dates = _dates(frame.index)
    order = np.argsort(dates, kind="stable")
    dates = dates[order]
    if (twice := dates[1:] == dates[:-1]).any():
        raise InvalidInput("conflicting_dates", f"{dates[1:][twice][0]} has more than one row.")
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        try:
            values[:, position] = pd.to_numeric(column).to_numpy(float, na_value=np.nan)[order]
        except (TypeError, ValueError) as error:
            raise InvalidInput("not_a_number", f'Series "{name}": {error}.') from None
        if (huge := np.abs(values[:, position]) > LARGEST_VALUE).any():
            raise InvalidInput(
                "not_a_number",
                f'Series "{name}" is infinite or beyond {LARGEST_VALUE:g} on {dates[huge][0]}.',
            )
    return Panel(dates, names, {VALUE: values})


def _dates(index: "pd.Index[str]") -> Dates:
    if isinstance(index, pd.PeriodIndex):
        moments = index.to_timestamp()
    elif pd.api.types.is_numeric_dtype(index):
        raise InvalidInput(
            "no_dates", 'The table has no dates. Put them in the index or in a "date" column.'
        )
    else:
        moments = pd.to_datetime(index, format="ISO8601", errors="coerce")
    if moments.hasnans:
        raise InvalidInput(
            "bad_date", f'"{index[moments.isna()][0]}" is not a date like 2024-12-31.'
        )
    seconds = moments.tz_localize(None).to_numpy().astype("datetime64[s]")
    days = seconds.astype("datetime64[D]")
    return days if len(np.unique(days)) == len(np.unique(seconds)) else seconds
