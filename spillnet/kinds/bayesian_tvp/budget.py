"""What the models cost."""

from dataclasses import dataclass
from math import ceil

from spillnet.engine import costs
from spillnet.kinds.bayesian_tvp.batches import Batch, chains_of
from spillnet.kinds.bayesian_tvp.sampling import WATCHED_DATES, band_stride, trace_stride
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit

SETTING_UP = 1000 * costs.PYTHON_CALL
"""One model, in each stage."""
PASS_IN_LANES = 2
"""What a pass in lanes costs, in passes of one chain."""
KEPT_NUMBER_BYTES = costs.NUMBER_BYTES // 2


@dataclass(frozen=True)
class Budget:
    spec: TvpSpec
    banded: frozenset[tuple[int, ...]] = frozenset()
    """The columns of the models whose links need bands."""

    def seconds(self, batch: Batch) -> float:
        """For its sweeps and draws."""
        return batch.passes * self.pass_seconds(*batch.units[0].shape, batch.width)

    def pass_seconds(self, dates: float, n: int, width: int) -> float:
        spec = self.spec
        coefficients = n * (n + 1)
        sweep_a_date = 9 * coefficients * costs.RANDOM_DRAW + 3 * n * coefficients**2 * costs.LANE_PRODUCT
        observing_a_date = 20 * n**2 * costs.CELL + 2 * n**6 * costs.LANE_PRODUCT
        kernels = dates * (spec.sweeps * sweep_a_date + spec.draws * observing_a_date)
        calls = (2 * spec.sweeps + 6 * spec.draws) * costs.PYTHON_CALL
        return calls + kernels * (PASS_IN_LANES if width > 1 else 1)

    def segment_seconds(self, batch: Batch, segments: int) -> float:
        """With setting up, and with handing the chains on."""
        handed_on = (segments - 1) * (self._state_bytes(batch) + self._draws_bytes(batch) / segments)
        return len(batch.units) * SETTING_UP + (self.seconds(batch) + handed_on * costs.COPIED_BYTE) / segments

    def table_bytes(self, dates: int, nodes: int) -> int:
        """Of one model, with its scratch. In rows of two numbers, a link takes 3 there, and 4 in `links`."""
        keeps = self.spec.keeps
        per_link = 3 + 4 * keeps("links") + keeps("correlation")
        return dates * nodes * (per_link * (nodes - 1) + keeps("volatility")) * costs.STORED_ROW_BYTES

    def scratch_bytes(self, batch: Batch) -> int:
        """While it is under way: its draws, and the states before and after a stage."""
        return self._draws_bytes(batch) + 2 * self._state_bytes(batch)

    def memory_bytes(self, batch: Batch) -> int:
        """A pass's arrays, the states, and the kept draws: twice as they are sorted by chain, and as doubles."""
        unit = batch.units[0]
        dates, n = unit.shape
        a_date = (2 * n + unit.n_nodes**2 + 8) * n * (n + 1) + 30
        draws = max(chains_of(one, self.spec) * self._kept_numbers(one) for one in batch.units)
        lanes = max(batch.width, batch.chains) * max(map(self._kept_numbers, batch.units))
        return costs.NUMBER_BYTES * (batch.width * dates * a_date + lanes + 2 * draws) + self._state_bytes(batch)

    def _state_bytes(self, batch: Batch) -> int:
        unit = batch.units[0]
        dates, n = unit.shape
        a_date = 3 * n * (n + 1) + 1 + (3 + self.spec.keeps("correlation")) * unit.n_nodes**2
        return batch.chains * (costs.NUMBER_BYTES * dates * a_date + costs.BLOB_BYTES)

    def _draws_bytes(self, batch: Batch) -> int:
        return KEPT_NUMBER_BYTES * sum(chains_of(unit, self.spec) * self._kept_numbers(unit) for unit in batch.units)

    def _kept_numbers(self, unit: Unit) -> int:
        """Of one chain."""
        spec = self.spec
        traces = ceil(spec.draws / trace_stride(spec)) * (WATCHED_DATES * unit.n_nodes**2 + 2 * len(unit.columns) + 1)
        bands = ceil(spec.draws / band_stride(unit, spec)) * unit.n_links
        return traces + (bands if unit.columns in self.banded else 0)
