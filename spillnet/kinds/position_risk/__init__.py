"""Kind `position_risk`: what a user's own positions could lose, with backtests."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.position_risk import methods
from spillnet.kinds.position_risk.analysis import PositionRisk
from spillnet.kinds.position_risk.book import prepare_book
from spillnet.kinds.position_risk.codes import CODES
from spillnet.kinds.position_risk.report import build_report
from spillnet.kinds.position_risk.spec import PositionRiskSpec
from spillnet.kinds.position_risk.summary_type import PositionRiskSummary
from spillnet.toolkit.checks.every_kind import DataUse

KIND = Kind(
    question="What could our own positions lose, and whose bad day would hurt them most?",
    spec=PositionRiskSpec,
    prepare=prepare_book,
    analysis=PositionRisk,
    data_use=lambda inputs: DataUse(returns=inputs.data.nodes, modelled=[]),
    summary=PositionRiskSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["backtest"],
    example={
        "positions": {"Alder": 3_000_000, "Cedar": 2_000_000, "Oak": -1_000_000},
        "in_percent": True,
        "scenarios": [{"name": "Cedar falls", "shocks": {"Cedar": -0.1}}],
    },
    headline="risk",
    detail="backtest",
    rolling=PositionRisk.rolling,
)
