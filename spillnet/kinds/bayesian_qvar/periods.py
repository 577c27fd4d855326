"""The rows and series of two periods, made alike so that their networks can be compared."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.windows.periods import Period
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.dates import earliest, latest

FIELD = "analysis.periods"
# With fewer, nearly all of a total is noise, and too little is left once that is taken out.
FEWEST_ROWS = 50
ROWS_PER_COEFFICIENT = 5


def period_data(data: Prepared, spec: QvarSpec) -> list[Prepared]:
    """Each period's rows, of the series that both have: an index moves with the number of series."""
    if replays := [scenario.name for scenario in spec.scenarios if scenario.replay]:
        message = f"A replay has a sample of its own, so periods cannot compare {quoted(replays)}. Give it as a path."
        raise InvalidInput("invalid_request", message, "analysis.scenarios")
    spans = [_rows_in(period, data) for period in spec.periods]
    in_both = np.all([Windows(span, None, 1).members[0] for span in spans], axis=0)
    if data.n_nodes >= 2 > np.count_nonzero(in_both[: data.n_nodes]):
        message = "Fewer than two series are without gaps in both periods. Shorten them, or raise data.fill_limit."
        raise InvalidInput("too_few_series", message, FIELD)
    spans = [span.only(in_both) for span in spans]
    for period, span in zip(spec.periods, spans, strict=True):
        _check(period, span, spec.highest_order)
    return spans


def _rows_in(period: Period, data: Prepared) -> Prepared:
    first = np.searchsorted(data.dates, np.datetime64(earliest(period.start), "s")) if period.start else 0
    stop = np.searchsorted(data.dates, np.datetime64(latest(period.end), "s"), "right") if period.end else None
    span = data.on(slice(first, stop))
    if not len(span.dates):
        message = f'Period "{period.name}" has no rows. The sample runs from {data.dates[0]} to {data.dates[-1]}.'
        raise InvalidInput("date_outside_sample", message, FIELD)
    if len(span.dates) < FEWEST_ROWS:
        message = f'Period "{period.name}" has {counted(len(span.dates), "row")}, and needs at least {FEWEST_ROWS}.'
        raise InvalidInput("too_few_rows", f"{message} Lengthen it.", FIELD)
    return span


def _check(period: Period, span: Prepared, lags: int) -> None:
    n = len(span.names)
    if len(span.dates) < (needed := ROWS_PER_COEFFICIENT * (n * lags + 1)):
        message = (
            f'Period "{period.name}" has {len(span.dates):,} rows, and to compare {n:,} series at '
            f"{counted(lags, 'lag')} takes {needed:,}. Lengthen it, or use fewer series or fewer lags."
        )
        raise InvalidInput("too_few_rows", message, FIELD)
    Windows(span, None, 1).check(lags)
    try:
        check_series_vary(span)
    except InvalidInput as error:
        raise InvalidInput(error.code, f'In period "{period.name}": {error.message}', error.field) from None


def left_out_warnings(data: Prepared, used: Prepared) -> list[Notice]:
    left_out = list(compress(data.names, ~np.isin(data.names, used.names)))
    message = f"Both periods leave out {quoted(left_out)}, for gaps or for being constant in at least one of them."
    return [Notice(code="series_unused", message=message)] if left_out else []


def capped_factor_warnings(periods: Sequence[Period], ranks: Sequence[int]) -> list[Notice]:
    """ranks: the number of factors that each period shows by itself."""
    if len(set(ranks)) < 2:
        return []
    (fewest, poorer), (most, richer) = sorted(zip(ranks, (period.name for period in periods), strict=True))
    message = (
        f'By itself, period "{richer}" shows {counted(most, "common factor")}, and "{poorer}" {fewest or "none"}. '
        f"To be alike, both were fitted with {fewest or 'none'}. The shocks of any further factor count as "
        "idiosyncratic, so a change under those may be a change in a factor. Read the combined shocks too."
    )
    return [Notice(code="factors_capped", message=message)]
