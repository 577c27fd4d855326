"""Each window's network, and then their average and the noise floor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, whole_table
from spillnet.kinds.connectedness import adjusting
from spillnet.kinds.connectedness.spec import ConnectednessSpec
from spillnet.kinds.connectedness.tails import TailDifference
from spillnet.kinds.connectedness.weighting import WEIGHTED_TOTAL, Weighting
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.attribution.latest_move import latest_move
from spillnet.toolkit.estimators.fitter import BATCH_CELLS
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.estimators.window_table import stable_dates
from spillnet.toolkit.networks.fitter import NetworkFitter, Output
from spillnet.toolkit.networks.response_table import RESPONSES, ResponseTable
from spillnet.toolkit.networks.results import NetworkResults
from spillnet.toolkit.windows.axes import where
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runner import LaterWork, WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch
from spillnet.toolkit.windows.schemas import with_columns


class Connectedness(WindowAnalysis):
    def __init__(self, inputs: Inputs[ConnectednessSpec]) -> None:
        spec = inputs.spec
        estimator = spec.model.estimator(inputs.data, spec.fit_options)
        super().__init__(inputs, estimator.windows)
        self._responses = ResponseTable(estimator, spec.responses, spec.horizon) if spec.responses else None
        self._kept_responses = self._responses if spec.keeps(RESPONSES) else None
        most = BATCH_CELLS // max(1, self._kept_responses.rows if self._kept_responses else 0)
        self._networks = NetworkFitter(
            estimator,
            spec.decomposition,
            spec.horizon,
            spec.unstable,
            most_windows=most,
            with_roots=spec.keeps("windows"),
        )
        self._results = NetworkResults(self._networks, spec, bool(spec.pair_indices))
        self._tails = TailDifference(self._networks.axes)
        self._weighting = Weighting(spec, self._networks) if spec.weights else None
        self._adjusting = adjusting.Adjusting(spec, self._networks) if spec.adjust else None
        self._spec = spec
        self._fits_each_window_apart = not spec.model.follows_dates and spec.unstable != "carry_forward"

    def schemas(self) -> list[TableSchema]:
        responses = [self._responses.schema()] if self._responses else []
        weighted = self._weighting.schemas() if self._weighting else []
        added = {"total": adjusting.COLUMNS} if self._adjusting else {}
        usual = [with_columns(schema, added.get(schema.name, [])) for schema in self._results.schemas()]
        return usual + self._tails.schemas() + responses + weighted

    def check(self) -> list[Notice]:
        warnings = self._networks.check()
        if self._responses:
            self._responses.check()
        return warnings + (self._weighting.check() if self._weighting else [])

    def cost(self) -> WindowCost:
        cost = self._results.cost(self._output)
        return self._adjusting.added_to(cost, self._chunk_seconds) if self._adjusting else cost

    @property
    def batch_size(self) -> int:
        return self._networks.fitter.batch_size

    @property
    def later_work(self) -> Sequence[LaterWork]:
        return [self._results.floor] if self._results.floor else []

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        networks = self._networks.networks(batch, context)
        for name, rows in self._results.pieces(networks, context):
            if self._adjusting and name == "total":
                rows = self._adjusting.with_columns(rows, networks, context)
            yield name, rows
        if self._kept_responses and batch.nodes:
            yield self._kept_responses.piece_beside(networks)
        if self._weighting:
            yield from self._weighting.pieces(networks)

    def finish(self, context: Context) -> Outcome:
        outcome = self._results.outcome(context)
        windows = whole_table(context, "windows")
        if self._weighting:
            outcome.summary["weighted_total"] = self._results.describe_totals(
                context.read(WEIGHTED_TOTAL.name), windows
            )
        if self._adjusting:
            outcome.summary["adjusted"], warnings = adjusting.review(windows, context)
            outcome = replace(outcome, warnings=[*outcome.warnings, *warnings])
        if "quantile" in windows.column_names:
            windows = where(windows, {"quantile": nearest_the_median(self._networks.axes.labels["quantile"])})
        if move := latest_move(self.windows.data, self._spec, stable_dates(windows), context):
            outcome.summary["latest_move"] = move
        if not self._tails.schemas() or not self._spec.keeps("tail_difference"):
            return outcome
        totals = list(context.read("total"))
        differences = [("tail_difference", self._tails.rows(pa.concat_tables(totals)))] if totals else []
        return replace(outcome, pieces=[*outcome.pieces, *differences])

    def rolling(self) -> Rolling:
        rolling = replace(self._results.rolling(), takes_new_series=self._fits_each_window_apart)
        if self._weighting:
            # A further series can have a weight in windows that lack it, which changes their `covered`.
            weighted = [schema.name for schema in self._weighting.schemas()]
            rolling = replace(rolling, tables=[*rolling.tables, *weighted], takes_new_series=False)
        keys = {**rolling.keys, "tail_difference.quantile": self._tails.upper_quantiles}
        if not self._responses:
            return replace(rolling, keys=keys)
        return replace(rolling, tables=[*rolling.tables, RESPONSES], keys=keys | self._responses.keys)

    @property
    def _output(self) -> Output:
        output = self._results.output
        if weighting := self._weighting:
            output = output.with_more(weighting.rows, weighting.seconds)
        if responses := self._kept_responses:
            output = output.with_more(responses.rows, responses.estimator.axes.size * responses.seconds)
        return output
