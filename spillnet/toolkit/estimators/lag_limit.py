"""Whether a criterion's choice of lags is merely the most that it was allowed."""

from collections.abc import Iterable

from spillnet.specs import Notice, counted
from spillnet.toolkit.estimators.var_spec import FitOptions

# Of the fits. A few rolling windows reach the limit by chance.
MANY_AT_LIMIT = 0.25
RAISE_THE_LIMIT = (
    "Raise analysis.max_lags to see whether the choice settles. If it rises with the limit, the rows are too few for "
    "that criterion, or the series have a long memory."
)


def lag_limit_warnings(options: FitOptions, chosen: Iterable[int | None]) -> list[Notice]:
    """chosen: each fit's order, or None where there is no fit."""
    if not options.criterion:
        return []
    orders = [lags for lags in chosen if lags]
    share = orders.count(options.lags) / max(1, len(orders))
    if share < MANY_AT_LIMIT:
        return []
    where = "" if share == 1 else f" in {int(100 * share)}% of the fits"
    message = (
        f"{options.criterion.upper()} chose {counted(options.lags, 'lag')}{where}, which is merely the most allowed. "
        f"{RAISE_THE_LIMIT}"
    )
    return [Notice(code="lags_at_limit", message=message)]
