"""The full sample, in which each firm uses the rows that it shares with the market."""

from collections.abc import Iterator, Mapping

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Piece
from spillnet.kinds.systemic_risk import measuring
from spillnet.kinds.systemic_risk.roles import Roles
from spillnet.kinds.systemic_risk.tables import firm_piece
from spillnet.models.quantile.covar import Covar, covar_on_states
from spillnet.tables import TableSchema
from spillnet.toolkit.windows.sample import BATCH_CELLS
from spillnet.utils.arrays import Integers


def full_sample_pieces(
    roles: Roles, schemas: Mapping[str, TableSchema], report: Report, journal: Journal
) -> Iterator[Piece]:
    spec = roles.spec
    dates = roles.data.dates
    margin_of = measuring.margins_of(roles.market)

    def measure(firm: int) -> Arrays:
        report(firm / len(roles.names))
        found = _measures(roles, firm)
        if "shortfall" in schemas:
            betas = measuring.conditional_betas(roles.firms[firm], roles.market, margin_of)
            found |= {"beta_path": betas["beta"], "converged": betas["converged"]}
        return found

    found = measuring.each_firm(len(roles.names), measure, journal) if spec.needs_market else {}
    if "systemic" in schemas:
        last = {name: values[None] for name, values in found.items() if values.ndim == 1}
        yield firm_piece(schemas["systemic"], dates[-1:], roles.names, last, last["observations"] > 0)
    for rows in _blocks(roles):
        if "covar" in schemas:
            path = {name: found[f"{name}_path"][rows] for name in Covar._fields}
            yield firm_piece(schemas["covar"], dates[rows], roles.names, path, ~np.isnan(path["covar"]))
        if "shortfall" in schemas:
            beta = found["beta_path"][rows]
            columns = measuring.shortfalls(roles, rows, beta)
            columns["converged"] = np.broadcast_to(found["converged"], beta.shape)
            yield firm_piece(schemas["shortfall"], dates[rows], roles.names, columns, ~np.isnan(beta))
    if spec.has("absorption"):
        is_whole = ~np.isnan(roles.firms).any(axis=1)
        yield measuring.absorption_piece(dates[-1:], roles.firms[None, is_whole], spec.fraction)


def _measures(roles: Roles, firm: int) -> Arrays:
    """One number each, and with states a path too, whose last value is that number."""
    spec = roles.spec
    returns = roles.firms[firm]
    rows = ~np.isnan(returns + roles.market)
    found = measuring.blank_measures() | {"observations": np.array(rows.sum())}
    if rows.any():
        plain = measuring.plain_measures(spec, returns[None, None, rows], roles.market[None, rows])
        found |= {name: values.reshape(()) for name, values in plain.items()}
    if not spec.states:
        return found
    rows &= ~np.isnan(roles.lagged_states).any(axis=1)
    paths = np.full((len(Covar._fields), len(rows)), np.nan)
    if spec.quantile * rows.sum() >= measuring.FEWEST_TAIL_ROWS:
        states = roles.lagged_states[rows]
        paths[:, rows] = covar_on_states(
            returns[rows], roles.market[rows], states, spec.quantile, measuring.no_bases(spec)
        )
    last = np.flatnonzero(rows).max(initial=0)
    for name, path in zip(Covar._fields, paths, strict=True):
        found |= {name: np.array(path[last]), f"{name}_path": path}
    return found


def _blocks(roles: Roles) -> list[Integers]:
    """Of rows, so that a wide panel's paths are not built all at once."""
    rows = len(roles.data.dates)
    return np.array_split(np.arange(rows), min(rows, 1 + roles.firms.size // BATCH_CELLS))
