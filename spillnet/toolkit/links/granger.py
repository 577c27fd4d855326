"""The links that Granger tests draw in a batch of windows, and what they cost."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.measures.many_tests import q_values
from spillnet.models.var.granger import granger_tests, robust_p_values
from spillnet.toolkit.links.evidence import LinkRule
from spillnet.toolkit.networks.tables import between_different, off_diagonal
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch, Windows


@dataclass(frozen=True)
class GrangerTests:
    windows: Windows
    pairwise: bool
    """Whether a regression holds the lags of the pair alone, and not those of every series."""
    significance: float
    rule: LinkRule
    sureness: bool = False
    """Whether the links need a sign probability and a q-value, whatever the rule."""

    @property
    def batch_size(self) -> int:
        n = len(self.windows.data.names)
        return max(1, BATCH_CELLS // (n * max(n, self.windows.length)))

    def check(self) -> None:
        self.windows.check(1, modelled=2 + len(self.windows.data.spec.controls) if self.pairwise else None)

    def seconds(self, rows_per_link: int) -> float:
        """For one window. rows_per_link: what is done with a link afterwards, as so many stored rows."""
        data = self.windows.data
        n = len(data.names)
        products = self.windows.length * n * (30 * costs.CELL + n * costs.LOOP_PRODUCT) / (1 if self._is_robust else 2)
        conditioned_on = len(data.spec.controls) if self.pairwise else n
        one_link = rows_per_link * costs.STORED_ROW + 10 * conditioned_on * costs.CELL
        return 4 * costs.PYTHON_CALL + products + n * n * one_link

    @property
    def memory_bytes(self) -> int:
        """For one batch, and for the degrees of all windows."""
        windows = self.windows
        n = len(windows.data.names)
        batch_cells = min(self.batch_size, len(windows)) * n * windows.length
        return costs.HELD_ROW_BYTES * n * n + costs.NUMBER_BYTES * (9 * batch_cells + 10 * n * len(windows))

    def links(self, batch: Batch) -> pa.Table:
        slopes, p_values = granger_tests(batch.values, batch.starts, batch.length, batch.n_nodes, self.pairwise)
        p_values = off_diagonal(p_values)
        columns = {
            "coefficient": off_diagonal(slopes),
            "p_value": 100 * p_values,
            "linked": p_values < self.significance,
        }
        if self._is_robust:
            robust = robust_p_values(batch.values, batch.starts, batch.length, batch.n_nodes, self.pairwise)
            robust = np.where(np.isnan(p_values), np.nan, off_diagonal(robust))
            adjusted = q_values(100 * robust)
            columns |= {"sign_probability": 100 - 50 * robust, "q_value": adjusted}
            if self.rule == "band":
                columns["linked"] = robust < self.significance
            elif self.rule == "false_discovery":
                columns["linked"] = adjusted < 100 * self.significance
        return between_different(batch.dates, batch.nodes, columns)

    @property
    def _is_robust(self) -> bool:
        """Whether anything needs the p-values that allow for clustered volatility."""
        return self.sureness or self.rule != "paper"
