"""The samples that a job fits, and the path of quantiles that each scenario follows in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.dates import earliest
from spillnet.engine.seam import KEPT
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar.spec import QvarSpec, Scenario, Step
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.selection import check_names
from spillnet.toolkit.windows import Batch, Windows


@dataclass(frozen=True)
class Sample:
    """A window, or the history before a replay."""

    batch: Batch
    scenarios: list[Scenario]

    @property
    def date(self) -> np.datetime64:
        date: np.datetime64 = self.batch.dates[0]
        return date

    def table(self, what: str, quantile: float, chain: int) -> str:
        """Draws are kept for later jobs; a chain's state and weights are not."""
        prefix = "" if what.startswith(("state", "weights")) else KEPT
        return f"{prefix}{what}/{self.date}/{quantile}/{chain}"


def list_samples(data: Prepared, spec: QvarSpec) -> list[Sample]:
    """In the order of their dates."""
    for scenario in spec.scenarios:
        _check_steps(scenario, data, spec)
    by_stop: dict[int, list[Scenario]] = {}
    if common := [scenario for scenario in spec.all_scenarios if not scenario.replay]:
        windows = Windows(data, spec.window, spec.step)
        windows.check(spec.highest_order)
        by_stop = {int(start) + windows.length: list(common) for start in windows.starts}
    for scenario in spec.scenarios:
        if scenario.replay:
            by_stop.setdefault(_replay_row(scenario, data, spec), []).append(scenario)
    return [Sample(Windows.ending(data, stop, spec.window).only, by_stop[stop]) for stop in sorted(by_stop)]


def _check_steps(scenario: Scenario, data: Prepared, spec: QvarSpec) -> None:
    if scenario.path is not None and len(scenario.path) != spec.horizon:
        message = f'The path of "{scenario.name}" has {len(scenario.path)} steps, and horizon is {spec.horizon}.'
        raise InvalidInput("invalid_request", message, "analysis.scenarios")
    for step in scenario.steps(spec.horizon):
        if isinstance(step, dict):
            check_names(list(step), data.names, "analysis.scenarios", "in the model")


def _replay_row(scenario: Scenario, data: Prepared, spec: QvarSpec) -> int:
    row = int(np.searchsorted(data.dates, np.datetime64(earliest(str(scenario.replay)), "s")))

    def refusal(fault: str) -> InvalidInput:
        message = f'The replay "{scenario.name}" of {scenario.replay} {fault}'
        return InvalidInput("replay_outside_sample", message, "analysis.scenarios")

    if row + spec.horizon >= len(data.dates):
        raise refusal(f"needs {spec.horizon} rows after it, and the sample ends on {data.dates[-1]}.")
    if row < (spec.window or 2):
        raise refusal(f"has too little history. The sample begins on {data.dates[0]}.")
    try:
        Windows.ending(data, row, spec.window).check(spec.highest_order)
    except InvalidInput as error:
        raise refusal(f"has too little history. {error.message}") from None
    return row


def asked_path(scenario: Scenario, sample: Sample, data: Prepared, horizon: int) -> Array:
    """(step, series)."""
    batch = sample.batch
    if scenario.replay:
        day = int(np.searchsorted(data.dates, sample.date)) + 1
        after = data.values[day + 1 : day + 1 + horizon, [data.names.index(name) for name in batch.names]]
        history = batch.values[:, None]
        percentiles = ((history < after).mean(axis=0) + (history <= after).mean(axis=0)) / 2
        return np.where(np.isnan(after), scenario.others, percentiles)

    def spelled(step: Step) -> list[float]:
        return [step.get(name, scenario.others) if isinstance(step, dict) else step for name in batch.names]

    return np.array([spelled(step) for step in scenario.steps(horizon)], np.float64)


def snapped(path: Array, fitted: Sequence[float]) -> Integers:
    """The position of the nearest fitted quantile."""
    return np.asarray(np.abs(path[..., None] - np.array(fitted)).round(12).argmin(axis=-1))
