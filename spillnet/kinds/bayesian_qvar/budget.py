"""What a job's samples cost, and the chunks of its stages."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from spillnet.dates import earliest
from spillnet.engine import costs
from spillnet.engine.packing import packed
from spillnet.engine.seam import Chunk
from spillnet.kinds.bayesian_qvar.samples import Sample
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tasks import (
    SCENARIOS_AT_A_TIME,
    DescribePosterior,
    Finishing,
    RunScenarios,
    SampleChain,
    Sampling,
    WholeSample,
)
from spillnet.toolkit.mcmc import Segments

# Unasked, draws are stored while they take no more than this.
MOST_DRAW_BYTES = 4 * 1024**3
# More samples than this keep the workers busy by themselves, so each is one piece of work.
MOST_STAGED_SAMPLES = 8
SINGLE_BYTES = 4

Item = DescribePosterior | RunScenarios | WholeSample


@dataclass(frozen=True)
class Budget:
    spec: QvarSpec
    samples: list[Sample]
    fitted: list[float]
    chunk_seconds: float

    @cached_property
    def stored(self) -> set[np.datetime64]:
        """The dates of the samples whose draws outlive the job."""
        dates = np.array([sample.date for sample in self.samples])
        asked = self.spec.store_draws
        if self.staged:
            return set(dates)
        if isinstance(asked, list):
            windows = dates[[any(not one.replay for one in sample.scenarios) for sample in self.samples]]
            replays = dates[[any(one.replay for one in sample.scenarios) for sample in self.samples]]
            positions = np.searchsorted(windows, np.array([earliest(moment) for moment in asked], "datetime64[s]"))
            return {*windows[positions[positions < len(windows)]], *replays}
        if asked is None:
            asked = self.quantile_bytes * len(self.fitted) * len(dates) <= MOST_DRAW_BYTES or not self.spec.window
        return set(dates) if asked else set()

    @property
    def staged(self) -> bool:
        """Whether chains, descriptions and scenarios are chunks of their own, with the draws stored between them."""
        all_wanted = self.spec.store_draws in (None, True)
        return self.spec.factors == "free" or (all_wanted and len(self.samples) <= MOST_STAGED_SAMPLES)

    @cached_property
    def series(self) -> int:
        return max(len(sample.batch.names) for sample in self.samples)

    @property
    def quantile_bytes(self) -> int:
        """One quantile's draws of slopes and, from the free sampler, of two triangles of covariances."""
        n = self.series
        numbers = n * self.spec.highest_order + (n + 1 if self.spec.factors == "free" else 0)
        return SINGLE_BYTES * self.spec.chains * self.spec.draws * n * numbers

    @property
    def draw_bytes(self) -> int:
        """All that is stored of draws, for a while or for good."""
        if not self.staged:
            return self.quantile_bytes * len(self.fitted) * len(self.stored)
        chains_own = 0 if self.spec.factors == "free" else 3 * self.quantile_bytes // 2
        return (self.quantile_bytes + chains_own) * len(self.fitted) * len(self.samples)

    @property
    def segments(self) -> int:
        return Segments.of(self.spec, max(map(self._chain_seconds, self.samples)), self.chunk_seconds).count

    def sampling_chunks(self, segments: int) -> list[Chunk]:
        """Those of one stage."""
        items = []
        for position, sample in enumerate(self.samples):
            seconds = self._chain_seconds(sample) / segments
            for quantile, chain in product(self.fitted, range(self.spec.chains)):
                items.append((SampleChain("sample", position, quantile, chain), seconds))
        return packed(items, self.chunk_seconds, lambda held: Sampling(items=held, of=segments))

    def finishing_chunks(self, describe: bool, price: bool) -> list[Chunk]:
        items: list[tuple[Item, float]] = []
        for position, sample in enumerate(self.samples):
            if describe:
                seconds = self._describing_seconds(sample)
                items += [(DescribePosterior("describe", position, quantile), seconds) for quantile in self.fitted]
            for first in range(0, len(sample.scenarios), SCENARIOS_AT_A_TIME) if price else ():
                some = slice(first, first + SCENARIOS_AT_A_TIME)
                items.append((RunScenarios("price", position, first), self._pricing_seconds(sample, some)))
        return packed(items, self.chunk_seconds, lambda held: Finishing(items=held))

    def whole_chunks(self) -> list[Chunk]:
        items: list[tuple[Item, float]] = []
        for position, sample in enumerate(self.samples):
            quantile = self.spec.chains * self._chain_seconds(sample) + self._describing_seconds(sample)
            seconds = len(self.fitted) * quantile + self._pricing_seconds(sample, slice(None))
            items.append((WholeSample("whole", position), seconds))
        return packed(items, self.chunk_seconds, lambda held: Finishing(items=held))

    def _chain_seconds(self, sample: Sample) -> float:
        spec = self.spec
        n = len(sample.batch.names)
        regressors = n * spec.highest_order + min(spec.max_factors, n)
        one_value = 2 * costs.RANDOM_DRAW + 3 * regressors**2 * costs.MATRIX_PRODUCT
        if spec.factors == "shared":
            one_value = costs.RANDOM_DRAW + regressors**2 * costs.MATRIX_PRODUCT
        sweep = 150 * costs.KERNEL_CALL + n * sample.batch.length * one_value
        observing = 20 if spec.factors == "free" else 4
        return 1000 * costs.PYTHON_CALL + spec.sweeps * sweep + spec.draws * observing * costs.PYTHON_CALL

    def _slopes(self, sample: Sample) -> int:
        """Of one quantile, in all draws."""
        return self.spec.chains * self.spec.draws * len(sample.batch.names) ** 2 * self.spec.highest_order

    def _describing_seconds(self, sample: Sample) -> float:
        return 2000 * costs.PYTHON_CALL + 250 * self._slopes(sample) * costs.CELL

    def _pricing_seconds(self, sample: Sample, some: slice) -> float:
        """A scenario has its rival and its floor, and a path also each of its beginnings."""
        horizon = self.spec.horizon
        paths = sum(scenario.quantile is None for scenario in sample.scenarios[some])
        passes = len(self.fitted) + (len(sample.scenarios[some]) + 2) * (horizon + 5) + paths * horizon**2 // 2
        return 25 * passes * self._slopes(sample) * costs.CELL
