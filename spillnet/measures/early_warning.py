"""How well dated alerts foretell dated events."""

from typing import NamedTuple

import numpy as np

from spillnet.utils.arrays import Dates, Integers, Mask


class Score(NamedTuple):
    hits: int
    false_alarms: int
    base_rate: float
    """The percent of all dates that an event follows, which is the precision of alerting at random."""
    p_value: float
    """In percent: how often the same alerts, moved in time, would have as many hits."""


def next_events(dates: Dates, events: Dates, horizon: np.timedelta64) -> Integers:
    """For each date, the position of the next event, or -1 if none comes within the horizon. Events ascend."""
    following = np.searchsorted(events, dates, side="right")
    is_near = following < np.searchsorted(events, dates + horizon, side="right")
    return np.where(is_near, following, -1)


def score(alerted: Mask, foretells: Mask) -> Score:
    """Both have an entry for each date.

    Alerts come in runs, so a binomial test would count one lucky run many times. Turning the alerts round the circle
    of dates keeps their runs, and takes away their timing.
    """
    count = len(alerted)
    if not count:
        return Score(0, 0, np.nan, np.nan)
    shifted = np.rint(np.fft.irfft(np.fft.rfft(alerted).conj() * np.fft.rfft(foretells), count))
    hits = int((alerted & foretells).sum())
    return Score(hits, int(alerted.sum()) - hits, 100 * float(foretells.mean()), 100 * float((shifted >= hits).mean()))
