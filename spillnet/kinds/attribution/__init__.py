"""Kind `attribution`: why the index moved from one window to another."""

from spillnet.engine.protocol import Task
from spillnet.kinds.attribution import methods
from spillnet.kinds.attribution.analysis import Attribution
from spillnet.kinds.attribution.report import build_report
from spillnet.kinds.attribution.summary_type import AttributionSummary
from spillnet.kinds.kind import Kind
from spillnet.toolkit.attribution.spec import ChangeSpec

KIND = Kind(
    question="Why did the index move?",
    spec=ChangeSpec,
    analysis=Attribution,
    takes_closes=True,
    takes_groups=True,
    takes_exogenous=True,
    tasks=(Task,),
    summary=AttributionSummary,
    report=build_report,
    methods=methods.sentences,
    example={"window": 200},
    headline="channels",
    detail="sources",
)
