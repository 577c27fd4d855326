"""The methods paragraph of kind `density`."""

from collections.abc import Iterator

from spillnet.reports.blocks import day
from spillnet.reports.citations import authors
from spillnet.specs import listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run

KERNELS = {
    "gaussian": "a Gaussian kernel",
    "silverman": f"a Gaussian kernel at the bandwidth of {authors('silverman1986')}",
    "epanechnikov": "an Epanechnikov kernel",
    "botev": f"the diffusion estimator of {authors('botev2010')}",
}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.network_sentences(run)
    asked.pass_over("benchmark", "grid_max", "snapshots")
    summary = run.summary
    kernels = listed(KERNELS[name] for name in asked["kernels"])
    yield (
        f"Following {authors('greenwoodnimmo2017')}, the density of each window's bilateral spillovers is estimated "
        f"with {kernels}, for spillovers of up to {summary['grid_max']:.3g}%."
        if summary.get("grid_max")
        else "No window has a density."
    )
    if summary["windows"] > 1 and summary.get("benchmark"):
        yield f"Divergences are measured from the window that ends on {day(summary['benchmark'])}."
