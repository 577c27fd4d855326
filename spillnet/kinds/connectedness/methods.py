"""The methods paragraph of kind `connectedness`."""

from collections.abc import Iterator

from spillnet.kinds.connectedness.spec import BAND_LEVEL
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.network_sentences(run)
    yield from models.floor_sentences(run)
    if asked["adjust"]:
        yield (
            "The adjusted index takes out the bias that estimation error adds, as measured by simulation, and has a "
            f"{percent(BAND_LEVEL)} band. That adjustment is spillnet's own."
        )
        if asked["window"]:
            yield (
                "It is simulated anew whenever a fifth of the window's rows have been replaced, and sooner where the "
                "series, the index, the persistence or the clustering of shocks change. Unless that change is sudden, "
                "the new adjustment is phased in."
            )
    if asked["weights"]:
        yield "In the weighted total, each series counts by the absolute size of its amount."
