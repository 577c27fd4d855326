"""Kind `density`: Greenwood-Nimmo, Nguyen and Shin (2017)."""

from spillnet.kinds.density import methods
from spillnet.kinds.density.analysis import Density
from spillnet.kinds.density.codes import CODES
from spillnet.kinds.density.report import build_report, figures
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.summary_type import DensitySummary
from spillnet.kinds.density.tasks import DensityRun, SpilloverRun
from spillnet.kinds.kind import Kind

KIND = Kind(
    question="Did a few links strengthen while the total stood still?",
    spec=DensitySpec,
    analysis=Density,
    explains=True,
    takes_closes=True,
    takes_groups=True,
    tasks=(SpilloverRun, DensityRun),
    summary=DensitySummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    figures=figures,
    report_needs=["windows"],
    example={"window": 200, "step": 5, "benchmark": "2021-06-01"},
    warm_ups=[{"window": 100, "step": 10, "kernels": ["gaussian", "epanechnikov"]}],
    headline="divergence",
    detail="average",
    rolling=Density.rolling,
)
