"""Kind `asymmetry`: good against bad spillovers (Baruník, Kočenda and Vácha, 2016)."""

from typing import cast

from spillnet.kinds.asymmetry import methods
from spillnet.kinds.asymmetry.analysis import Asymmetry
from spillnet.kinds.asymmetry.codes import CODES
from spillnet.kinds.asymmetry.dividing import Divided, divide
from spillnet.kinds.asymmetry.report import build_report
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.kinds.asymmetry.summary_type import AsymmetrySummary
from spillnet.kinds.kind import Kind
from spillnet.toolkit.checks.every_kind import DataUse

KIND = Kind(
    question="Does bad news spread more than good news?",
    spec=AsymmetrySpec,
    analysis=Asymmetry,
    data_use=lambda inputs: DataUse(modelled=cast(Divided, inputs.data).parts),
    takes_groups=True,
    prepare=divide,
    takes_exogenous=True,
    summary=AsymmetrySummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["windows"],
    example={"window": 200, "step": 20},
    warm_ups=[{"replications": 39}],
    headline="asymmetry",
    detail="directional_asymmetry",
    rolling=Asymmetry.rolling,
)
