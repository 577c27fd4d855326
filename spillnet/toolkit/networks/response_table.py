"""The table `responses`: each window's impulse responses, in the data's own units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spillnet.engine import costs
from spillnet.engine.protocol import Piece
from spillnet.errors import InvalidInput
from spillnet.measures.impulses import Shock, cumulated, impacts, responses
from spillnet.tables import DATE, TableSchema, grid_table, key, number
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits
from spillnet.toolkit.networks.fitter import Networks
from spillnet.toolkit.networks.tables import PAIR
from spillnet.toolkit.windows.sample import Batch
from spillnet.toolkit.windows.schemas import extended
from spillnet.utils.arrays import Array

RESPONSES = "responses"
VALUES = ("value", "cumulative")


@dataclass(frozen=True)
class ResponseTable:
    estimator: Estimator
    shock: Shock
    horizon: int

    def schema(self, companions: Sequence[str] = ()) -> TableSchema:
        schema = TableSchema(
            name=RESPONSES,
            description=f"The target's move, so many rows after the source's {self.shock} shock of one standard "
            "deviation, and the sum of its moves up to then.",
            columns=[DATE, *PAIR, key("step", "integer"), *number(*VALUES, unit="the target's own")],
        )
        return extended(schema, self.estimator.axes.columns, companions)

    def check(self) -> None:
        if not self.estimator.has_lags:
            message = "Responses follow a shock through a VAR's lags, and this model has none."
            raise InvalidInput("invalid_combination", message, "analysis.responses")
        windows = self.estimator.windows
        rows = self.estimator.covariance_rows
        least = windows.most_series + self.estimator.options.lags
        if self.shock == "orthogonal" and rows <= least:
            message = (
                f"Orthogonal responses factor the residual covariance, which takes over {least:,} rows for "
                f"{windows.most_series:,} series, and there are {rows:,}. Use more rows, or generalized."
            )
            raise InvalidInput("invalid_combination", message, "analysis.responses")

    @property
    def rows(self) -> int:
        """Of the largest window."""
        return self.estimator.axes.size * self.estimator.windows.most_nodes**2 * self.horizon

    @property
    def seconds(self) -> float:
        """To follow those of one VAR."""
        n = self.estimator.windows.most_series
        cells = n * self.estimator.options.lags * self.estimator.windows.most_nodes
        return self.horizon * (costs.KERNEL_CALL + cells * (costs.CELL + n * costs.MATRIX_PRODUCT))

    @property
    def keys(self) -> dict[str, Sequence[Any]]:
        """For a monitor's rules."""
        return {f"{RESPONSES}.step": range(self.horizon)}

    def of_fits(self, fits: Fits, windows: slice) -> Array:
        """(window, source, target, step)."""
        slopes, covariance, lags = fits.dynamics(windows)
        nodes = fits.batch.n_nodes
        found = np.full((len(lags), nodes, nodes, self.horizon), np.nan)
        if (fitted := lags > 0).any():
            found[fitted] = responses(
                slopes[fitted], impacts(covariance[fitted], self.shock, nodes), self.horizon, nodes
            )
        with np.errstate(over="ignore"):
            return np.asarray(found * fits.estimates.scale[windows, None, :nodes, None])

    def piece(self, batch: Batch, columns: Mapping[str, Array]) -> Piece:
        """columns: each (window, variant, source, target, step)."""
        axes = {"date": batch.dates, **self.estimator.axes.labels, "source": batch.nodes, "target": batch.nodes}
        return RESPONSES, grid_table({**axes, "step": range(self.horizon)}, columns)

    def piece_beside(self, networks: Networks) -> Piece:
        """An unstable window is carried, or left out, as its networks are."""
        found = np.stack([self.of_fits(fits, ALL_WINDOWS) for fits in networks.fits], axis=1)
        for variant, sources in enumerate(networks.carried):
            for w in np.flatnonzero(networks.fits[variant].unstable):
                source = sources[w]
                found[w, variant] = self.of_fits(source.fits, source.only)[0] if source else np.nan
        name, rows = self.piece(networks.batch, dict(zip(VALUES, (found, cumulated(found)), strict=True)))
        shown = networks.shown.reshape(*found.shape[:2], -1)[..., 0].ravel()
        return name, rows if shown.all() else rows.filter(shown.repeat(len(rows) // len(shown)))
