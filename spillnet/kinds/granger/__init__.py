"""Kind `granger`: the rolling benchmark of Geraci and Gnabo (2016)."""

from spillnet.kinds.granger import methods
from spillnet.kinds.granger.analysis import Granger, LinkRun
from spillnet.kinds.granger.spec import GrangerSpec
from spillnet.kinds.granger.summary_type import GrangerSummary
from spillnet.kinds.kind import Kind
from spillnet.toolkit.links.evidence import Testing
from spillnet.toolkit.report_sections.link_findings import tested_link_report
from spillnet.toolkit.windows.sample import WindowRun

KIND = Kind(
    question="Who leads whom in each window?",
    spec=GrangerSpec,
    analysis=Granger,
    takes_closes=True,
    takes_groups=True,
    tasks=(WindowRun, LinkRun, Testing),
    summary=GrangerSummary,
    report=tested_link_report,
    methods=methods.sentences,
    example={"window": 100, "step": 5},
    headline="network",
    detail="stability",
    rolling=Granger.rolling,
)
