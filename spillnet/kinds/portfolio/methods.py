"""The methods paragraph of kind `portfolio`."""

from collections.abc import Iterator

from spillnet.kinds.portfolio.report import RULES, span_of
from spillnet.reports.citations import authors, cite
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent

SIGNS = {
    "exact": "the exact optimum among weights that are not negative",
    "clip": "negative weights set to zero",
    "none": "short positions allowed",
}


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    yield from models.model_sentences(run, unstable="count")
    rules = asked["rules"]
    if "connectedness" in rules:
        yield from models.decomposition_sentences(run, [asked["decomposition"]])
    asked.pass_over("decomposition", "horizon")
    names = listed(
        f"{RULES[rule]} {cite('broadstock2022')}" if rule == "connectedness" else RULES[rule] for rule in rules
    )
    delay = (
        f"{run.rows(asked['delay'])} after their estimate"
        if asked["delay"]
        else "to the last return of their own estimate"
    )
    yield f"Portfolios are formed by {names}, with {SIGNS[asked['long_only']]}."
    if shrinkage := asked["shrinkage"]:
        how = f"the rule of {authors('ledoit2004')}" if shrinkage == "ledoit_wolf" else percent(shrinkage)
        yield f"The correlations behind them are shrunk towards zero by {how}."
    yield f"Hedge ratios follow {authors('kroner1993')}, and the weights of pairs {authors('kroner1998')}."
    if run.summary["judged_rows"] < 2:
        asked.pass_over("trading_cost_bps", "replications", "level")
        yield "No later returns are left to try them on, so nothing is tested."
        return
    costs = asked["trading_cost_bps"]
    net = "before any cost of trading" if costs is None else f"net of {span_of(costs)} basis points on each trade"
    yield f"The weights apply {delay}, and returns are {net}."
    if asked["replications"]:
        yield (
            "Reductions of variance are tested by a studentised block bootstrap of "
            f"{counted(asked['replications'], 'replication')}, with bands of {percent(asked['level'])}."
        )
