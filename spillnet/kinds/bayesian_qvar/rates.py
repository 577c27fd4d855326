"""What the work on one sample costs, by its shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

from spillnet.engine import costs
from spillnet.kinds.bayesian_qvar.period_noise import RESAMPLES
from spillnet.kinds.bayesian_qvar.samples import Shape
from spillnet.kinds.bayesian_qvar.side_by_side import is_needed
from spillnet.kinds.bayesian_qvar.spec import QvarSpec, Scenario
from spillnet.kinds.bayesian_qvar.tables import SHOCKS
from spillnet.numerics.layout import WIDTH
from spillnet.toolkit.networks.tables import kept_rows, rows_per_network

SINGLE_BYTES = 4


@dataclass(frozen=True)
class Rates:
    spec: QvarSpec
    quantiles: int
    """How many are fitted."""
    groups: int

    def sweep_seconds(self, shape: Shape) -> float:
        spec = self.spec
        n = shape.series
        regressors = n * spec.highest_order + min(spec.max_factors, n)
        if spec.is_overrelaxed:
            lanes = WIDTH * ceil(n / WIDTH)
            return lanes * shape.rows * (costs.RANDOM_DRAW / 4 + regressors**2 * costs.LANE_PRODUCT / 4)
        one_value = 2 * costs.RANDOM_DRAW + 3 * regressors**2 * costs.MATRIX_PRODUCT
        if spec.factors == "shared":
            one_value = costs.RANDOM_DRAW + regressors**2 * costs.MATRIX_PRODUCT
        return 150 * costs.KERNEL_CALL + n * shape.rows * one_value

    def chain_seconds(self, shape: Shape) -> float:
        spec = self.spec
        observing = 20 if spec.factors == "free" else 0 if spec.is_overrelaxed else 4
        sweeping = spec.sweeps * self.sweep_seconds(shape)
        return 1000 * costs.PYTHON_CALL + sweeping + spec.draws * observing * costs.PYTHON_CALL

    def describing_seconds(self, shape: Shape) -> float:
        return 2000 * costs.PYTHON_CALL + 60 * self._slopes(shape) * costs.CELL

    def lengthening_seconds(self, shape: Shape) -> float:
        """At worst, for one quantile. Most chains need none, so no estimate counts it."""
        spec = self.spec
        times = 2 * ((spec.max_lengthening or 1) - 1)
        return times * spec.chains * spec.draws * spec.thin * self.sweep_seconds(shape)

    def fitting_seconds(self, shape: Shape) -> float:
        """All the chains and descriptions."""
        return self.quantiles * (self.spec.chains * self.chain_seconds(shape) + self.describing_seconds(shape))

    def evaluating_seconds(self, shape: Shape, scenarios: Sequence[Scenario]) -> float:
        """A scenario has its rival and its floor, and a path also each of its beginnings."""
        horizon = self.spec.horizon
        paths = sum(scenario.quantile is None for scenario in scenarios) if self.spec.keeps("build_up") else 0
        rivals = 2 if self.spec.keeps("differences") else 0
        # One quantile throughout, as a rival has, runs on lanes in half the time.
        halves = rivals + sum(2 if scenario.quantile is None else 1 for scenario in scenarios)
        passes = self.quantiles + halves * (horizon + 5) // 2 + paths * horizon**2 // 2
        resampling = 0.0
        if self.spec.periods:
            passes += self.quantiles + len(scenarios) * horizon
            resampling = 2 * RESAMPLES * (10 * costs.PYTHON_CALL + shape.series**2 * shape.rows * costs.MATRIX_PRODUCT)
        return 25 * passes * self._slopes(shape) * costs.CELL + resampling

    def quantile_bytes(self, n: int) -> int:
        """One quantile's draws of slopes and, from the free sampler, of two triangles of covariances."""
        numbers = n * self.spec.highest_order + (n + 1 if self.spec.factors == "free" else 0)
        return SINGLE_BYTES * self.spec.chains * self.spec.draws * n * numbers

    def coefficient_bytes(self, n: int) -> int:
        """With the smaller tables that describe a sample's posterior."""
        slopes = n * n * self.spec.highest_order if self.spec.keeps("coefficients") else n
        return 2 * costs.STORED_ROW_BYTES * self.quantiles * slopes

    def scenario_bytes(self, n: int) -> int:
        """One scenario's rows."""
        needs = partial(is_needed, spec=self.spec, has_groups=bool(self.groups))
        rows = kept_rows(n, self.groups, needs, self.spec.thinning.rows_per_network(n))
        return 4 * costs.STORED_ROW_BYTES * (len(SHOCKS) * rows + self._compared(n))

    def compared_bytes(self, n: int) -> int:
        """One scenario's draws in one period, which wait for the last step."""
        return SINGLE_BYTES * self.spec.chains * self.spec.draws * self._compared(n)

    def comparing_seconds(self, n: int) -> float:
        """The last step's work on one scenario."""
        draws = self.spec.chains * self.spec.draws * self._compared(n)
        return 400 * costs.PYTHON_CALL + 60 * draws * costs.CELL if draws else 0

    def evaluating_bytes(self, n: int) -> int:
        """The memory for one scenario's draws."""
        return 10 * costs.NUMBER_BYTES * self.spec.chains * self.spec.draws * self._rows(n)

    def _compared(self, n: int) -> int:
        """The rows that one scenario has in the tables of changes."""
        by_table = {
            "period_total": 1,
            "period_directional": 3 * n,
            "period_group_pairwise": self.groups**2,
            "period_groups": 3 * self.groups,
        }
        return len(SHOCKS) * sum(rows for name, rows in by_table.items() if self.spec.periods and self.spec.keeps(name))

    def _rows(self, n: int) -> int:
        return len(SHOCKS) * rows_per_network(n, self.groups, self.spec.has_pairwise)

    def _slopes(self, shape: Shape) -> int:
        """Of one quantile, in all draws."""
        return self.spec.chains * self.spec.draws * shape.series**2 * self.spec.highest_order
