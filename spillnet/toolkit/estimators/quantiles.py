"""What the classical and the Bayesian quantile VAR share."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from spillnet.specs import Notice, listed
from spillnet.tables import key

Quantile = Annotated[float, Field(ge=0.001, le=0.999)]
QUANTILE = key("quantile", "number")
FEWEST_TAIL_ROWS = 10


def nearest_the_median(quantiles: Sequence[float]) -> float:
    """The one that stands for all in a summary or a report."""
    return min(quantiles, key=lambda quantile: abs(quantile - 0.5))


def thin_tail_warnings(quantiles: Sequence[float], rows: int, slopes: int) -> list[Notice]:
    """A fit with fewer rows beyond it than coefficients is close to an envelope of the data."""
    needed = max(FEWEST_TAIL_ROWS, slopes + 1)
    thin = [q for q in quantiles if min(q, 1 - q) * rows < needed - 1e-9]
    if not thin:
        return []
    message = f"At quantile {listed(thin)}, fewer than {needed} of the {rows:,} rows lie in the tail."
    return [Notice(code="thin_tail", message=f"{message} Use more rows, or a milder quantile.")]
