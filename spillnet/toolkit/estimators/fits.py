"""The VARs that an estimator found for a batch of windows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.models.estimates import VarEstimates
from spillnet.models.var.exogenous import Exogenous
from spillnet.models.var.least_squares import reject_singular
from spillnet.models.var.stability import largest_roots
from spillnet.toolkit.windows.sample import Batch
from spillnet.utils.arrays import Array, Integers, Mask

ALL_WINDOWS = slice(None)
Dynamics = tuple[Array, Array, Integers]
"""Several VARs' slopes, covariances and orders."""


@dataclass(frozen=True)
class Fits:
    batch: Batch
    estimates: VarEstimates
    known_roots: Array | None = None
    """Without them, they are found when they are first needed."""
    certified: Mask | None = None
    """Windows that are proved to be stable, so that their status needs no root."""

    @classmethod
    def of(cls, batch: Batch, estimates: VarEstimates) -> "Fits":
        return cls(batch, estimates, largest_roots(estimates.slopes, estimates.lags))

    @classmethod
    def of_arrays(cls, batch: Batch, arrays: Arrays) -> "Fits":
        estimates = {name: array for name, array in arrays.items() if name != "roots"}
        return cls(batch, VarEstimates(**estimates), arrays["roots"])

    @cached_property
    def roots(self) -> Array:
        """The modulus of each window's largest root. NaN, and so neither stable nor unstable, without an estimate."""
        if self.known_roots is not None:
            return self.known_roots
        return largest_roots(self.estimates.slopes, self.estimates.lags)

    @cached_property
    def deciding_roots(self) -> Array:
        """`roots`, except that a certified window may have 0."""
        if self.certified is None or "roots" in vars(self):
            return self.roots
        found = largest_roots(self.estimates.slopes, np.where(self.certified, 0, self.estimates.lags))
        return np.where(self.certified & self.fitted, 0.0, found)

    @property
    def arrays(self) -> Arrays:
        return {**vars(self.estimates), "roots": self.roots}

    @property
    def fitted(self) -> Mask:
        return self.estimates.lags > 0

    @property
    def stable(self) -> Mask:
        return self.deciding_roots < 1

    @property
    def unstable(self) -> Mask:
        return self.deciding_roots >= 1

    def dynamics(self, windows: slice) -> Dynamics:
        return self.estimates.slopes[windows], self.estimates.covariance[windows], self.estimates.lags[windows]

    def of_full_rank(self) -> "Fits":
        """With no estimate for the windows whose residuals are collinear."""
        estimates = self.estimates
        reject_singular(estimates.covariance, estimates.lags, estimates.fault, estimates.blamed)
        roots = None if self.known_roots is None else np.where(self.fitted, self.known_roots, np.nan)
        return Fits(self.batch, estimates, roots, self.certified)


@dataclass(frozen=True)
class Fitted:
    """One window of a batch."""

    fits: Fits
    index: int

    @property
    def position(self) -> int:
        """Among all the job's windows."""
        return self.fits.batch.positions[self.index]

    @property
    def only(self) -> slice:
        """Picks this window out of its batch."""
        return slice(self.index, self.index + 1)

    @property
    def date(self) -> np.datetime64:
        date: np.datetime64 = self.fits.batch.dates[self.index]
        return date

    @property
    def lags(self) -> int:
        return int(self.fits.estimates.lags[self.index])

    @property
    def slopes(self) -> Array:
        """(target, lag * n + source), up to the window's own order."""
        return self.fits.estimates.slopes[self.index, :, : self.lags * len(self.fits.batch.names)]

    @property
    def covariance(self) -> Array:
        return np.asarray(self.fits.estimates.covariance[self.index])

    @property
    def exogenous(self) -> Exogenous:
        batch = self.fits.batch
        return Exogenous.of(batch.exogenous, batch.starts[self.index], batch.length, self.lags)

    @property
    def rows(self) -> Array:
        """The window's, in the data's units."""
        batch = self.fits.batch
        start = batch.starts[self.index]
        return batch.values[start : start + batch.length]

    @property
    def values(self) -> Array:
        """The window's rows, in the units of the estimates."""
        return np.asarray(self.rows / self.fits.estimates.scale[self.index])
