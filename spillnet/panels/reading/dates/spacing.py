"""The dates that the options first_date and spacing make up."""

from datetime import date

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading.dates.spellings import YEARS
from spillnet.panels.reading.options import ReadOptions
from spillnet.utils.arrays import Dates, Integers

DAYS_PER_STEP = {"daily": 1, "weekly": 7}
MONTHS_PER_STEP = {"monthly": 1, "quarterly": 3, "yearly": 12}
LAST_DATE = np.datetime64(f"{YEARS[-1]}-12-31")


def check_spacing(options: ReadOptions) -> None:
    if options.first_date is None:
        if options.spacing:
            raise _invalid("The option spacing needs first_date, the date of the first row.", "first_date")
        return
    if options.spacing is None:
        message = "The option first_date needs spacing: daily, weekdays, weekly, monthly, quarterly or yearly."
        raise _invalid(message, "spacing")
    if options.date_column or options.date_format:
        message = "first_date is for a file with no dates. Leave it out, or else date_column and date_format."
        raise _invalid(message, "first_date")
    try:
        first = date.fromisoformat(options.first_date)
    except ValueError:
        raise _invalid(f"{options.first_date} is not a date.", "first_date") from None
    if first.year not in YEARS:
        raise _invalid(f"first_date must lie in the years {YEARS[0]} to {YEARS[-1]}.", "first_date")
    if options.spacing == "weekdays" and not np.is_busday(first):
        raise _invalid(f"{first} is a {first:%A}. Choose a weekday, or spacing=daily for every day.", "first_date")


def spaced_dates(steps: Integers, options: ReadOptions) -> Dates:
    """The date that lies each number of steps after the first."""
    first = np.datetime64(options.first_date, "D")
    spacing = str(options.spacing)
    if spacing in MONTHS_PER_STEP:
        dates = _months_later(first, steps * MONTHS_PER_STEP[spacing])
    elif spacing in DAYS_PER_STEP:
        dates = first + (steps * DAYS_PER_STEP[spacing]).astype("timedelta64[D]")
    else:
        dates = np.busday_offset(first, steps)
    if dates.max() > LAST_DATE:
        raise _invalid(
            f"From {first}, {steps.max() + 1:,} rows with spacing={spacing} run past {LAST_DATE}, the last date "
            "that can be held. Choose an earlier first_date or a closer spacing.",
            "first_date",
        )
    return dates


def _months_later(first: np.datetime64, months: Integers) -> Dates:
    """The same day of the month, as far as the month has it. A month's last day leads to last days."""
    one_day = np.timedelta64(1, "D")
    first_month = first.astype("datetime64[M]")
    later = first_month + months.astype("timedelta64[M]")
    last_days = (later + np.timedelta64(1, "M")).astype("datetime64[D]") - one_day
    if (first + one_day).astype("datetime64[M]") != first_month:
        return np.asarray(last_days)
    return np.asarray(np.minimum(later.astype("datetime64[D]") + (first - first_month), last_days))


def _invalid(message: str, option: str) -> InvalidInput:
    return InvalidInput("invalid_option", message, option)
