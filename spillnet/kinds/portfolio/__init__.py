"""Kind `portfolio`: weights and hedges from any model's covariances, and how well they would have done."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.portfolio import methods
from spillnet.kinds.portfolio.analysis import Portfolio
from spillnet.kinds.portfolio.codes import CODES
from spillnet.kinds.portfolio.report import build_report
from spillnet.kinds.portfolio.shared_fit import WindowsAfterFit
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.kinds.portfolio.summary_type import PortfolioSummary
from spillnet.toolkit.checks.every_kind import DataUse
from spillnet.toolkit.windows.runner import WINDOW_TASKS

KIND = Kind(
    question="Which weights and hedges lower the risk, and by how much?",
    spec=PortfolioSpec,
    analysis=Portfolio,
    tasks=(*WINDOW_TASKS, WindowsAfterFit),
    data_use=lambda inputs: DataUse(returns=inputs.data.nodes),
    summary=PortfolioSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    example={"window": 250, "long_only": "exact"},
    warm_ups=[{"window": 100}, {"model": "dcc"}],
    headline="weights",
    detail="performance",
    rolling=Portfolio.rolling,
)
