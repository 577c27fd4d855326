"""The samples that a job fits, and the path of quantiles that each scenario follows in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spillnet.engine.protocol import KEPT
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar.periods import period_data
from spillnet.kinds.bayesian_qvar.spec import QvarSpec, Scenario, Step
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.selection import check_names
from spillnet.specs import Notice, listed
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.utils.arrays import Array, Integers, Mask
from spillnet.utils.dates import earliest


class Shape(NamedTuple):
    series: int
    rows: int


@dataclass(frozen=True)
class Sample:
    """A window, a period, or the history before a replay."""

    data: Prepared
    """A period's has only its own rows and series."""
    stop: int
    """The row after its last."""
    window: int | None
    members: Mask
    """(series,): those that it has."""
    scenarios: list[Scenario]

    @cached_property
    def batch(self) -> Batch:
        return Windows.ending(self.data, self.stop, self.window).only

    @property
    def date(self) -> np.datetime64:
        date: np.datetime64 = self.data.dates[self.stop - 1]
        return date

    @property
    def shape(self) -> Shape:
        return Shape(int(np.count_nonzero(self.members)), self.window or self.stop)

    def table(self, what: str, quantile: float, chain: int) -> str:
        """Draws are kept for later jobs; a chain's state and weights are not."""
        prefix = "" if what.startswith(("state", "weights")) else KEPT
        return f"{prefix}{what}/{self.date}/{quantile}/{chain}"


def count_windows(data: Prepared, spec: QvarSpec) -> dict[Shape, int]:
    """The samples other than periods and replays', without listing them."""
    if spec.periods or all(scenario.replay for scenario in spec.all_scenarios):
        return {}
    windows = _checked_windows(data, spec)
    series, counts = np.unique(windows.members.sum(axis=1), return_counts=True)
    return {Shape(n, windows.length): count for n, count in zip(series.tolist(), counts.tolist(), strict=True)}


def list_samples(data: Prepared, spec: QvarSpec) -> list[Sample]:
    """In the order of their dates."""
    for scenario in spec.scenarios:
        _check_steps(scenario, data, spec)
    if spec.periods:
        return [
            Sample(span, len(span.dates), None, np.isin(data.names, span.names), spec.all_scenarios)
            for span in period_data(data, spec)
        ]
    by_stop: dict[int, Sample] = {}
    if common := [scenario for scenario in spec.all_scenarios if not scenario.replay]:
        windows = _checked_windows(data, spec)
        stops = (windows.starts + windows.length).tolist()
        by_stop = {
            stop: Sample(data, stop, spec.window, members, common)
            for stop, members in zip(stops, windows.members, strict=True)
        }
    for scenario in spec.scenarios:
        if scenario.replay:
            stop = _replay_row(scenario, data, spec)
            members = Windows.ending(data, stop, spec.window).members[0]
            sample = by_stop.get(stop) or Sample(data, stop, spec.window, members, [])
            by_stop[stop] = replace(sample, scenarios=[*sample.scenarios, scenario])
    return [by_stop[stop] for stop in sorted(by_stop)]


def _checked_windows(data: Prepared, spec: QvarSpec) -> Windows:
    windows = Windows(data, spec.window, spec.step)
    windows.check(spec.highest_order)
    return windows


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


def snapping_warnings(paths: Sequence[tuple[Scenario, Array]], fitted: Sequence[float]) -> list[Notice]:
    """A replay's percentiles fall anywhere, so of those only the ones beyond every fitted quantile count."""
    moves = []
    for scenario, asked in paths:
        used = np.array(fitted)[snapped(asked, fitted)]
        apart = np.abs(asked - used)
        if scenario.replay:
            apart[(min(fitted) <= asked) & (asked <= max(fitted))] = 0
        if not np.allclose(apart, 0):
            worst = apart.argmax()
            moves.append(f'"{scenario.name}" has {used.flat[worst]:.3g} for {asked.flat[worst]:.3g}')
    message = (
        f"Only fitted quantiles can be followed, so the nearest stand in: {listed(moves, 3)}. See `scenario_paths`. "
        "To fit others, add them to analysis.quantiles, or use a finer analysis.grid."
    )
    return [Notice(code="quantile_snapped", message=message)] if moves else []
