"""The estimators that kind `connectedness` offers. Any of them feeds any decomposition."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from spillnet.analyses.fitting import Fits, fit_batch, fit_seconds, with_roots
from spillnet.analyses.windows import Batch, VarSpec, Windows
from spillnet.models.quantile import fit_quantiles
from spillnet.specs import Distinct, Notice, Spec, listed
from spillnet.tables import Column, key

Quantile = Annotated[float, Field(ge=0.001, le=0.999)]
QUANTILE = key("quantile", "number")
FEWEST_TAIL_ROWS = 10
Axes = list[tuple[Column, Sequence[Any]]]
"""Key columns, each with its values."""


class Model(Spec):
    """An estimator. Its methods here are those of least squares."""

    @property
    def axes(self) -> Axes:
        """The keys that tell apart the fits of one window."""
        return []

    def warnings(self, windows: Windows, spec: VarSpec) -> list[Notice]:
        return []

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        """About one core's time for a window."""
        return fit_seconds(n, rows, spec)

    def fit(self, batch: Batch, spec: VarSpec) -> list[Fits]:
        return [fit_batch(batch, spec)]


class OlsModel(Model):
    """Least squares with an intercept."""

    type: Literal["ols"]


class QuantileModel(Model):
    """An exact quantile regression for each equation."""

    type: Literal["quantile"]
    quantiles: Annotated[list[Quantile], Field(min_length=1, max_length=199), Distinct] = [0.05, 0.5, 0.95]
    center_residuals: bool = True
    """Without centring, tail connectedness is mostly the residuals' common offset."""

    @property
    def axes(self) -> Axes:
        return [(QUANTILE, self.quantiles)]

    def warnings(self, windows: Windows, spec: VarSpec) -> list[Notice]:
        warnings = thin_tail_warnings(self.quantiles, windows.length, windows.most_series * spec.highest_order)
        if not self.center_residuals:
            message = (
                "The residuals are not centred, so in the tails connectedness mostly measures their common "
                "offset: ten independent series show 83 at quantile 0.05, against 5 when centred."
            )
            warnings.append(Notice(code="uncentred_residuals", message=message))
        return warnings

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        size = n * spec.highest_order + 1
        swaps = 3 + size * min(1, 3 * spec.step / rows if spec.window else 1) * 6
        each = n * (4e-10 * size**3 + swaps * rows * (size + 20) * 2.5e-10)
        return len(self.quantiles) * (1e-4 + each + fit_seconds(n, rows, spec))

    def fit(self, batch: Batch, spec: VarSpec) -> list[Fits]:
        plain = fit_batch(batch, spec).estimates
        fits = fit_quantiles(batch.values, batch.starts, batch.length, plain, self.quantiles, self.center_residuals)
        return [with_roots(batch, estimates) for estimates in fits]


def thin_tail_warnings(quantiles: Sequence[float], rows: int, slopes: int) -> list[Notice]:
    """A fit with fewer rows beyond it than coefficients is close to an envelope of the data."""
    needed = max(FEWEST_TAIL_ROWS, slopes + 1)
    if not (thin := [q for q in quantiles if min(q, 1 - q) * rows < needed - 1e-9]):
        return []
    message = f"At quantile {listed(thin)}, fewer than {needed} of the {rows:,} rows lie in the tail."
    return [Notice(code="thin_tail", message=f"{message} Use more rows, or a milder quantile.")]


AnyModel = Annotated[OlsModel | QuantileModel, Field(discriminator="type")]
