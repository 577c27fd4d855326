"""What a report says of directed links. Only what a test shows is told as a finding, and p-values are in percent."""

from dataclasses import replace

import pandas as pd
import pyarrow.compute as pc

from spillnet.reports.blocks import Report
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.links import PAIR, VARYING_PERCENT, link_report
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS, level_sentences

DISCOVERY_PERCENT = 10
DIGITS = 3


def tested_link_report(source: Source) -> Report:
    source = source.holding("links") if source.has("links") else source
    return replace(link_report(source), sentences=link_findings(source))


def link_findings(source: Source) -> list[str]:
    like_noise = source.warns("links_like_noise")
    sentences = _density_sentences(source)
    sentences.insert(0 if like_noise else len(sentences), _chance_sentence(source, like_noise))
    if not like_noise:
        sentences += _discovery_sentences(source) + _degree_sentences(source)
    sentences += _variation_sentences(source, like_noise)
    if (agreement := source.result.summary.get("order", {}).get("agreement_percent")) is not None:
        sentences.append(f"Of the links that either order of the series draws, both draw {agreement:.0f}%.")
    return sentences


def _chance_sentence(source: Source, like_noise: bool) -> str:
    p_value = source.result.summary.get("any_link_p_value")
    if p_value is None:
        consequence = ", so no series can be said to lead" if like_noise else ""
        return f"Whether the links exceed chance was not tested{consequence}."
    if like_noise:
        return f"The links do not exceed chance (p = {p_value:.3g}%), so no series can be said to lead."
    return f"Taken together, the links exceed chance (p = {p_value:.3g}%). That does not say which of them are real."


def _density_sentences(source: Source) -> list[str]:
    if not source.keeps("network"):
        return []
    network = source.frame("network")
    if not (network["density"] > 0).any():
        return ["No link is drawn on any date."]
    sentences = level_sentences(source, network, "density", "The network's density", unit="", digits=DIGITS)
    return (
        [*sentences, "Noise draws links too, and the density's moves are not tested."]
        if len(network) > 1
        else sentences
    )


def _discovery_sentences(source: Source) -> list[str]:
    """The links that pass most often, once each date's test allows for the number of links."""
    counts: list[pd.DataFrame] = []
    for part in source.parts("links") if source.has("links") else []:
        if "q_value" not in part.column_names:
            return []
        passed = part.select(PAIR).append_column("passed", pc.less(part["q_value"], DISCOVERY_PERCENT)).drop_null()
        by_pair = passed.group_by(PAIR, use_threads=False).aggregate([("passed", "sum"), ("passed", "count")])
        counts = [pd.concat([*counts, by_pair.to_pandas().set_index(PAIR)]).groupby(PAIR, sort=False).sum()]
    if not counts:
        return []
    rate = f"a false discovery rate of {DISCOVERY_PERCENT}%"
    tested = counts[0]["passed_count"]
    shares = 100 * counts[0]["passed_sum"].div(tested)
    if (leading := shares[shares > 0].nlargest(NAMED_LEADERS)).empty:
        return [f"No single link passes at {rate} on any date."]
    names = [f"{giver} → {taker}" for giver, taker in leading.index]
    if tested.max() == 1:
        return [f"Of {len(shares):,} links, {(shares > 0).sum():,} pass at {rate}, such as {listed(names)}."]
    words = (f"{name} (on {share:.3g}% of its dates)" for name, share in zip(names, leading, strict=True))
    return [
        f"At {rate} on each date, the links that pass most often are {listed(words)}.",
        "That rate does not allow for the number of dates, so a link that passes on few may be chance.",
    ]


def _degree_sentences(source: Source) -> list[str]:
    if not source.keeps("centrality"):
        return []
    means = source.frame("centrality").groupby("series", sort=False)[["out_degree", "in_degree"]].mean().dropna()
    net = (means["out_degree"] - means["in_degree"]).round(DIGITS)
    ends = {"highest": net[net > 0].nlargest(NAMED_LEADERS), "lowest": net[net < 0].nsmallest(NAMED_LEADERS)}
    words = [
        f"{end} for {listed(f'{name} ({amount:+.{DIGITS}f})' for name, amount in leaders.items())}"
        for end, leaders in ends.items()
        if len(leaders)
    ]
    if not words:
        return []
    return [
        f"On average, the degree out less in is {', and '.join(words)}.",
        "These are estimates: no test says that a series is a net transmitter, or which ranks first.",
    ]


def _variation_sentences(source: Source, like_noise: bool) -> list[str]:
    if not source.has("variation") or (q_values := source.frame("variation")["q_value"].dropna()).empty:
        return []
    varying = (q_values <= VARYING_PERCENT).sum()
    rate = f"at a false discovery rate of {VARYING_PERCENT}%"
    sentences = [f"Of {len(q_values):,} links, {varying:,} can be shown to vary over time, {rate}."]
    if varying and like_noise:
        sentences.append("That is another test, so the two can disagree: a link that changes sign may average zero.")
    return sentences
