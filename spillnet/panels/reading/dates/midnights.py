"""Local midnights that were written in UTC. East of Greenwich they fall on the day before the one that they begin.

The time of day alone cannot tell them from closing times, since 21:00 UTC is midnight in Moscow and the close in New
York. So the calendar decides: which reading keeps to a working week, or to the months' edges.
"""

from collections.abc import Iterable
from enum import Enum

import numpy as np
import pandas as pd

from spillnet.panels.reading.dates.arrays import all_start_months, distinct
from spillnet.panels.reading.dates.spellings import SECONDS_PER_DAY
from spillnet.utils.arrays import Dates, Integers, Mask

HOUR = 3600
ONE_DAY = np.timedelta64(1, "D")
# Auckland's summer time. Any earlier time of day is a midnight in the west, and has its own date.
MAX_AHEAD = 13 * HOUR
ZONE_STEP = HOUR // 4
# A live quote, a Saturday session and the like may be this share of the rows.
MAX_ODD_SHARE = 0.05
MIN_ROWS_WITH_LIVE_QUOTE = 4
MIN_MONTHS = 3
SAMPLE_ROWS = 400
MAX_MARKETS = 12
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6

# One zone for each set of rules under which a market trades.
ZONES = [
    *(f"Europe/{city}" for city in ("Berlin", "London", "Athens", "Moscow", "Istanbul")),
    *(f"Asia/{city}" for city in ("Tokyo", "Singapore", "Shanghai", "Kolkata", "Bangkok", "Dhaka", "Karachi")),
    *(
        f"Asia/{city}"
        for city in ("Dubai", "Riyadh", "Tehran", "Jerusalem", "Kathmandu", "Yangon", "Kabul", "Almaty", "Baku")
    ),
    *(f"Australia/{city}" for city in ("Sydney", "Brisbane", "Adelaide", "Darwin", "Perth")),
    *("Africa/Johannesburg", "Africa/Cairo", "Pacific/Auckland"),
]
# Closes and fixings that are also some zone's midnight, by local hour.
CLOSES = [("America/New_York", 16), ("America/New_York", 17), ("Europe/London", 16), ("Europe/Berlin", 22)]
# The same, as people write them who ignore summer time.
UTC_CLOSING_HOURS = (12, 20, 21)
# Where a market that trades from Sunday to Thursday closes, in UTC and on its own clock.
SUNDAY_CLOSES_IN_UTC = (12,)
SUNDAY_CLOSES_ON_CLOCK = (12, 13, 14, 15, 17)
# No market that trades on Sundays is open after this hour.
EVENING_HOUR = 18
# These are no market's close.
TELLING_HOURS = (18.5, 22, 23)
# Midnight in Greenwich, New York and Chicago.
WESTERN_HOURS = (0, 4, 5, 6)


class Verdict(Enum):
    MIDNIGHTS = "midnights"
    OTHER_TIMES = "other times"
    UNCLEAR = "unclear"


def judge_midnights(instants: Dates, in_utc: bool = True) -> Verdict:
    """Whether these are midnights east of Greenwich, so that `days_of_midnights` dates them and UTC does not.

    instants: in any order, with repeats or NaT. in_utc: False where they name no zone, and may be a local clock's.
    """
    if _are_intraday(instants):
        return Verdict.OTHER_TIMES
    known = instants[~np.isnat(instants)].astype("datetime64[s]")
    if not len(known):
        return Verdict.OTHER_TIMES
    moments = distinct(known)
    is_usual = _is_usual(_ahead(moments))
    verdict = _judge(moments[is_usual], in_utc) if _few_are_odd(is_usual) else Verdict.OTHER_TIMES
    if verdict is not Verdict.MIDNIGHTS and _are_several_markets(moments, in_utc):
        return Verdict.MIDNIGHTS
    return verdict


def days_of_midnights(instants: Dates) -> Dates:
    """The day that each midnight begins, in any zone. A stray time, such as a live quote's, is in the usual zone."""
    moments = instants.astype("datetime64[s]")
    ahead = _ahead(moments)
    is_midnight = (ahead % ZONE_STEP == 0) & ~np.isnat(moments)
    is_usual = _is_usual(ahead)
    if _few_are_odd(is_usual) and not _are_several_markets(distinct(moments[~np.isnat(moments)]), in_utc=True):
        is_midnight &= is_usual
    usual = np.median(ahead[is_midnight]) if is_midnight.any() else 0
    ahead = np.where(is_midnight, ahead, int(usual))
    return np.asarray((moments + np.where(ahead <= MAX_AHEAD, ahead, 0).astype("timedelta64[s]")).astype("M8[D]"))


def _are_intraday(instants: Dates) -> bool:
    """A look at a few rows, which spares a long file the rest."""
    sample = instants[:SAMPLE_ROWS].astype("datetime64[s]")
    counts = np.sort(np.unique(_ahead(sample), return_counts=True)[1])
    return bool(counts[:-MAX_MARKETS].sum() > SAMPLE_ROWS / 4)


def _ahead(moments: Dates) -> Integers:
    """Seconds until the next midnight in UTC, which is how far ahead a zone is whose midnight this is."""
    return np.asarray(-moments.astype(np.int64) % SECONDS_PER_DAY)


def _is_usual(ahead: Integers) -> Mask:
    """At the commonest time of day, or summer time's hour from it."""
    times, counts = np.unique(ahead, return_counts=True)
    return np.isin(np.abs(ahead - times[counts.argmax()]), (0, HOUR))


def _few_are_odd(is_usual: Mask) -> bool:
    return bool((~is_usual).sum() <= max(MAX_ODD_SHARE * len(is_usual), len(is_usual) >= MIN_ROWS_WITH_LIVE_QUOTE))


def _are_several_markets(moments: Dates, in_utc: bool) -> bool:
    """Each time of day is then a midnight by itself, although most days have several rows."""
    times = moments.astype(np.int64) % SECONDS_PER_DAY
    found = np.unique(times)
    eastern = [time for time in found if time / HOUR not in WESTERN_HOURS] if 1 < len(found) <= MAX_MARKETS else []
    is_one_market = _is_usual(_ahead(moments)).all() and len(distinct(moments.astype("datetime64[D]"))) == len(moments)
    if not eastern or is_one_market or (found >= 22 * HOUR).all():
        return False
    return all(
        len(own := moments[times == time]) > 1 and _judge(own, in_utc) is Verdict.MIDNIGHTS and _spans_a_week(own)
        for time in eastern
    )


def _spans_a_week(moments: Dates) -> bool:
    return bool(moments[-1] - moments[0] >= 6 * ONE_DAY)


def _judge(moments: Dates, in_utc: bool) -> Verdict:
    """moments: ascending, and at one time of day but for summer time."""
    ahead = _ahead(moments)
    if not ahead.any() or ahead.max() > MAX_AHEAD or (ahead % ZONE_STEP).any():
        return Verdict.OTHER_TIMES
    written = moments.astype("datetime64[D]")
    local = (moments + ahead.astype("timedelta64[s]")).astype("datetime64[D]")
    if len(distinct(written)) < (1 - MAX_ODD_SHARE) * len(moments) and len(distinct(local)) < len(moments):
        return Verdict.OTHER_TIMES  # Two rows a day.
    clock = _Clock(moments, in_utc)
    return _by_months(written, local, clock) or _by_weekdays(written, local, clock) or _by_clock(local, clock)


class _Clock:
    """What the times of day say by themselves."""

    def __init__(self, moments: Dates, in_utc: bool) -> None:
        self.in_utc = in_utc
        self.hours = np.unique(moments.astype(np.int64) % SECONDS_PER_DAY) / HOUR
        self._sample = pd.DatetimeIndex(moments[:: max(1, len(moments) // SAMPLE_ROWS)], tz="UTC")

    def _shows(self, times: Iterable[tuple[str, int]]) -> bool:
        """Whether all are at one of these local hours."""
        for zone, hour in times:
            local = self._sample.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
            if (local % SECONDS_PER_DAY == hour * HOUR).mean() >= 1 - MAX_ODD_SHARE:
                return True
        return False

    def is_always(self, hours: Iterable[float]) -> bool:
        return len(self.hours) == 1 and self.hours[0] in hours

    def fits_a_zone(self) -> bool:
        return self._shows((zone, 0) for zone in ZONES)

    def follows_summer_time(self) -> bool:
        return len(self.hours) > 1 and self.fits_a_zone()

    def may_be_close(self) -> bool:
        is_daytime_on_clock = not self.in_utc and len(self.hours) == 1 and self.hours[0] <= EVENING_HOUR
        return is_daytime_on_clock or self.is_always(UTC_CLOSING_HOURS) or self._shows(CLOSES)


def _by_months(written: Dates, local: Dates, clock: _Clock) -> Verdict | None:
    if len(written) < MIN_MONTHS or len(distinct(local.astype("datetime64[M]"))) < len(local):
        return None
    if all_start_months(written):
        return Verdict.OTHER_TIMES
    if all_start_months(local + ONE_DAY):  # Nothing is dated by a month's last day but one.
        return Verdict.MIDNIGHTS
    if all_start_months(local):  # Or else they are closes on the months' last days.
        if not clock.fits_a_zone():
            return Verdict.OTHER_TIMES
        return Verdict.UNCLEAR if clock.may_be_close() else Verdict.MIDNIGHTS
    return None


def _by_weekdays(written: Dates, local: Dates, clock: _Clock) -> Verdict | None:
    def keep_off(days: Dates, *weekdays: int) -> bool:
        return bool(np.isin(_weekdays(days), weekdays).mean() <= MAX_ODD_SHARE)

    written_works = keep_off(written, SATURDAY, SUNDAY)
    local_works = keep_off(local, SATURDAY, SUNDAY)
    if written_works:
        if local_works:
            return None
        # Weeks that end on Saturday are the one such series that is not made of closes.
        is_weekly = len(np.unique(_weekdays(local))) == 1
        return None if is_weekly and clock.follows_summer_time() and not clock.may_be_close() else Verdict.OTHER_TIMES
    if not local_works:
        trades_from_sunday = keep_off(local, FRIDAY, SATURDAY)
        return Verdict.MIDNIGHTS if trades_from_sunday and clock.fits_a_zone() else None

    # As written, the week runs from Sunday to Thursday, as it does in Riyadh and Tel Aviv.
    if clock.hours.min() > EVENING_HOUR or clock.follows_summer_time():
        return Verdict.MIDNIGHTS
    if not clock.fits_a_zone():
        return Verdict.OTHER_TIMES
    closes = SUNDAY_CLOSES_IN_UTC if clock.in_utc else SUNDAY_CLOSES_ON_CLOCK
    return Verdict.UNCLEAR if clock.is_always(closes) else Verdict.MIDNIGHTS


def _by_clock(local: Dates, clock: _Clock) -> Verdict:
    """Both readings fit the calendar, as with a row or two, weekly rows, or seven rows a week."""
    if not clock.fits_a_zone():
        return Verdict.OTHER_TIMES
    if len(clock.hours) > 1:
        return Verdict.UNCLEAR if clock.may_be_close() else Verdict.MIDNIGHTS
    if not clock.in_utc and clock.hours[0] <= EVENING_HOUR:
        return Verdict.OTHER_TIMES
    are_fridays = len(local) > 1 and bool((_weekdays(local) == FRIDAY).all())
    is_telling = are_fridays or (clock.in_utc and clock.is_always(TELLING_HOURS))
    return Verdict.MIDNIGHTS if is_telling and not clock.may_be_close() else Verdict.UNCLEAR


def _weekdays(days: Dates) -> Integers:
    """Monday is 0."""
    return np.asarray((days - np.datetime64("1970-01-05")).astype(np.int64) % 7)
