"""One setting at work. It is kind `connectedness` with only the total kept, and each series' net as scratch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from spillnet.engine import costs
from spillnet.engine.blobs import blob
from spillnet.engine.protocol import Chunk, Context, Inputs, NextStage, Piece, Task
from spillnet.errors import InvalidInput
from spillnet.kinds.sensitivity.spec import Choice, SensitivitySpec
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.networks.fitter import NetworkFitter, NetworkSpec
from spillnet.toolkit.networks.modelled_spec import ModelledSpec
from spillnet.toolkit.networks.results import NetworkResults
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runner import LaterWork, WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch

# Scratch.
NETS = "nets"
REVIEW = "review"


class SettingSpec(ModelledSpec, NetworkSpec):
    """The options of one setting."""


class Finish(Task):
    """Find a setting's noise floor and its warnings."""


class Review(BaseModel):
    floors: list[float | None]
    """By network."""
    warnings: list[Notice]


class Setting(WindowAnalysis):
    def __init__(self, inputs: Inputs[SensitivitySpec], choice: Choice, offset: int = 0) -> None:
        """offset: the rows by which its windows are moved."""
        self.choice = choice
        self.spec = spec = _spec_of(inputs.spec, choice)
        estimator = spec.model.estimator(inputs.data, replace(spec.fit_options, offset=offset))
        super().__init__(inputs, estimator.windows)
        self.networks = NetworkFitter(estimator, spec.decomposition, spec.horizon, spec.unstable)
        self._results = NetworkResults(self.networks, spec)
        self._nodes = inputs.data.nodes

    def schemas(self) -> list[TableSchema]:
        return []

    def check(self) -> list[Notice]:
        return self.networks.check()

    def cost(self) -> WindowCost:
        nets = self.networks.axes.size * len(self._nodes)
        rows = ceil(nets * costs.NUMBER_BYTES / costs.STORED_ROW_BYTES)
        return self._results.cost(self._results.output.with_more(rows, 4 * nets * costs.CELL))

    @property
    def batch_size(self) -> int:
        return self.networks.fitter.batch_size

    @property
    def later_work(self) -> Sequence[LaterWork]:
        return [self._results.floor] if self._results.floor else []

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        networks = self.networks.networks(batch, context)
        yield from self._results.pieces(networks, context)
        shape = len(batch.dates), self.networks.axes.size
        nets = np.full((*shape, len(self._nodes)), np.nan)
        own = self.networks.decomposition.flows(networks.shares).net
        nets[..., np.isin(self._nodes, batch.nodes)] = own.reshape(*shape, batch.n_nodes)
        yield blob(NETS, dates=batch.dates, nets=nets)

    def finish(self, context: Context) -> NextStage:
        """As a chunk, since the floors of all settings would be too much for one step."""
        seconds = sum(work.seconds for work in self.later_work if not self._staged.is_long(work.seconds))
        return NextStage([Chunk(Finish(), seconds + costs.CHUNK)])

    def review(self, context: Context) -> Piece:
        outcome = self._results.outcome(context)
        floor = outcome.summary["noise_floor"]
        floors = list(floor.values()) if isinstance(floor, dict) else [floor] * self.networks.axes.size
        review = Review(floors=floors, warnings=outcome.warnings)
        return REVIEW, pa.table({"document": [review.model_dump_json()]})


def review_in(context: Context) -> Review | None:
    """None until the setting is finished."""
    return next((Review.model_validate_json(part["document"][0].as_py()) for part in context.read(REVIEW)), None)


def settings_of(inputs: Inputs[SensitivitySpec]) -> list[Setting]:
    """With a step, all take the dates of the one that starts last."""
    settings = [Setting(inputs, choice) for choice in inputs.spec.choices]
    longest = max(setting.windows.length for setting in settings)
    if longest > len(inputs.data.dates):  # The plan refuses that one.
        return settings
    offsets = [(longest - setting.windows.length) % inputs.spec.step for setting in settings]
    return [Setting(inputs, one.choice, rows) if rows else one for one, rows in zip(settings, offsets, strict=True)]


def _spec_of(spec: SensitivitySpec, choice: Choice) -> SettingSpec:
    options = {name: value for name, value in spec if name != "vary"} | choice.values
    model = options["model"]
    options = {name: value for name, value in options.items() if name not in model.unused_options()}
    if not isinstance(options.get("lags"), str):
        options.pop("max_lags", None)
    if options.get("lags") == 0 and model.type != "ols":
        message = f"With {choice.name}: model {model.type} needs at least one lag. Only ols and dcc go without."
        raise InvalidInput("invalid_combination", message, "analysis.vary")
    setting = SettingSpec(**options | {"tables": ["total"]}).resolved()
    if setting.lags == 0 and setting.decomposition.type != "r2":
        message = (
            f"With {choice.name}: the model has no lags, which decomposition {setting.decomposition.type} needs. "
            "Leave that setting out, or use r2 for all."
        )
        raise InvalidInput("invalid_combination", message, "analysis.vary")
    return setting
