"""Kind `connectedness`: the tables of Diebold and Yilmaz (2009, 2012), in full or rolling."""

from spillnet.kinds.connectedness import methods
from spillnet.kinds.connectedness.analysis import Connectedness
from spillnet.kinds.connectedness.codes import CODES
from spillnet.kinds.connectedness.report import build_report
from spillnet.kinds.connectedness.spec import ConnectednessSpec
from spillnet.kinds.connectedness.summary_type import ConnectednessSummary
from spillnet.kinds.kind import Kind
from spillnet.panels.preparing.amounts import prepare_with_amounts

KIND = Kind(
    question="Who spreads shocks to whom, and how much?",
    spec=ConnectednessSpec,
    prepare=lambda panel, data, spec: prepare_with_amounts(panel, data, spec.amounts, signed=True),
    analysis=Connectedness,
    explains=True,
    takes_closes=True,
    takes_groups=True,
    takes_exogenous=True,
    summary=ConnectednessSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["windows"],
    example={"lags": 2, "horizon": 10, "window": 200},
    warm_ups=[
        {"window": 100},
        {"adjust": True},
        {"lags": "bic", "decomposition": {"type": "orthogonal"}},
        {"lags": 24, "decomposition": {"type": "frequency"}, "horizon": 100},  # Too large for lanes.
        {"model": {"type": "elastic_net"}},
        {"model": {"type": "quantile"}},
        {"model": {"type": "kalman"}},
        {"model": {"type": "tvp_var"}},
        {"model": {"type": "dcc"}},
    ],
    headline="total",
    detail="average",
    rolling=Connectedness.rolling,
)
