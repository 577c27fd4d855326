"""Kind `describe`: the statistics to look at before a VAR."""

from spillnet.kinds.describe import methods
from spillnet.kinds.describe.analysis import Describe, PairRun, SeriesRun
from spillnet.kinds.describe.codes import CODES
from spillnet.kinds.describe.report import build_report
from spillnet.kinds.describe.spec import DescribeSpec
from spillnet.kinds.describe.summary_type import DescribeSummary
from spillnet.kinds.kind import Kind

KIND = Kind(
    question="Are these series fit for a VAR, and with how many lags?",
    spec=DescribeSpec,
    analysis=Describe,
    tasks=(SeriesRun, PairRun),
    summary=DescribeSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    example={"max_lags": 4},
    warm_ups=[{}],
    headline="statistics",
)
