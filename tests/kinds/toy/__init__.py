"""A whole kind in one file: each window's largest root, under any model."""

from typing import Literal

from pydantic import Field

from spillnet.codes.records import FITTING, WarningCode
from spillnet.engine.protocol import Outcome, whole_table
from spillnet.kinds.kind import Kind
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.specs import Notice
from spillnet.tables import DATE, TableSchema, grid_table, number
from spillnet.toolkit.estimators.choices import AnyModel, least_squares
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.runner import WindowAnalysis


class RootsSpec(VarSpec):
    """The modulus of each window's largest root."""

    kind: Literal["roots"]
    """`roots` asks how long shocks last."""
    model: AnyModel = Field(default_factory=least_squares)
    """How the VAR is estimated."""
    slowest: float = 0.9
    """The root from which it warns."""
    looks_ahead: bool = False
    """Whether to claim that the estimates use later rows."""


class Roots(WindowAnalysis):
    def __init__(self, inputs):
        self.spec = inputs.spec
        self.fitter = WindowFitter(inputs.spec.model.estimator(inputs.data, inputs.spec.fit_options))
        super().__init__(inputs, self.fitter.windows)

    def schemas(self):
        return [
            TableSchema(name="roots", description="The largest root.", columns=[DATE, *number("root")]),
            TableSchema(name="margins", description="One less that root.", columns=[DATE, *number("margin")]),
        ]

    def check(self):
        return self.fitter.check()

    def cost(self):
        return self.fitter.cost(stored_rows=2)

    def compute(self, batch, context):
        fits, *_ = self.fitter.fit(batch, context)
        yield "roots", grid_table({"date": batch.dates}, {"root": fits.roots})
        yield "margins", grid_table({"date": batch.dates}, {"margin": 1 - fits.roots})

    def finish(self, context):
        roots = whole_table(context, "roots")["root"].to_numpy()
        warning = Notice(code="slow_decay", message=f"The largest root is {roots.max():.3f}.")
        return Outcome({"windows": len(roots)}, [warning] if roots.max() >= self.spec.slowest else [])

    def rolling(self):
        causal = self.fitter.estimator.causal and not self.spec.looks_ahead
        return Rolling(self.windows, ["roots", "margins"], causal)


def report(source):
    roots = source.frame("roots")
    chart = Section("Largest root", figure=charts.figure([charts.line(roots, "root", "root")]))
    return Report("Roots", [f"The largest root is {roots['root'].max():.3f}."], [chart])


KIND = Kind(
    question="How long do shocks last?",
    spec=RootsSpec,
    analysis=Roots,
    codes=[WarningCode(FITTING, "slow_decay", "Shocks die out slowly.", severity="grave", reason="shocks last long")],
    report=report,
    example={"window": 100},
    headline="roots",
    rolling=Roots.rolling,
)
