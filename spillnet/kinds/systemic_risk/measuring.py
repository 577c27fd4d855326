"""The measures of some windows, whether they roll or not. Arrays of results are (date, firm)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Piece
from spillnet.kinds.systemic_risk.roles import Roles
from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.measures import systemic
from spillnet.models.quantile.covar import rolling_covar
from spillnet.models.quantile.regression import NO_ROW
from spillnet.models.volatility import dcc, garch
from spillnet.tables import grid_table
from spillnet.toolkit.estimators.garch import FEWEST_ROWS
from spillnet.utils.arrays import Array, Dates, Integers

FEWEST_TAIL_ROWS = 2
Margin = tuple[Array, Array, bool]
"""A series' volatilities and standardised residuals, and whether its fit converged."""


def plain_measures(spec: SystemicRiskSpec, firms: Array, market: Array) -> Arrays:
    """Those with no states. firms: (window, firm, row). market: (window, row). Neither has a gap."""
    found: Arrays = {}
    has_tail = spec.quantile * market.shape[-1] >= FEWEST_TAIL_ROWS
    if spec.has("covar") and not spec.states and has_tail:
        found |= rolling_covar(firms, market, spec.quantile, spec.step)._asdict()
    if spec.has("mes") and has_tail:
        found["mes"] = systemic.marginal_expected_shortfall(firms, market, spec.quantile)
    if spec.has("beta"):
        found["beta"] = systemic.betas(firms, market)
    return found


def blank_measures(*shape: int) -> Arrays:
    return {name: np.full(shape, np.nan) for name in ("slope", "var", "covar", "delta_covar", "mes", "beta")}


def no_bases(spec: SystemicRiskSpec, *leading: int) -> Integers:
    """For `covar_on_states`, with nowhere to start from."""
    return np.full((*leading, 3, 1, len(spec.states) + 2), NO_ROW)


def margins_of(market: Array) -> Callable[[bytes], Margin]:
    """The market's fit on some of its rows, given as a mask's bytes. Most firms share one."""
    return cache(lambda mask: _margin(market[np.frombuffer(mask, bool)]))


def conditional_betas(firm: Array, market: Array, margin_of: Callable[[bytes], Margin]) -> Arrays:
    """From a DCC of the two, with GJR margins, on the rows that both have. NaN on the others."""
    rows = ~np.isnan(firm + market)
    beta = np.full(len(firm), np.nan)
    if rows.sum() < FEWEST_ROWS or not np.ptp(firm[rows]) or not np.ptp(market[rows]):
        return {"beta": beta, "converged": np.array(False)}
    firm_volatility, firm_residuals, firm_converged = _margin(firm[rows])
    market_volatility, market_residuals, market_converged = margin_of(rows.tobytes())
    residuals = np.column_stack([market_residuals, firm_residuals])
    dynamics = dcc.fit_dynamics(dcc.loss_of(residuals, "full"))
    correlations = dcc.CorrelationPath(residuals, dcc.covariance_of(residuals), dynamics).at(np.arange(len(residuals)))
    beta[rows] = correlations[:, 0, 1] * firm_volatility / market_volatility
    return {"beta": beta, "converged": np.array(firm_converged and market_converged and dynamics.is_converged)}


def each_firm(count: int, compute: Callable[[int], Arrays], journal: Journal) -> Arrays:
    """What `compute` gives, with the firms as a last axis. It pauses after each."""
    found = list(journal.each(count, lambda firm, _: compute(firm)))
    return {name: np.stack([one[name] for one in found], axis=-1) for name in found[0]}


def shortfalls(roles: Roles, rows: Integers, beta: Array) -> Arrays:
    """The numbers of the table `shortfall`, on these rows."""
    spec = roles.spec
    lrmes = systemic.long_run_shortfall(beta, spec.decline)
    found = {"beta": beta, "lrmes": 100 * lrmes}
    if spec.has("srisk"):
        debt = roles.level("debt", rows)
        value = roles.level("market_value", rows)
        lacking = systemic.capital_shortfall(lrmes, debt, value, spec.capital_ratio)
        found["srisk"] = np.maximum(lacking, 0)
        found["srisk_order"] = lacking
        found["leverage"] = 1 + debt / np.where(value > 0, value, np.nan)
    return found


def absorption_piece(dates: Dates, firms: Array, fraction: float) -> Piece:
    """firms: (window, firm, row), with no gap."""
    n = firms.shape[1]
    components = systemic.components_of(n, fraction)
    ratios = systemic.absorption_ratios(firms, components) if n > 1 else np.full(len(dates), np.nan)
    counts = {"components": np.full(len(dates), components), "n_series": np.full(len(dates), n)}
    return "absorption", grid_table({"date": dates}, {"ratio": ratios, **counts})


def _margin(returns: Array) -> Margin:
    fit = garch.fit_garch(returns, "gjr", "sample")
    volatility = np.sqrt(fit.variances(returns)[:-1])
    return volatility, (returns - fit.parameters[0]) / volatility, fit.outcome == garch.CONVERGED
