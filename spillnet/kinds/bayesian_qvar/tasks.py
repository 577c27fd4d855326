"""The tasks of the sampling stages and of the last one. `sample` is a position in the job's list of samples."""

from typing import Literal, NamedTuple

from spillnet.engine.protocol import Task

SCENARIOS_AT_A_TIME = 20


class SampleChain(NamedTuple):
    """Advance one chain by the stage's segment."""

    step: Literal["sample"]
    sample: int
    quantile: float
    chain: int


class DescribePosterior(NamedTuple):
    step: Literal["describe"]
    sample: int
    quantile: float


class RunScenarios(NamedTuple):
    """`SCENARIOS_AT_A_TIME` of the sample's, from `first` on."""

    step: Literal["price"]
    sample: int
    first: int


class WholeSample(NamedTuple):
    """Its chains, their descriptions and its scenarios."""

    step: Literal["whole"]
    sample: int


class Sampling(Task):
    items: list[SampleChain]
    of: int
    """The segments of a chain."""


class Finishing(Task):
    items: list[DescribePosterior | RunScenarios | WholeSample]
