"""ΔCoVaR (Adrian and Brunnermeier, 2016): how far the system's value at risk moves when a firm is in distress.

    the system's q quantile, given the firm's return r  =  c + slope r
    covar = c + slope var,    delta_covar = slope (var - median),    with var the firm's own q quantile

With state variables, each of these quantiles is also a regression on the states of the row before.
"""

from typing import NamedTuple

import numpy as np

from spillnet.models.quantile import simplex
from spillnet.models.quantile.regression import NO_ROW, regress
from spillnet.utils.arrays import Array, Integers

# Of a standardised regressor's deviation: what the earlier ones must leave of it.
SMALLEST_OWN_PART = 1e-6


class Covar(NamedTuple):
    """NaN where the firm or the system is constant."""

    slope: Array
    var: Array
    covar: Array
    delta_covar: Array


def rolling_covar(firms: Array, system: Array, quantile: float, step: int) -> Covar:
    """firms: (window, firm, row). system: (window, row). Each of the results is (window, firm).

    step: the rows from one window to the next. A regression starts from the rows that its neighbour passed through.
    """
    ordered = np.sort(firms, axis=-1)
    var = sorted_quantile(ordered, quantile)
    median = sorted_quantile(ordered, 0.5)
    spans = ordered[..., -1] - ordered[..., 0]
    system_spans = np.ptp(system, axis=-1, keepdims=True)
    usable = (spans > 0) & (system_spans > 0)

    regressors = np.ones((*spans.shape, 2, firms.shape[-1]))
    regressors[:, :, 1] = (firms - median[..., None]) / np.where(usable, spans, 1)[..., None]
    targets = (system / np.where(system_spans > 0, system_spans, 1))[:, None]
    weights = np.full((*spans.shape, 1, 2), np.nan)
    bases = np.full((firms.shape[1], 1, 2), NO_ROW)
    for w, target in enumerate(targets):
        for own, basis, found, is_usable in zip(regressors[w], bases, weights[w], usable[w].tolist(), strict=True):
            if is_usable:
                simplex.solve(own, target, quantile, basis, found)
        bases -= step

    slope = weights[..., 0, 1] * system_spans / np.where(usable, spans, 1)
    at_median = weights[..., 0, 0] * system_spans
    delta = slope * (var - median)
    return Covar(slope, var, at_median + delta, delta)


def covar_on_states(firm: Array, system: Array, states: Array, quantile: float, bases: Integers) -> Covar:
    """Each result is (row,). states: (row, state), already lagged. One that adds nothing on these rows is dropped.

    bases: (3, 1, states + 2), the rows to start from, which it updates.
    """
    rows = len(firm)
    firm_span = np.ptp(firm)
    system_span = np.ptp(system)
    candidates = np.column_stack([np.ones(rows), states, firm])
    kept = _independent(candidates)
    if not kept[-1] or not system_span:
        return Covar(*np.full((4, rows), np.nan))
    columns = candidates[:, kept]
    columns[:, 1:] = (columns[:, 1:] - columns[:, 1:].mean(axis=0)) / np.ptp(columns[:, 1:], axis=0)
    regressors = np.ascontiguousarray(columns.T)
    on_states = regressors[:-1]
    size = len(on_states)

    (low,) = regress(on_states, regressors[-1:], quantile, bases[0, :, :size]) @ on_states
    (middle,) = regress(on_states, regressors[-1:], 0.5, bases[1, :, :size]) @ on_states
    (weights,) = system_span * regress(regressors, system[None] / system_span, quantile, bases[2, :, : size + 1])
    return Covar(
        slope=np.full(rows, weights[-1] / firm_span),
        var=firm.mean() + firm_span * low,
        covar=weights[:-1] @ on_states + weights[-1] * low,
        delta_covar=weights[-1] * (low - middle),
    )


def sorted_quantile(ordered: Array, quantile: float) -> Array:
    """Along the last axis, linearly interpolated."""
    position = quantile * (ordered.shape[-1] - 1)
    below = int(position)
    above = min(below + 1, ordered.shape[-1] - 1)
    return np.asarray(ordered[..., below] + (position - below) * (ordered[..., above] - ordered[..., below]))


def _independent(columns: Array) -> list[bool]:
    """Which of them are no combination of the earlier ones. The first is the intercept."""
    kept = [True]
    basis = np.empty((0, len(columns)))
    for column in columns.T[1:]:
        centred = (column - column.mean()) / (np.ptp(column) or np.inf)
        own = centred - (basis @ centred) @ basis
        size = np.linalg.norm(own)
        kept.append(bool(size > SMALLEST_OWN_PART * np.linalg.norm(centred)))
        if kept[-1]:
            basis = np.vstack([basis, own / size])
    return kept
