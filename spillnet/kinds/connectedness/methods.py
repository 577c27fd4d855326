"""The methods paragraph of kind `connectedness`."""

from collections.abc import Iterator

from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.network_sentences(run)
    yield from models.floor_sentences(run)
    if asked["weights"]:
        yield "In the weighted total, each series counts by the absolute size of its amount."
