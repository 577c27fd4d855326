"""The methods paragraph of kind `bayesian_tvp`."""

from collections.abc import Iterator

from spillnet.reports.citations import cite
from spillnet.specs import listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent

ERRORS = {
    "drifting_terms": "drifting contemporaneous relations",
    "stochastic_volatility": "stochastic volatility",
    "leverage": "leverage",
    "student_t": "Student's t tails",
}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    averages = asked["mode"] == "system" and asked["group_averages"] and run.data["groups"]
    whom = (
        "each pair of series" if asked["mode"] == "pairwise" else "the groups' averages" if averages else "all series"
    )
    parts = [words for option, words in ERRORS.items() if asked[option]]
    errors = f" Its errors have {listed(parts)}." if parts else ""
    yield (
        f"A Bayesian VAR with 1 lag, whose coefficients follow random walks {cite('geraci2016')}, is fitted to "
        f"{whom}.{errors} Its paths are smoothed, so each date's estimate uses later data."
    )
    yield from models.sampler_sentences(run)
    rules = {
        "paper": f"the Savage-Dickey Bayes factor for no link is under {asked['threshold']:g}",
        "band": "its band leaves out zero",
        "false_discovery": f"it passes at a false discovery rate of {percent(1 - asked['level'])}",
    }
    yield f"A link is drawn where {rules[asked['link_rule'] or 'paper']}."
    if windows := asked["granger_windows"]:
        yield (
            f"It is compared with Granger tests at {percent(asked['granger_significance'])}, in rolling windows of "
            f"{listed(map(run.rows, windows))}."
        )
