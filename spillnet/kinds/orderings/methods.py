"""The methods paragraph of kind `orderings`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.model_sentences(run)
    orders = {
        "exact": f"all orders of the series {cite('klossner2014')}",
        "rotations": "the rotations of the series' order",
        "random": f"{asked['orders']:,} random orders of the series",
    }
    yield (
        f"The forecast error variance {run.rows(asked['horizon'])} ahead is split by Cholesky's orthogonal shocks "
        f"{cite('diebold2009')}, and the index is taken over {orders[asked['method']]}."
    )
    yield from models.floor_sentences(run)
