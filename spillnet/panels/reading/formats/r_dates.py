"""R's classes of dates, and the indexes of its time series."""

import zoneinfo

import numpy as np
import pyarrow as pa

from spillnet.panels.reading.dates.counted import days_of_years, from_days, from_seconds, from_years
from spillnet.panels.reading.dates.midnights import MAX_AHEAD, Verdict, days_of_midnights, judge_midnights
from spillnet.panels.reading.dates.spellings import SECONDS_PER_DAY, YEARS
from spillnet.panels.reading.formats.r_objects import Object, require
from spillnet.panels.reading.options import ReadOptions
from spillnet.utils.arrays import Array

# Base R's, chron's and tsibble's.
COUNT_DAYS = {"Date", "dates", "yearweek", "yearmonth", "yearquarter"}
COUNT_YEARS = {"yearmon", "yearqtr"}
UNIVERSAL_ZONES = ("UTC", "GMT")
# With any other number of periods a year, such as 52 or 252, a ts does not say which days it means.
CALENDAR_FREQUENCIES = (1, 2, 3, 4, 6, 12)
MONTH_TOLERANCE = 0.001
# R counts a broken-down time's years from this one.
BROKEN_DOWN_EPOCH = 1900
BROKEN_DOWN_PARTS = {"year", "mon", "mday", "hour", "min", "sec"}


def typed_dates(vector: Object, options: ReadOptions) -> pa.Array | None:
    """The vector as dates, if its class says that it holds them."""
    if "POSIXlt" in vector.classes:
        return _broken_down(vector)
    if not vector.is_numeric:
        return None
    if vector.classes & COUNT_DAYS:
        return from_days(vector.numbers())
    if vector.classes & COUNT_YEARS:
        return from_years(vector.numbers())
    if "POSIXct" in vector.classes:
        return _moments(vector, vector.texts_of("tzone"), options)
    return None


def index_dates(series: Object, rows: int, options: ReadOptions) -> pa.Array | None:
    """The dates of a ts, zoo or xts object. None where its index only counts."""
    if "tsp" in series.attributes:
        require(series.attributes["tsp"].length == 3)
        start, _, frequency = series.attributes["tsp"].numbers()
        return _periods(start + np.arange(rows) / frequency) if frequency in CALENDAR_FREQUENCIES else None
    index = series.index
    if index is None:
        return None
    if "xts" in series.classes:
        return _xts_dates(series, index, options)
    dates = typed_dates(index, options)
    if dates is None and index.is_numeric and not index.classes:
        return _periods(index.numbers())
    return dates


def _periods(years: Array) -> pa.Array | None:
    """Fractional years as dates, if each begins a month."""
    if not ((years >= YEARS.start) & (years < YEARS.stop)).all():
        return None
    months = 12 * years
    return from_years(years) if (np.abs(months - np.round(months)) < MONTH_TOLERANCE).all() else None


def _xts_dates(series: Object, index: Object, options: ReadOptions) -> pa.Array:
    """The index counts seconds, whatever class it is shown in. Older versions describe it on the series."""
    shown_as = index.texts_of("tclass") or series.texts_of(".indexCLASS") or series.texts_of("tclass")
    zones = index.texts_of("tzone") or series.texts_of(".indexTZ") or series.texts_of("tzone")
    seconds = index.numbers()
    is_shown_as_days = bool((COUNT_DAYS | COUNT_YEARS).intersection(shown_as))
    if is_shown_as_days and (not any(zones) or _are_universal_midnights(seconds)):
        return from_days((seconds + MAX_AHEAD) / SECONDS_PER_DAY)  # Midnights, from Auckland to Honolulu.
    return _moments(index, zones, options)


def _moments(vector: Object, zones: list[str], options: ReadOptions) -> pa.Array:
    seconds = vector.numbers()
    zone = zones[0] if zones else ""
    if zone in UNIVERSAL_ZONES:
        return from_seconds(seconds)
    if zone and zone in zoneinfo.available_timezones():
        return from_seconds(seconds, zone)

    # With no zone, R means that of whoever saved the file.
    if _are_universal_midnights(seconds):
        return from_seconds(seconds)
    # R makes a local midnight of any date, so that is the likelier where the calendar cannot tell.
    instants = from_seconds(seconds).to_numpy(zero_copy_only=False)
    if options.times is None and judge_midnights(instants) is not Verdict.OTHER_TIMES:
        message = "The times name no known time zone, and were taken for local midnights."
        vector.findings.warn("time_zone_unknown", f"{message} Set times to keep or drop to read them in UTC.")
        return pa.array(days_of_midnights(instants), pa.date32(), mask=np.isnan(seconds))
    message = "The times name no known time zone, and were read in UTC. For local days, set their tzone in R."
    vector.findings.warn("time_zone_unknown", message)
    return from_seconds(seconds)


def _are_universal_midnights(seconds: Array) -> bool:
    return not (seconds[np.isfinite(seconds)] % SECONDS_PER_DAY).any()


def _broken_down(times: Object) -> pa.Array:
    """A POSIXlt is a list of the parts of local times."""
    parts = {name: part.numbers() for name, part in times.named_elements() if part.is_numeric}
    require(parts.keys() >= BROKEN_DOWN_PARTS)
    require(len({len(parts[name]) for name in BROKEN_DOWN_PARTS} - {1}) <= 1)
    days = days_of_years(BROKEN_DOWN_EPOCH + parts["year"] + parts["mon"] / 12) + parts["mday"] - 1
    return from_seconds(days * SECONDS_PER_DAY + 3600 * parts["hour"] + 60 * parts["min"] + parts["sec"])
