"""The methods paragraph of kind `describe`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods.run import Run

MOMENTS = {
    "skewness": f"a test of skewness {cite('dagostino1970')}",
    "kurtosis": f"a test of kurtosis {cite('anscombe1983')}",
}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    further = asked["further_tests"] or []
    tests = ["Jarque and Bera's test of normality", *(MOMENTS[name] for name in further if name in MOMENTS)]
    yield f"Each series is described by its moments, and by {listed(tests)}."
    ers = f" and by DF-GLS {cite('elliott1996')}" if "ers" in further else ""
    yield (
        f"A unit root is tested by the augmented Dickey-Fuller test{ers}, with a constant and lags chosen by AIC. "
        f"Ljung-Box tests of the values and of their squared deviations cover {counted(asked['test_lags'], 'lag')}."
    )
    kendall = " and Kendall's" if "kendall" in further else ""
    yield (
        f"Correlations are Pearson's{kendall}. AIC, BIC and HQ compare VARs of up to "
        f"{counted(asked['max_lags'], 'lag')} on the same rows."
    )
