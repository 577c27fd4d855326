"""The methods paragraph of kind `bootstrap`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent

RESAMPLING = {
    "iid": "residuals drawn with replacement",
    "gaussian": "normal shocks",
    "wild": "wild resampling of the residuals",
    "block": "resampling in blocks",
}
DIRECTIONS = {"rise": "a rise", "fall": "a fall", "both": "a rise or a fall"}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.model_sentences(run, unstable="carry_forward")
    yield from models.decomposition_sentences(run, asked["decompositions"], asked["horizons"] or ())
    blocks = f" of {run.rows(asked['block_length'])}" if asked["block_length"] else ""
    yield (
        f"Each estimate is bootstrapped in two rounds of {counted(asked['replications'], 'replication')} "
        f"{cite('greenwoodnimmo2021')}, with {RESAMPLING[asked['resampling']]}{blocks}, and bands have a level of "
        f"{percent(asked['level'])}."
    )
    if asked["adjust"]:
        yield (
            "The adjusted index takes out the bias that estimation error adds, as measured by a separate simulation. "
            "That adjustment, its bands and its tests are spillnet's own, and not that paper's. Tests of net "
            f"positions control the false discovery rate {cite('benjamini1995')}."
        )
    if events := asked["events"]:
        dated = listed((f"{event['name']} ({event['date']})" for event in events), 12)
        before, after = (
            f"mean of {count} windows" if count > 1 else "window" for count in (asked["baseline"], asked["after"] or 1)
        )
        yield (
            f"For {dated}, a simulation with no change tests for {DIRECTIONS[asked['direction'] or 'rise']} of the "
            f"index, from the {before} before the event to the {after} at each lead ({listed(asked['leads'], 12)}). "
            f"P-values allow for all events and leads {cite('holm1979')}."
        )
    if periods := asked["periods"]:
        yield (
            f"The periods {models.periods_in_words(periods)} are each fitted whole and adjusted, and their difference "
            "is tested both ways."
        )
