"""The test of a change: how far the index moves by luck, between windows of one unchanging VAR.

A path is a long sample from the denoised VAR of a window before the event. Windows are laid over it as they are
over the data, so they share as many rows. For each lead it gives

    d = ln odds(mean index of the lead's windows) - ln odds(mean index of the baseline's)

Without a change d is as likely to be negative as positive, so each path counts with both signs.
"""

from functools import partial

import numpy as np

from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.spec import BootstrapSpec, Direction
from spillnet.measures.adjustment import log_odds
from spillnet.models.var.denoising import Denoised
from spillnet.toolkit.networks.refitting import Refitter
from spillnet.utils.arrays import Array

# Neighbouring windows are nearly alike, so this many stand for a longer run.
MOST_AVERAGED = 8
FEWEST_PATHS = 10


class NullPaths:
    def __init__(self, spec: BootstrapSpec, length: int) -> None:
        """length: the rows of a window."""
        runs = [spec.baseline_windows(0), *(spec.lead_windows(0, lead) for lead in spec.leads)]
        thinned = [np.linspace(run[0], run[-1], min(len(run), MOST_AVERAGED)).round() for run in runs]
        positions = np.unique(np.concatenate(thinned))
        # Windows that share no row are as good as independent, however far apart.
        gaps = np.minimum(np.diff(positions) * spec.step, length).astype(np.int64)
        self.firsts = tuple(np.append(0, np.cumsum(gaps)).tolist())
        self.rows = self.firsts[-1] + length
        self._weights = np.array([np.isin(positions, run) / len(run) for run in thinned])

    def changes(
        self, model: Denoised, refitter: Refitter, count: int, random: np.random.Generator, journal: Journal
    ) -> Array:
        """(path, lead, network)."""
        blocks = refitter.blocks(
            model.over(self.firsts),
            count,
            random,
            partial(model.path_shocks, rows=self.rows),
            lambda block: {"totals": refitter.grid.totals(block.shares)},
            journal,
            stable_only=False,
        )
        totals = np.concatenate([block["totals"] for block in blocks])
        means = log_odds(self._weights @ totals[np.isfinite(totals).all(axis=(1, 2))])
        return np.asarray(model.spread_inflation * (means[:, 1:] - means[:, :1]))


def smallest_p_value(paths: int, sides: int) -> float:
    return sides * 100 / (1 + 2 * paths)


def as_extreme(observed: Array, changes: Array, direction: Direction) -> Array:
    """How many changes (path, ...), each with both signs, go at least as far in that direction as the observed."""
    reach = {"rise": observed, "fall": -observed, "both": np.abs(observed)}[direction]
    return np.asarray((changes >= reach).sum(axis=0) + (-changes >= reach).sum(axis=0))


def p_values(observed: Array, hits: Array, paths: Array | int, sides: int) -> Array:
    """In percent. hits: of `as_extreme`."""
    known = ~np.isnan(observed) & (paths >= FEWEST_PATHS)
    return np.where(known, np.minimum(100, (1 + hits) * (sides * 100 / (1 + 2 * paths))), np.nan)
