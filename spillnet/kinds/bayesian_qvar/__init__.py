"""Kind `bayesian_qvar`: Ando, Bai, Lu and Vojtech (2024)."""

from spillnet.engine.staging import StageTask, StartStages
from spillnet.kinds.bayesian_qvar import methods
from spillnet.kinds.bayesian_qvar.analysis import BayesianQvar
from spillnet.kinds.bayesian_qvar.codes import CODES
from spillnet.kinds.bayesian_qvar.report import build_report
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.summary_type import QvarSummary
from spillnet.kinds.bayesian_qvar.tasks import Finishing, Sampling
from spillnet.kinds.kind import Kind

KIND = Kind(
    question="What happens in the tails, or under a stress scenario?",
    spec=QvarSpec,
    analysis=BayesianQvar,
    takes_groups=True,
    tasks=(Sampling, Finishing, StartStages, StageTask),
    summary=QvarSummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["windows"],
    example={"quantiles": [0.05, 0.5, 0.95], "grid": [0.05, 0.5, 0.95]},
    warm_ups=[
        {"grid": 3, "draws": 10, "burn_in": 10, **sampler}
        for sampler in ({"factors": "free"}, {"overrelax": False}, {})
    ],
    headline="total",
)
