"""Kind `portfolio`: weights and hedges from any model's covariances, and how well they would have done."""

from spillnet.engine.staging import StageTask
from spillnet.kinds.kind import Kind
from spillnet.kinds.portfolio.analysis import Portfolio
from spillnet.kinds.portfolio.report import build_report
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.kinds.portfolio.summary_type import PortfolioSummary
from spillnet.toolkit.windows.long_windows import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun

KIND = Kind(
    question="Which weights and hedges lower the risk, and by how much?",
    spec=PortfolioSpec,
    analysis=Portfolio,
    tasks=(WindowRun, StagedWindows, StageTask),
    summary=PortfolioSummary,
    report=build_report,
    example={"window": 250, "long_only": "exact"},
    warm_ups=[{"window": 100}, {"model": "dcc"}],
    headline="weights",
    detail="performance",
    rolling=Portfolio.rolling,
    membership=Portfolio.membership,
)
