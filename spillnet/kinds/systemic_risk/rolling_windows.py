"""A batch of rolling windows. A firm is in a window if it is whole in it, as the market must be."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Piece
from spillnet.kinds.systemic_risk import measuring
from spillnet.kinds.systemic_risk.roles import Roles
from spillnet.kinds.systemic_risk.tables import firm_piece
from spillnet.models.quantile.covar import covar_on_states
from spillnet.tables import TableSchema
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array, Integers


class RollingBatch:
    def __init__(self, roles: Roles, windows: Windows, positions: range) -> None:
        """positions: of windows that hold the same series."""
        self._roles = roles
        self._spec = roles.spec
        self._length = windows.length
        self._starts = windows.starts[positions.start : positions.stop]
        self._dates = windows.dates[positions.start : positions.stop]
        self._members: Integers = np.flatnonzero(windows.members[positions.start, roles.positions])
        own = roles.firms[self._members, self._starts[0] : self._starts[-1] + self._length]
        by_firm = sliding_window_view(own, self._length, axis=1)[:, :: self._spec.step]
        self._firms = np.ascontiguousarray(by_firm.swapaxes(0, 1))
        self._market = sliding_window_view(roles.market, self._length)[self._starts]
        self._present = np.zeros((len(self._starts), len(roles.names)), bool)
        self._present[:, self._members] = ~np.isnan(self._market).any(axis=1, keepdims=True)

    def pieces(self, schemas: Mapping[str, TableSchema], journal: Journal) -> Iterator[Piece]:
        names = self._roles.names
        if "shortfall" in schemas and self._present.any():
            yield firm_piece(schemas["shortfall"], self._dates, names, self._shortfalls(journal), self._present)
        if "systemic" in schemas and self._present.any():
            yield firm_piece(schemas["systemic"], self._dates, names, self._measures(), self._present)
        if "absorption" in schemas:
            yield measuring.absorption_piece(self._dates, self._firms, self._spec.fraction)

    def _measures(self) -> Arrays:
        found = measuring.blank_measures(*self._present.shape)
        own = measuring.plain_measures(self._spec, self._firms, self._market)
        for name, values in (own | self._on_states() if self._spec.states else own).items():
            found[name][:, self._members] = values
        return found | {"observations": np.full(self._present.shape, self._length)}

    def _on_states(self) -> dict[str, Array]:
        """At each window's last row. Its first row only gives the states of the second."""
        spec = self._spec
        found = measuring.blank_measures(*self._firms.shape[:2])
        del found["mes"], found["beta"]
        bases = measuring.no_bases(spec, len(self._members))
        for w, start in enumerate(self._starts):
            states = self._roles.lagged_states[start + 1 : start + self._length]
            for firm in range(0 if np.isnan(states).any() else len(self._members)):
                path = covar_on_states(
                    self._firms[w, firm, 1:], self._market[w, 1:], states, spec.quantile, bases[firm]
                )
                for name, values in path._asdict().items():
                    found[name][w, firm] = values[-1]
            bases -= spec.step
        return found

    def _shortfalls(self, journal: Journal) -> Arrays:
        margins = [measuring.margins_of(market) for market in self._market]

        def last_betas(firm: int) -> Arrays:
            fits = list(map(measuring.conditional_betas, self._firms[:, firm], self._market, margins))
            return {
                "beta": np.array([fit["beta"][-1] for fit in fits]),
                "converged": np.array([fit["converged"] for fit in fits]),
            }

        found = measuring.each_firm(len(self._members), last_betas, journal)
        beta = np.full(self._present.shape, np.nan)
        converged = np.zeros(self._present.shape, bool)
        beta[:, self._members] = found["beta"]
        converged[:, self._members] = found["converged"]
        return measuring.shortfalls(self._roles, self._starts + self._length - 1, beta) | {"converged": converged}
