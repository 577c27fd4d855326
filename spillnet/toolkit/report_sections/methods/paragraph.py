"""The whole paragraph, around a kind's own sentences."""

from collections.abc import Callable, Iterable

from pydantic import BaseModel

from spillnet.reports import citations
from spillnet.reports.source import Source
from spillnet.resources import Methods
from spillnet.toolkit.report_sections.methods.data import data_sentences
from spillnet.toolkit.report_sections.methods.run import Run
from spillnet.toolkit.report_sections.settings import settings_of

# They decide what is stored, and change no number.
STORAGE_OPTIONS = ("tables", "pairwise_strongest", "pairwise_every", "pair_indices", "pairs", "store_draws")


def written(source: Source, spec: type[BaseModel], own: Callable[[Run], Iterable[str]]) -> Methods:
    """spec: that of the request's `analysis`."""
    run = Run(source)
    sentences = [*data_sentences(run), *own(run)]
    seed = run.analysis["seed"]
    if others := settings_of(source, spec, {*run.data.read, *run.analysis.read, *STORAGE_OPTIONS}):
        sentences.append(f"Further settings: {'; '.join(one[0].lower() + one[1:] for one in others)}.")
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
