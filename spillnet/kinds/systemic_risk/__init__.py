"""Kind `systemic_risk`: ΔCoVaR, MES, beta, LRMES, SRISK and the absorption ratio."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.systemic_risk import methods
from spillnet.kinds.systemic_risk.analysis import SystemicRisk
from spillnet.kinds.systemic_risk.codes import CODES
from spillnet.kinds.systemic_risk.report import build_report, figures
from spillnet.kinds.systemic_risk.roles import prepare_roles
from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.kinds.systemic_risk.summary_type import SystemicRiskSummary
from spillnet.toolkit.checks.every_kind import DataUse

KIND = Kind(
    question="Which firms add most to the system's risk, and which would suffer most in a crash?",
    spec=SystemicRiskSpec,
    prepare=prepare_roles,
    analysis=SystemicRisk,
    data_use=lambda inputs: DataUse(returns=[*inputs.data.nodes, inputs.spec.market or ""], modelled=[]),
    summary=SystemicRiskSummary,
    codes=CODES,
    report=build_report,
    figures=figures,
    methods=methods.sentences,
    example={"without_market": "mean", "window": 250},
    warm_ups=[{"without_market": "mean", "measures": ["covar", "lrmes", "absorption"]}],
    headline="systemic",
    detail="stability",
    rolling=SystemicRisk.rolling,
)
