"""Who transmits, who receives and who is first, in words that say no more than the table `roles` does."""

import pandas as pd

from spillnet.kinds.bootstrap.report_networks import Network
from spillnet.kinds.bootstrap.report_verdicts import MAX_NAMED, band_name
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.kinds.bootstrap.verdicts import FIRST, LEADER_PERCENT, RECEIVER, TOO_CLOSE, TRANSMITTER
from spillnet.reports.blocks import Section
from spillnet.specs import listed
from spillnet.toolkit.report_sections.sentences import role_sentences
from spillnet.toolkit.report_sections.severity import grave_warnings

DISCOVERY_RATE = f"at a false discovery rate of {SIGNIFICANT_PERCENT}%"
HEADINGS = {
    "net": "net",
    "rank": "rank",
    "rank_lower": "at best",
    "rank_upper": "at worst",
    "probability_first": "probability of being first, %",
    "q_value": "q-value of net",
    "verdict": "verdict",
}


def tested_role_sentences(main: Network, roles: pd.DataFrame, when: str) -> list[str]:
    """roles: the main network's rows, by series. when: names their window, or is empty."""
    passed = roles[roles["verdict"].isin([TRANSMITTER, RECEIVER])]
    sentences = role_sentences(main.source, passed["net"], f"{when}, {DISCOVERY_RATE}", order_is_tested=True)
    close = roles[roles["verdict"] == TOO_CLOSE]
    if len(close):
        names = listed((f"{name} ({net:+.1f})" for name, net in close["net"].items()), MAX_NAMED)
        sentences.append(f"Whether net{when} is beyond luck is too close to call for {names}.")
    return sentences or [f"No series' net position{when} is beyond luck."]


def leader_sentences(main: Network, roles: pd.DataFrame, when: str) -> list[str]:
    ranked = roles.sort_values("probability_first", ascending=False, kind="stable")
    best = ranked.iloc[0]
    chance = f"{min(best['probability_first'], 99):.0f}%{' or more' if best['probability_first'] > 99 else ''}"
    if best["leader"] == FIRST:
        verb = "seems to rank" if grave_warnings(main.source) else "ranks"
        return [f"{ranked.index[0]} {verb} first by net{when}, with a probability of {chance}."]
    if best["leader"] == TOO_CLOSE:
        return [
            f"Whether one series ranks first by net{when} is too close to call: {ranked.index[0]} has a probability "
            f"of {chance}, and it takes {LEADER_PERCENT:g}%."
        ]
    likeliest = ranked["probability_first"].head(MAX_NAMED - 1)
    names = listed(f"{name} ({share:.0f}%)" for name, share in likeliest[likeliest >= 1].items())
    candidates = f" The likeliest: {names}." if names else ""
    return [f"No single series is shown to rank first by net{when}.{candidates}"]


def ranks_section(main: Network, roles: pd.DataFrame, when: str) -> Section:
    table = roles.sort_values("net", ascending=False)[list(HEADINGS)].dropna(axis="columns", how="all")
    if "verdict" in table:
        table["verdict"] = table["verdict"].str.replace("_", " ")
    caption = (
        f"Ranks by net{when}, each with its {band_name(main.source)}. A series is called first from a probability of "
        f"{LEADER_PERCENT:g}%. This window was simulated again, further where a verdict was close."
    )
    table = table.rename(columns=HEADINGS).reset_index()
    return Section("Who is first, and how surely?", caption, table=table, digits=1, name="ranks")
