"""The rows of each of two periods, on the series that both have."""

from functools import cached_property
from itertools import compress

from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap.budget import Budget
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan
from spillnet.kinds.bootstrap.resampling import fitter_of
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.kinds.bootstrap.summary_type import PeriodSummary
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.influence import influence_warnings
from spillnet.toolkit.networks.refitting import simulating
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Mask

FIELD = "analysis.periods"
# With fewer, the noise that is taken out is most of the index, and the difference is biased by several points.
FEWEST_ROWS = 50


class PeriodSamples:
    def __init__(self, data: Prepared, spec: BootstrapSpec, grid: Grid) -> None:
        self._data = data
        self._grid = grid
        self._spec = spec.model_copy(update={"window": None, "step": 1, "events": [], "scope": "all", "pairs": False})

    def check(self) -> list[Notice]:
        spec = self._spec
        for period, fitter in zip(spec.periods, self.fitters, strict=True):
            rows = fitter.windows.length
            try:
                fitter.check()
                if rows < FEWEST_ROWS:
                    raise InvalidInput("too_few_rows", f"A comparison needs {FEWEST_ROWS} rows. Lengthen it.")
                simulating(fitter.estimator).check_simulation(spec.resampling, adjust=True)
                self._grid.check(fitter.estimator)
                spec.check_block_length(rows)
            except InvalidInput as error:
                message = f'Period "{period.name}", of {counted(rows, "row")}, is the sample here. {error.message}'
                raise InvalidInput(error.code, message, FIELD) from None
        if self._common.all():
            return []
        left_out = list(compress(self._data.names, ~self._common))
        message = f"The periods are compared on the series that both have throughout, so without {quoted(left_out)}."
        return [Notice(code="period_series_left_out", message=message)]

    @cached_property
    def fitters(self) -> list[WindowFitter]:
        return [fitter_of(rows.only(self._common), self._spec, self._grid) for rows in self._rows]

    @cached_property
    def budgets(self) -> list[Budget]:
        return [Budget(one, self._grid, ComparisonPlan(one.windows, self._spec), None) for one in self.fitters]

    def influence_warnings(self) -> list[Notice]:
        return [
            warning.prefixed(f'In period "{period.name}"')
            for period, fitter in zip(self._spec.periods, self.fitters, strict=True)
            for warning in influence_warnings(fitter.windows.data, self._spec)
        ]

    def summary(self) -> list[PeriodSummary]:
        return [
            PeriodSummary(
                name=period.name, first_date=str(own.dates[0]), last_date=str(own.dates[-1]), rows=len(own.dates)
            )
            for period, own in zip(self._spec.periods, self._rows, strict=True)
        ]

    @cached_property
    def _rows(self) -> list[Prepared]:
        dates = self._data.dates
        found = [self._data.on(within(dates, period)) for period in self._spec.periods]
        for period, own in zip(self._spec.periods, found, strict=True):
            if not len(own.dates):
                message = f'Period "{period.name}" has no row: the sample runs from {dates[0]} to {dates[-1]}.'
                raise InvalidInput("date_outside_sample", message, FIELD)
        return found

    @cached_property
    def _common(self) -> Mask:
        """The index depends on the number of series, so both periods must have the same."""
        before, after = (Windows(own, None, 1).members[0] for own in self._rows)
        common: Mask = before & after
        if common[: self._data.n_nodes].sum() < 2:
            message = "Under two series are whole, and vary, in both periods. Shorten them, or raise data.fill_limit."
            raise InvalidInput("too_few_series", message, FIELD)
        return common
