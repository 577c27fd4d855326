"""Kind `orderings`: how much the orthogonal index depends on the order of the series."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.orderings import methods
from spillnet.kinds.orderings.analysis import Orderings
from spillnet.kinds.orderings.report import build_report
from spillnet.kinds.orderings.spec import OrderingsSpec
from spillnet.kinds.orderings.summary_type import OrderingsSummary, UnstableOrderingsSummary

KIND = Kind(
    question="Does the order of the series matter?",
    spec=OrderingsSpec,
    analysis=Orderings,
    takes_closes=True,
    summary=OrderingsSummary | UnstableOrderingsSummary,
    report=build_report,
    methods=methods.sentences,
    report_needs=["windows"],
    example={"window": 200, "step": 20},
    warm_ups=[{}],
    headline="orderings",
    rolling=Orderings.rolling,
)
