"""The whole paragraph, around a kind's own sentences."""

from collections.abc import Callable, Iterable

from pydantic import BaseModel

from spillnet.reports import citations
from spillnet.reports.source import Source
from spillnet.resources import Methods
from spillnet.specs import listed
from spillnet.toolkit.report_sections.methods.data import data_sentences
from spillnet.toolkit.report_sections.methods.run import Run
from spillnet.toolkit.report_sections.settings import settings_of
from spillnet.toolkit.report_sections.severity import grave_warnings

# They decide what is stored, and change no number.
STORAGE_OPTIONS = ("tables", "pairwise_strongest", "pairwise_every", "pair_indices", "pairs", "store_draws")


def written(source: Source, spec: type[BaseModel], own: Callable[[Run], Iterable[str]]) -> Methods:
    """spec: that of the request's `analysis`."""
    run = Run(source)
    sentences = [*data_sentences(run), *own(run)]
    seed = run.analysis["seed"]
    if others := settings_of(source, spec, {*run.data.read, *run.analysis.read, *STORAGE_OPTIONS}):
        sentences.append(f"Further settings: {'; '.join(one[0].lower() + one[1:] for one in others)}.")
    if reasons := dict.fromkeys(warning.reason for warning in grave_warnings(source) if warning.reason):
        sentences.append(f"The results are in doubt, since {listed(reasons)}.")
    version = source.result.version
    sentences.append(f"All was computed with spillnet {version}{'' if seed is None else f', from the seed {seed}'}.")
    text = " ".join(sentences)
    cited = citations.cited_in(text)
    return Methods(
        **dict(source.provenance),
        job_id=source.result.job_id if source.result.job_id.int else None,
        version=version,
        seed=seed,
        data_name=source.data_name,
        paragraph=citations.as_plain(text),
        latex=citations.as_latex(text),
        references=[work.reference for work in cited],
        bibtex="\n".join(f"{work.entry}\n" for work in cited),
    )
