"""The methods paragraph of kind `attribution`."""

from collections.abc import Iterator

from spillnet.reports.blocks import day
from spillnet.reports.citations import cite
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    asked.pass_over("before", "after")
    yield from models.network_sentences(run)
    whose = "the total" if asked["measure"] == "total" else f"{asked['of']}'s {asked['measure']} spillover"
    yield (
        f"The change of {whose} between the windows that end on {day(run.summary['before'])} and "
        f"{day(run.summary['after'])} is split into parts that add up, by integrating its gradient along the straight "
        f"line between them {cite('aumann1974')}."
    )
