"""The methods paragraph of kind `asymmetry`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import counted
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent

PARTS = {
    "signed": "its rises and its falls",
    "squared": "its squared rises and its squared falls",
    "semivariance": f"its positive and its negative semivariance {cite('barndorffnielsen2010')}",
}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    asked.pass_over("split")
    yield (
        f"Each series is divided into {PARTS[run.summary['split']]}, and the two parts are modelled apart "
        f"{cite('barunik2016')}."
    )
    yield from models.network_sentences(run)
    if asked["replications"]:
        yield (
            "The asymmetry is the positive part's measure less the negative part's. It is tested at the "
            f"{percent(asked['significance'])} level by {counted(asked['replications'], 'replication')} that swap the "
            "parts in a random half of the sample's blocks."
        )
