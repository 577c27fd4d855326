"""Kind `sensitivity`: the total index under several settings, and its range across them."""

from spillnet.kinds.kind import Kind
from spillnet.kinds.sensitivity import methods
from spillnet.kinds.sensitivity.analysis import Sensitivity, SettingTask
from spillnet.kinds.sensitivity.codes import CODES
from spillnet.kinds.sensitivity.report import build_report
from spillnet.kinds.sensitivity.spec import SensitivitySpec
from spillnet.kinds.sensitivity.summary_type import SensitivitySummary

KIND = Kind(
    question="How much does the index depend on my settings?",
    spec=SensitivitySpec,
    analysis=Sensitivity,
    takes_closes=True,
    takes_exogenous=True,
    tasks=(SettingTask,),
    summary=SensitivitySummary,
    codes=CODES,
    report=build_report,
    methods=methods.sentences,
    report_needs=["settings"],
    example={"window": 200, "step": 5, "vary": {"lags": [1, 2, 3], "horizon": [5, 10]}},
    warm_ups=[{"step": 10, "vary": {"window": [80, 100], "lags": [1, 2]}}],
    headline="range",
    detail="settings",
)
