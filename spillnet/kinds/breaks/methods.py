"""The methods paragraph of kind `breaks`."""

from collections.abc import Iterator

from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.network_sentences(run)
    asked.pass_over("min_rows")
    yield (
        "Breaks in the total are found by binary segmentation. It tests each observation's influence on the index, "
        f"at steady volatility, for a change of mean, at an overall level of {percent(asked['significance'])}. A "
        f"segment has at least {run.rows(run.summary['min_rows'])}, and is then fitted alone. The "
        f"{percent(asked['level'])} band of a break's date holds the dates that a likelihood ratio does not reject."
    )
