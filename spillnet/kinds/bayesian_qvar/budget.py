"""What a job's samples cost, and the chunks of its stages or its ranges of staged work."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.packing import packed
from spillnet.engine.protocol import Chunk
from spillnet.engine.staging import StagedExecution, WorkRange, together
from spillnet.kinds.bayesian_qvar.rates import SINGLE_BYTES, Rates
from spillnet.kinds.bayesian_qvar.samples import Sample, Shape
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
from spillnet.toolkit.estimators.mcmc import BLOCK_SWEEPS, Segments
from spillnet.utils.dates import earliest

# Unasked, draws are stored while they take no more than this.
MOST_DRAW_BYTES = 4 * 1024**3
# More samples than this keep the workers busy by themselves, so each is one piece of work.
MOST_STAGED_SAMPLES = 8
# A chunk may risk a lengthening of up to so many stages, since few chains need the longest.
RISKED_STAGES = 3

Item = DescribePosterior | RunScenarios | WholeSample


@dataclass(frozen=True)
class Budget:
    spec: QvarSpec
    samples: list[Sample]
    fitted: list[float]
    chunk_seconds: float

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.spec, len(self.fitted), len(self.samples[0].data.spec.groups))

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
        return max(shape.series for shape in self._shapes)

    @property
    def quantile_bytes(self) -> int:
        return self.rates.quantile_bytes(self.series)

    @property
    def draw_bytes(self) -> int:
        """All that is stored of draws, for a while or for good."""
        if not self.staged:
            return self.quantile_bytes * len(self.fitted) * len(self.stored)
        chains_own = 0 if self.spec.factors == "free" else 3 * self.quantile_bytes // 2
        return (self.quantile_bytes + chains_own) * len(self.fitted) * len(self.samples)

    @property
    def segments(self) -> int:
        return Segments.of(self.spec, max(map(self.rates.chain_seconds, self._shapes)), self.chunk_seconds).count

    def sampling_chunks(self, segments: int) -> list[Chunk]:
        """Those of one stage."""
        items = []
        for position, sample in enumerate(self.samples):
            seconds = self.rates.chain_seconds(sample.shape) / segments
            for quantile, chain in product(self.fitted, range(self.spec.chains)):
                items.append((SampleChain("sample", position, quantile, chain), seconds))
        return packed(items, self.chunk_seconds, lambda held: Sampling(items=held, of=segments))

    def finishing_chunks(self, describe: bool, evaluate: bool) -> list[Chunk]:
        items: list[tuple[Item, float]] = []
        for position, sample in enumerate(self.samples):
            if describe:
                seconds = self.rates.describing_seconds(sample.shape)
                items += [(DescribePosterior("describe", position, quantile), seconds) for quantile in self.fitted]
            for first in range(0, len(sample.scenarios), SCENARIOS_AT_A_TIME) if evaluate else ():
                seconds = self.rates.evaluating_seconds(
                    sample.shape, sample.scenarios[first : first + SCENARIOS_AT_A_TIME]
                )
                items.append((RunScenarios("price", position, first), seconds))
        return packed(items, self.chunk_seconds, lambda held: Finishing(items=held))

    def whole_chunks(self) -> list[Chunk]:
        items = [(WholeSample("whole", at), self._whole_seconds(sample)) for at, sample in enumerate(self.samples)]
        return packed(items, self.chunk_seconds, lambda held: Finishing(items=held))

    def work_ranges(self, staged: StagedExecution, fit: bool) -> list[WorkRange]:
        """All the work, if any one item is too long for a chunk. fit: false on a stored posterior."""
        if not self._has_long_item(staged, fit):
            return []
        rates = self.rates
        count = len(self.samples)

        def work_range(work: str, items: int, seconds: float) -> WorkRange:
            size = max(1, int(staged.stage_seconds * items / seconds)) if seconds else items
            at_once = min(ceil(items / size), together(self.scratch_bytes(work)))
            return WorkRange(work=work, stop=items, seconds_each=seconds / items, size=size, together=at_once)

        evaluating_seconds = sum(rates.evaluating_seconds(sample.shape, sample.scenarios) for sample in self.samples)
        evaluating = work_range("price", len(self._evaluations), evaluating_seconds)
        if not fit:
            return [evaluating]
        if not self.staged:
            return [work_range("whole", count, self._summed(rates.fitting_seconds) + evaluating_seconds)]
        quantiles = len(self.fitted)
        chains = quantiles * self.spec.chains
        return [
            work_range("sample", count * chains, chains * self._summed(rates.chain_seconds)),
            work_range("describe", count * quantiles, quantiles * self._summed(rates.describing_seconds)),
            evaluating,
        ]

    def item(self, work: str, position: int) -> SampleChain | Item:
        """The one at this position of a range."""
        if work == "whole":
            return WholeSample("whole", position)
        if work == "price":
            return self._evaluations[position]
        if work == "describe":
            sample, quantile = divmod(position, len(self.fitted))
            return DescribePosterior("describe", sample, self.fitted[quantile])
        fit, chain = divmod(position, self.spec.chains)
        sample, quantile = divmod(fit, len(self.fitted))
        return SampleChain("sample", sample, self.fitted[quantile], chain)

    def scratch_bytes(self, work: str) -> int:
        """For one run of a range: the draws in its journal, and its rows that wait."""
        rates = self.rates
        draws = self.spec.chains * self.spec.draws
        # Weights are wider than slopes, and those of a lengthened chain have double precision.
        weights = self.quantile_bytes + SINGLE_BYTES * draws * self.series * (1 + self.spec.max_factors)
        chain_draws = weights + draws * costs.BLOB_BYTES // 3
        if work == "sample":
            return 2 * chain_draws // self.spec.chains
        if work == "describe":
            return 2 * chain_draws
        covariances = 4 * costs.NUMBER_BYTES * draws * self.series**2
        each_scenario = rates.scenario_bytes(self.series) + rates.compared_bytes(self.series)
        evaluating = covariances + max(len(one.scenarios) for one in self.samples) * each_scenario
        if work == "price":
            return evaluating
        slopes = len(self.fitted) * self.quantile_bytes + rates.coefficient_bytes(self.series)
        # The mean slopes' errors in double precision, and the rows of the factor analysis.
        rows = max(shape.rows for shape in self._shapes) + self.series
        notes = 2 * self.quantile_bytes + costs.NUMBER_BYTES * rows * self.series * (self.spec.highest_order + 1)
        return slopes + notes + max(evaluating, 3 * chain_draws)

    @cached_property
    def _shapes(self) -> Counter[Shape]:
        return Counter(sample.shape for sample in self.samples)

    @cached_property
    def _evaluations(self) -> list[RunScenarios]:
        return [
            RunScenarios("price", position, first)
            for position, sample in enumerate(self.samples)
            for first in range(0, len(sample.scenarios), SCENARIOS_AT_A_TIME)
        ]

    def _summed(self, seconds_of: Callable[[Shape], float]) -> float:
        return sum(count * seconds_of(shape) for shape, count in self._shapes.items())

    def _whole_seconds(self, sample: Sample) -> float:
        return self.rates.fitting_seconds(sample.shape) + self.rates.evaluating_seconds(sample.shape, sample.scenarios)

    def _has_long_item(self, staged: StagedExecution, fit: bool) -> bool:
        rates = self.rates
        lengths = [rates.evaluating_seconds(one.shape, one.scenarios[:SCENARIOS_AT_A_TIME]) for one in self.samples]
        if fit and not self.staged:
            lengths += map(self._whole_seconds, self.samples)
        for shape in self._shapes if fit else ():
            lengths.append(BLOCK_SWEEPS * rates.sweep_seconds(shape))
            lengths.append(rates.describing_seconds(shape))
            lengths.append(rates.lengthening_seconds(shape) / RISKED_STAGES)
        return staged.is_long(max(lengths))
