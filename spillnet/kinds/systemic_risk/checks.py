"""What can be told of a request before anything is measured."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.systemic_risk.measuring import FEWEST_TAIL_ROWS
from spillnet.kinds.systemic_risk.roles import Roles
from spillnet.measures.systemic import components_of
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.garch import check_garch_rows, few_rows_warnings
from spillnet.toolkit.estimators.quantiles import thin_tail_warnings
from spillnet.toolkit.windows.sample import Windows

FEWEST_ROWS = 10


def check_request(roles: Roles, windows: Windows) -> list[Notice]:
    """Refuse what cannot be measured, and return the warnings about the rest."""
    spec = roles.spec
    warnings = list(_check_market(roles))
    _check_rows(roles, windows)
    check_series_vary(roles.data, together=False)
    if spec.has("covar", "mes"):
        warnings += _check_tails(roles, windows)
    if spec.has("lrmes", "srisk"):
        check_garch_rows(windows.length, *_holder(windows))
        warnings += few_rows_warnings(windows.length)
    if spec.has("absorption"):
        warnings += _check_absorption(roles, windows)
    if spec.has("srisk"):
        warnings += _check_amounts(roles)
    if windows.rolling:
        return warnings + windows.warnings() + list(_gaps_in_the_market(roles, windows))
    return warnings + list(_looking_ahead(roles)) + list(_own_rows(roles))


def _holder(windows: Windows) -> tuple[str, str]:
    """What holds the rows, in words, and its field."""
    return ("analysis.window", "analysis.window") if windows.rolling else ("the sample", "data")


def _check_market(roles: Roles) -> Iterator[Notice]:
    spec = roles.spec
    if not roles.names:
        raise InvalidInput("too_few_series", "There is no firm beside the market.", "data.series")
    if idle := [name for name in roles.data.spec.control_names if name not in (spec.market, *spec.states)]:
        message = f"The controls {quoted(idle)} play no part. To condition CoVaR on them, name them in analysis.states."
        yield Notice(code="series_unused", message=message)
    if spec.market or not spec.needs_market:
        return
    if spec.without_market == "refuse":
        message = (
            "These measures need a market series, such as a stock index. Name it in analysis.market, or set "
            "analysis.without_market to mean, for the mean of the firms' returns."
        )
        raise InvalidInput("no_market", message, "analysis.market")
    if len(roles.names) < 2:
        raise InvalidInput("too_few_series", "The mean of one firm is no market. Name analysis.market.", "data.series")
    message = (
        f"The market is the mean of the {len(roles.names):,} firms. Each is a part of it, which makes the more "
        "volatile ones look more systemic. If the panel has an index, name it in analysis.market."
    )
    yield Notice(code="market_is_mean", message=message)


def _check_rows(roles: Roles, windows: Windows) -> None:
    windows.check_length()
    holder, field = _holder(windows)
    if windows.length < (needed := FEWEST_ROWS + 2 * len(roles.spec.states)):
        message = f"These measures need at least {needed} rows, and {holder} has {windows.length}."
        raise InvalidInput("too_few_rows", message, field)


def _check_tails(roles: Roles, windows: Windows) -> list[Notice]:
    quantile = roles.spec.quantile
    holder, field = _holder(windows)
    if quantile * windows.length < FEWEST_TAIL_ROWS:
        message = (
            f"At quantile {quantile:g}, fewer than {FEWEST_TAIL_ROWS} of the {windows.length:,} rows of {holder} lie "
            f"in the tail. Use at least {int(np.ceil(FEWEST_TAIL_ROWS / quantile)):,} rows, or a milder quantile."
        )
        raise InvalidInput("too_few_rows", message, field)
    slopes = 1 + len(roles.spec.states)
    if warnings := thin_tail_warnings([quantile], windows.length, slopes):
        return warnings
    counts = (~np.isnan(roles.firms + roles.market)).sum(axis=1).tolist()
    thin = [
        name for name, rows in zip(roles.names, counts, strict=True) if thin_tail_warnings([quantile], rows, slopes)
    ]
    if windows.rolling or not thin:
        return []
    message = f"At quantile {quantile:g}, few rows lie in the tail for {quoted(thin)}, whose values are rough or null."
    return [Notice(code="thin_tail", message=message)]


def _check_absorption(roles: Roles, windows: Windows) -> list[Notice]:
    n = len(roles.names)
    if n < 2 and not roles.spec.needs_market:
        raise InvalidInput("too_few_series", "The absorption ratio needs at least 2 firms.", "data.series")
    if windows.length > n:
        return []
    message = (
        f"The covariance of {n:,} firms is singular on {windows.length:,} rows, so noise alone puts much of the "
        f"variance in the first {counted(components_of(n, roles.spec.fraction), 'component')}. Use more rows."
    )
    return [Notice(code="singular_covariance", message=message)]


def _check_amounts(roles: Roles) -> list[Notice]:
    last_row = np.array([len(roles.data.dates) - 1])
    (is_lacking,) = np.isnan(roles.level("debt", last_row) + roles.level("market_value", last_row))
    if is_lacking.all():
        message = "No firm has both a debt and a market value on or before the sample's last date."
        raise InvalidInput("missing_values", message, "analysis.debt")
    if not is_lacking.any():
        return []
    message = f"There is no SRISK for {quoted(compress(roles.names, is_lacking))}, for want of debt or market value."
    return [Notice(code="no_balance_sheet", message=message)]


def _gaps_in_the_market(roles: Roles, windows: Windows) -> Iterator[Notice]:
    spec = roles.spec
    for name in dict.fromkeys([*filter(None, [spec.market]), *spec.states] if spec.needs_market else []):
        gaps_before = np.append(0, np.cumsum(np.isnan(roles.data.values[:, roles.data.names.index(name)])))
        is_gapped = gaps_before[windows.starts + windows.length] > gaps_before[windows.starts]
        if is_gapped.all():
            message = f'Every window has a gap in "{name}". Shorten analysis.window, or raise data.fill_limit.'
            raise InvalidInput(
                "missing_values", message, "analysis.market" if name == spec.market else "analysis.states"
            )
        if is_gapped.any():
            message = (
                f'"{name}" has gaps in {is_gapped.sum():,} of {len(windows):,} windows, the first on '
                f"{windows.dates[is_gapped][0]}. They lack the measures that need it."
            )
            yield Notice(code="market_missing", message=message)


def _looking_ahead(roles: Roles) -> Iterator[Notice]:
    if roles.spec.states or roles.spec.has("lrmes", "srisk"):
        message = (
            "Each date's value rests on a fit to all rows, so it is not quite what was known then. "
            "With analysis.window, no value uses a later row."
        )
        yield Notice(code="smoothed_estimates", message=message)


def _own_rows(roles: Roles) -> Iterator[Notice]:
    if partial := list(compress(roles.names, np.isnan(roles.firms).sum(axis=1))):
        left_out = ", and is left out of the absorption ratio" if roles.spec.has("absorption") else ""
        message = (
            f"Some rows are missing for {quoted(partial)}. Such a firm is measured on those that it has{left_out}. "
            "So the ranks compare different times, which rolling windows avoid."
        )
        yield Notice(code="unequal_samples", message=message)
