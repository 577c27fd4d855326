"""The methods paragraph of kind `sensitivity`."""

from collections.abc import Iterator

from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    tried = {option: values for option, values in asked["vary"].items() if values}
    asked.update({option: tried[option] for option in ("lags", "window") if option in tried})
    for model in tried.get("model") or [asked["model"]]:
        asked.update({"model": model})
        yield from models.model_sentences(run)
    decompositions = tried.get("decomposition") or [asked["decomposition"]]
    yield from models.decomposition_sentences(run, decompositions, tried.get("horizon", ()))
    yield (
        f"The total index is computed under each of the {run.summary['n_settings']} combinations of these settings. "
        "Its range covers the dates on which all have a stable fit of the same series, and is no test."
    )
