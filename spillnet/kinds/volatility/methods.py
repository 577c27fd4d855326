"""The methods paragraph of kind `volatility`."""

from collections.abc import Iterator

from spillnet.reports.citations import authors
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.garch_sentences(run, asked["model"])
    if horizon := asked["horizon"]:
        correlations = f", the correlations as in {authors('engle2001')}" if asked["model"]["type"] == "dcc" else ""
        yield f"Forecasts reach {run.rows(horizon)} ahead{correlations}, and take the parameters as known."
