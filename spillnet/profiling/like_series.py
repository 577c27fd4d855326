"""Series of one sort may fall on both sides of a threshold by chance. They should get one transform all the same."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from spillnet.panels.preparing import traits
from spillnet.profiling.nature import TRANSFORMS, takes_logs
from spillnet.resources import Look
from spillnet.utils.arrays import Array, Integers
from spillnet.utils.statistics import median

# Like series' usual steps are within this factor of each other.
MOST_STEP_RATIO = 2
# Their persistence differs by at most this, or by as many standard errors of one estimate.
MOST_PERSISTENCE_GAP = 0.2
MOST_STANDARD_ERRORS = 3
# In steps. It matters only where one of them takes no logs.
MOST_LEVEL_GAP = 6
# A series that wanders is left in levels only if it has the rows to tell, and falls short of a random walk.
FEWEST_ROWS_TO_DOUBT = 100
MOST_PERSISTENCE_IN_DOUBT = 0.95
# A change of one series' look can tip its neighbour's vote.
ROUNDS = 3


class Behaviour:
    """The numbers by which series are compared. Those of logs are NaN for a series that takes none.

    Each is found when it is first wanted. In a panel of one sort, few are.
    """

    def __init__(self, values: Array) -> None:
        """values: with no gaps."""
        self._values = values
        self.rows = len(values)

    @cached_property
    def level(self) -> float:
        return median(self._values)

    @cached_property
    def step(self) -> float:
        return _usual_step(self._values)

    @cached_property
    def persistence(self) -> float:
        return traits.persistence(self._values)

    @property
    def log_step(self) -> float:
        return self._of_logs[0]

    @property
    def log_persistence(self) -> float:
        return self._of_logs[1]

    @property
    def wanders(self) -> bool:
        is_beyond_doubt = self.rows < FEWEST_ROWS_TO_DOUBT or self.persistence > MOST_PERSISTENCE_IN_DOUBT
        return is_beyond_doubt and self.persistence > traits.least_walk_persistence(self.rows)

    @cached_property
    def _of_logs(self) -> tuple[float, float]:
        if not takes_logs(self._values):
            return np.nan, np.nan
        logs = np.log(self._values[self._values > 0])
        return _usual_step(logs), traits.persistence(logs)


def _usual_step(values: Array) -> float:
    steps = np.abs(values[1:] - values[:-1])
    steps = steps[steps > 0]
    return median(steps) if len(steps) else np.nan


def peers_of(behaviours: Sequence[Behaviour]) -> Iterator[Integers]:
    """For each series, the positions of those that are like it, and its own."""
    numbers = [
        (one.level, one.step, one.persistence, one.log_step, one.log_persistence, one.rows) for one in behaviours
    ]
    level, step, persistence, log_step, log_persistence, rows = np.ascontiguousarray(np.transpose(numbers))
    gaps = np.maximum(MOST_PERSISTENCE_GAP, MOST_STANDARD_ERRORS / np.sqrt(rows))
    for own in range(len(behaviours)):
        gap = np.maximum(gaps, gaps[own])
        in_logs = _are_near(log_step, own) & (np.abs(log_persistence - log_persistence[own]) < gap)
        in_levels = _are_near(step, own) & (np.abs(persistence - persistence[own]) < gap)
        in_levels &= np.abs(level - level[own]) < MOST_LEVEL_GAP * step[own]
        alike = np.where(np.isnan(log_step + log_step[own]), in_levels, in_logs)
        alike[own] = True
        yield np.flatnonzero(alike)


def _are_near(steps: Array, own: int) -> Array:
    ratios = steps / steps[own]
    return np.asarray((ratios < MOST_STEP_RATIO) & (ratios > 1 / MOST_STEP_RATIO))


def agreed_looks(looks: Sequence[Look], behaviours: Sequence[Behaviour]) -> list[Look]:
    """Each series takes the transform that most of its peers have, if it can."""
    agreed = list(looks)
    if len({TRANSFORMS[look] for look in looks}) < 2:
        return agreed
    peers = list(peers_of(behaviours))
    for _ in range(ROUNDS):
        before = agreed
        ballots = np.array([list(TRANSFORMS).index(look) for look in before])
        agreed = [
            _vote(look, behaviour, _counted(ballots[own]))
            for look, behaviour, own in zip(agreed, behaviours, peers, strict=True)
        ]
        if agreed == before:
            break
    return agreed


def _counted(ballots: Integers) -> dict[Look, int]:
    return dict(zip(TRANSFORMS, np.bincount(ballots, minlength=len(TRANSFORMS)).tolist(), strict=True))


def _vote(own: Look, behaviour: Behaviour, votes: Mapping[Look, int]) -> Look:
    """A tie goes to the look that comes first in `TRANSFORMS`, so that both sides settle it alike."""
    possible = [look for look in TRANSFORMS if look == own or (votes[look] and _may_become(own, look, behaviour))]
    support = {look: sum(votes[one] for one in votes if TRANSFORMS[one] == TRANSFORMS[look]) for look in possible}
    winner = max(possible, key=lambda look: support[look])
    return own if TRANSFORMS[winner] == TRANSFORMS[own] else winner


def _may_become(own: Look, look: Look, behaviour: Behaviour) -> bool:
    if {own, look} == {"prices", "rates"}:  # They behave alike, and only other evidence tells them apart.
        return False
    if look in ("prices", "variances"):
        return not np.isnan(behaviour.log_step)
    return look == "rates" or not behaviour.wanders
