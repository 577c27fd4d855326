"""Kind `bayesian_tvp`: Geraci and Gnabo (2016)."""

from spillnet.engine.staging import StageTask, StartStages
from spillnet.kinds.bayesian_tvp import methods
from spillnet.kinds.bayesian_tvp.analysis import BayesianTvp, Sampling
from spillnet.kinds.bayesian_tvp.codes import CODES
from spillnet.kinds.bayesian_tvp.comparison import prepare_with_measures
from spillnet.kinds.bayesian_tvp.figures import figures
from spillnet.kinds.bayesian_tvp.report import build_report
from spillnet.kinds.bayesian_tvp.rolling_tests import GrangerRun
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.summary_type import TvpSummary
from spillnet.kinds.bayesian_tvp.units import modelled_data
from spillnet.kinds.kind import Kind
from spillnet.toolkit.checks.every_kind import DataUse

KIND = Kind(
    question="Who leads whom at each date, and who is central?",
    spec=TvpSpec,
    prepare=prepare_with_measures,
    analysis=BayesianTvp,
    data_use=lambda inputs: DataUse(modelled=[modelled_data(inputs.data, inputs.spec)]),
    takes_groups=True,
    tasks=(Sampling, StartStages, StageTask, GrangerRun),
    summary=TvpSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    figures=figures,
    example={"mode": "pairwise"},
    example_data={"series": ["Cedar", "Elm", "Oak"], "start": "2021-05-01", "end": "2021-12-31"},
    warm_ups=[{"mode": mode, "draws": 10, "burn_in": 10} for mode in ("pairwise", "system")],
    headline="network",
    detail="stability",
)
