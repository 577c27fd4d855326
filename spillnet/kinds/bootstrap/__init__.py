"""Kind `bootstrap`: the adjusted index, beside the bootstrap of Greenwood-Nimmo, Kocenda and Nguyen (2021)."""

from spillnet.kinds.bootstrap import methods
from spillnet.kinds.bootstrap.analysis import Bootstrap
from spillnet.kinds.bootstrap.codes import CODES
from spillnet.kinds.bootstrap.comparing import Comparing
from spillnet.kinds.bootstrap.report import build_report
from spillnet.kinds.bootstrap.severity import was_grave
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.kinds.bootstrap.summary_type import BootstrapSummary
from spillnet.kinds.kind import Kind
from spillnet.toolkit.windows.runner import WINDOW_TASKS

KIND = Kind(
    question="Did connectedness really rise after an event?",
    spec=BootstrapSpec,
    analysis=Bootstrap,
    explains=True,
    takes_closes=True,
    takes_groups=True,
    takes_exogenous=True,
    tasks=(*WINDOW_TASKS, Comparing),
    summary=BootstrapSummary,
    codes=CODES,
    was_grave=was_grave,
    report=build_report,
    methods=methods.sentences,
    report_needs=["windows"],
    example={"window": 200, "step": 20, "leads": [0, 1, 5], "events": [{"name": "Crisis", "date": "2021-09-01"}]},
    warm_ups=[{"replications": 20}],
    headline="total",
    detail="events",
    rolling=Bootstrap.rolling,
)
