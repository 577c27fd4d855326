"""Kind `asymmetry`: good against bad spillovers (Baruník, Kočenda and Vácha, 2016)."""

from spillnet.engine.staging import StageTask
from spillnet.kinds.asymmetry.analysis import Asymmetry
from spillnet.kinds.asymmetry.dividing import divide
from spillnet.kinds.asymmetry.report import build_report
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.kinds.asymmetry.summary_type import AsymmetrySummary
from spillnet.kinds.kind import Kind
from spillnet.toolkit.windows.long_windows import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun

KIND = Kind(
    question="Does bad news spread more than good news?",
    spec=AsymmetrySpec,
    analysis=Asymmetry,
    prepare=divide,
    takes_exogenous=True,
    tasks=(WindowRun, StagedWindows, StageTask),
    summary=AsymmetrySummary,
    report=build_report,
    report_needs=["windows"],
    example={"window": 200, "step": 20},
    warm_ups=[{"replications": 39}],
    headline="asymmetry",
    detail="directional_asymmetry",
    rolling=Asymmetry.rolling,
    membership=Asymmetry.membership,
)
