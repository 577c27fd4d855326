"""Kind `breaks`: the dates on which total connectedness changed, with no window and no events given."""

from spillnet.kinds.breaks import methods
from spillnet.kinds.breaks.analysis import Breaks, WholeSearch
from spillnet.kinds.breaks.codes import CODES
from spillnet.kinds.breaks.report import build_report
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.kinds.breaks.summary_type import BreaksSummary
from spillnet.kinds.kind import Kind

KIND = Kind(
    question="When did connectedness change?",
    spec=BreaksSpec,
    analysis=Breaks,
    takes_closes=True,
    takes_exogenous=True,
    tasks=(WholeSearch,),
    summary=BreaksSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["breaks", "segments"],
    example={"lags": 1, "significance": 0.05},
    warm_ups=[{}],
    headline="breaks",
    detail="segments",
)
