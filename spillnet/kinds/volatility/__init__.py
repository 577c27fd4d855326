"""Kind `volatility`: GARCH and GJR for each series, with dynamic correlations if asked."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.volatility import methods
from spillnet.kinds.volatility.analysis import Volatility
from spillnet.kinds.volatility.codes import CODES
from spillnet.kinds.volatility.report import build_report
from spillnet.kinds.volatility.spec import VolatilitySpec
from spillnet.kinds.volatility.summary_type import VolatilitySummary
from spillnet.toolkit.checks.every_kind import DataUse

KIND = Kind(
    question="How volatile is each series now, and how closely do they move together?",
    spec=VolatilitySpec,
    analysis=Volatility,
    data_use=lambda inputs: DataUse(
        returns=inputs.data.names, modelled=[], relates_series=inputs.spec.model.type == "dcc"
    ),
    summary=VolatilitySummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    example={"model": {"type": "dcc", "training": 500}},
    warm_ups=[{"model": {"type": "dcc"}}, {"model": {"type": "dcc", "likelihood": "composite"}}],
    headline="volatility",
    detail="fits",
    rolling=Volatility.rolling,
)
