"""Each setting runs as an analysis of its own, with its own chunks, stages and scratch. The last step compares them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance, Exceeded
from spillnet.engine.protocol import Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, Span, Task
from spillnet.engine.staging import StageTask
from spillnet.errors import InvalidInput
from spillnet.kinds.sensitivity.comparing import Comparison
from spillnet.kinds.sensitivity.notices import comparison_warnings, merged
from spillnet.kinds.sensitivity.settings import Finish, Setting, review_in, settings_of
from spillnet.kinds.sensitivity.spec import SensitivitySpec
from spillnet.kinds.sensitivity.summary import summary_of
from spillnet.kinds.sensitivity.tables import Tables
from spillnet.specs import listed
from spillnet.tables import TableSchema
from spillnet.toolkit.networks.influence import influence_warnings
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.planning import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun

# What a row of `total` and one of `windows` weigh together, in rows of two numbers.
RESULT_ROWS = 4


class SettingTask(Task):
    """A task of the setting at this position."""

    setting: int
    task: WindowRun | StagedWindows | StageTask | Finish


@dataclass(frozen=True)
class _Scope:
    """A setting's `Context`, in which its tables have a folder of their own."""

    job: Context
    setting: int

    @property
    def stage(self) -> int:
        return self.job.stage

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return self.job.read(self.name_of(table), span)

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return self.job.read_source(table, span)

    def report(self, fraction: float) -> None:
        self.job.report(fraction)

    def name_of(self, table: str) -> str:
        return f"setting/{self.setting}/{table}"


class Sensitivity:
    def __init__(self, inputs: Inputs[SensitivitySpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._settings = settings_of(inputs)
        self._axes = _shared_axes(self._settings)
        self._tables = Tables(inputs.spec, self._axes)

    def schemas(self) -> list[TableSchema]:
        return self._tables.schemas()

    def membership(self) -> Membership:
        """That of the setting which starts last, whose dates are those that can be compared."""
        return min(self._settings, key=lambda setting: len(setting.windows)).membership()

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        windows = sum(len(setting.windows) for setting in self._settings) * self._axes.size
        nets = len(self._settings) * self._axes.size * self._data.n_nodes
        rows = RESULT_ROWS * windows + nets
        comparing = rows * costs.STORED_ROW + 10 * windows * self._data.n_nodes * costs.CELL
        plan = Plan([], rows * costs.STORED_ROW_BYTES, rows * costs.HELD_ROW_BYTES, comparing)
        warnings = []
        for position, setting in enumerate(self._settings):
            with _blaming(setting, self._spec):
                own = setting.plan(allowance)
                plan = _joined(plan, position, own)
                allowance.check(plan.seconds, plan.result_bytes, plan.memory_bytes)
            warnings.append(own.warnings)
        return replace(plan, warnings=merged(self._settings, warnings))

    def run(self, task: SettingTask, context: Context) -> Iterator[Piece]:
        setting = self._settings[task.setting]
        scope = _Scope(context, task.setting)
        with _blaming(setting, self._spec):
            pieces = [setting.review(scope)] if isinstance(task.task, Finish) else setting.run(task.task, scope)
            for name, rows in pieces:
                yield scope.name_of(name), rows

    def combine(self, context: Context) -> Outcome | NextStage:
        scopes = [_Scope(context, position) for position in range(len(self._settings))]
        reviews = [review_in(scope) for scope in scopes]
        if unfinished := [scope for scope, review in zip(scopes, reviews, strict=True) if not review]:
            return self._next_stage(unfinished)
        finished = [review for review in reviews if review]
        comparison = Comparison(self._settings, self._axes, scopes, finished)
        warnings = merged(self._settings, [review.warnings for review in finished])
        warnings += comparison_warnings(comparison)
        if windowed := [setting for setting in self._settings if not setting.spec.model.follows_dates]:
            shortest = min(windowed, key=lambda setting: setting.windows.length)
            found = influence_warnings(self._data, shortest.spec)
            warnings += [warning.prefixed(f"With {shortest.choice.name}") for warning in found]
        return Outcome(summary_of(comparison), warnings, list(self._tables.pieces(comparison)))

    def _next_stage(self, scopes: list[_Scope]) -> NextStage:
        stage = NextStage([])
        for scope in scopes:
            setting = self._settings[scope.setting]
            with _blaming(setting, self._spec):
                own = setting.combine(scope)
            assert isinstance(own, NextStage)
            stage.chunks.extend(_chunks_of(scope.setting, own.chunks))
            stage.pieces.extend((scope.name_of(name), rows) for name, rows in own.pieces)
            stage.spent.extend(map(scope.name_of, own.spent))
        return stage


def _shared_axes(settings: list[Setting]) -> Axes:
    """Settings with one network each can be compared, whatever its keys, as one quantile can with least squares."""
    first = settings[0].networks
    for setting in settings:
        own = setting.networks
        has_other_bands = "band" in own.axes.labels and own.decomposition != first.decomposition
        if max(own.axes.size, first.axes.size) > 1 and (own.axes != first.axes or has_other_bands):
            keys = listed(dict.fromkeys([*first.axes.labels, *own.axes.labels]))
            message = (
                f'The settings "{settings[0].choice.name}" and "{setting.choice.name}" split the index differently by '
                f"{keys}, so their totals cannot be compared. Give each a job of its own."
            )
            raise InvalidInput("invalid_combination", message, "analysis.vary")
    return first.axes if all(setting.networks.axes == first.axes for setting in settings) else Axes()


def _chunks_of(setting: int, chunks: list[Chunk]) -> list[Chunk]:
    return [Chunk(SettingTask.model_validate({"setting": setting, "task": one.task}), one.seconds) for one in chunks]


def _joined(plan: Plan, setting: int, own: Plan) -> Plan:
    """With a setting's plan, and the chunk that finishes it."""
    return Plan(
        chunks=plan.chunks + _chunks_of(setting, own.chunks),
        result_bytes=plan.result_bytes + own.result_bytes,
        memory_bytes=max(plan.memory_bytes, own.memory_bytes),
        later_seconds=plan.later_seconds + own.later_seconds + costs.CHUNK,
        scratch_bytes=plan.scratch_bytes + own.scratch_bytes,
    )


@contextmanager
def _blaming(setting: Setting, spec: SensitivitySpec) -> Iterator[None]:
    """An error names its setting, and the list in `vary` where that holds the option at fault."""
    try:
        yield
    except Exceeded as error:
        error.message += f" Each of the {len(spec.choices)} settings adds to that, so analysis.vary could list fewer."
        raise
    except InvalidInput as error:
        part, _, path = (error.field or "").partition(".")
        if part == "data":
            raise
        option = path.partition(".")[0]
        field = f"analysis.vary.{option}" if option in spec.vary.given else error.field
        raise InvalidInput(error.code, f"With {setting.choice.name}: {error.message}", field) from None
