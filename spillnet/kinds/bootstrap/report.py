"""The report of kind `bootstrap`. Each network has its sections, and the sentences describe the main one."""

from functools import partial

import pandas as pd

from spillnet.kinds.bootstrap.report_events import leading_sections, tests_section
from spillnet.kinds.bootstrap.report_networks import Network, networks_of
from spillnet.kinds.bootstrap.report_periods import period_sections, period_sentences
from spillnet.kinds.bootstrap.report_roles import DISCOVERY_RATE, leader_sentences, ranks_section, tested_role_sentences
from spillnet.kinds.bootstrap.report_verdicts import (
    band_name,
    clearest,
    other_networks_sentences,
    outcomes_of,
    verdict_sentences,
)
from spillnet.kinds.bootstrap.roles import ROLES
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.kinds.bootstrap.verdicts import RECEIVER, TRANSMITTER
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, Stepper, day
from spillnet.reports.source import Source
from spillnet.specs import counted
from spillnet.toolkit.report_sections.adjusted import adjusted_bars_section
from spillnet.toolkit.report_sections.bands import band_sentences
from spillnet.toolkit.report_sections.matrices import node_order
from spillnet.toolkit.report_sections.net_spillovers import net_bars_section, net_over_time_section
from spillnet.toolkit.report_sections.reshaping import mean_flows
from spillnet.toolkit.report_sections.responses import response_sections
from spillnet.toolkit.report_sections.sentences import (
    group_sentences,
    level_sentences,
    loading_sentences,
    move_sentences,
    role_sentences,
)
from spillnet.toolkit.report_sections.stepping import share_stepper
from spillnet.toolkit.report_sections.unstable import stable_only, unstable_marks

TITLE = "Connectedness with bootstrap bands"
EVENTS_TITLE = "Connectedness around events"
MAX_MARKED_EVENTS = 20
# Times the usual wait from one window to the next.
LONG_WAIT = 7


def build_report(source: Source) -> Report:
    for table in ("total", "events"):
        source = source.holding(table) if source.keeps(table) else source
    report = Report(EVENTS_TITLE if source.analysis["events"] else TITLE)
    networks = networks_of(source)
    if not networks:
        return report
    main = networks[0]
    shown = networks[:MAX_PANELS]

    events = pd.DataFrame(columns=["event", "number", "event_date"])
    if source.has("events"):
        outcomes = outcomes_of(main)
        events = clearest(outcomes)
        report.sentences += verdict_sentences(main, outcomes) + other_networks_sentences(networks[1:])
        report.sections += leading_sections(main, outcomes)
        report.sections += [tests_section(network, outcomes_of(network)) for network in shown]
    report.sentences += period_sentences(main)
    report.sections += period_sections(main)
    if source.keeps("total"):
        report.sentences += (
            _index_sentences(main) + move_sentences(source, is_headline=False) + _frequency_sentences(main)
        )
        report.sections += [_index_section(network, events) for network in shown]
    roles = main.frame(ROLES).set_index("series") if source.has(ROLES) else pd.DataFrame()
    if source.keeps("directional"):
        sentences, sections = _net_positions(main, roles)
        report.sentences += sentences
        report.sections += sections
        report.stepper = partial(_stepper, main, events)
    if len(roles):
        when = _window_of(roles) if source.analysis["window"] else ""
        if not source.keeps("directional") and roles["verdict"].notna().any():
            report.sentences += tested_role_sentences(main, roles, when)
        if roles["probability_first"].notna().any():
            report.sentences += leader_sentences(main, roles, when)
            report.sections.append(ranks_section(main, roles, when))
    if source.has("group_directional"):
        rows = main.stable("group_directional")
        report.sentences += group_sentences(rows, ", raw and on average," if source.analysis["window"] else ", raw,")
    report.sections += response_sections(source, **main.wanted)
    if len(shown) < len(networks):
        report.sentences.append(f"The charts show {len(shown)} of the {len(networks):,} networks.")
    return report


def _stepper(main: Network, events: pd.DataFrame) -> Stepper | None:
    if not main.source.has("pairwise"):
        return None
    names = node_order(None, mean_flows(main.stable("directional"))["net"])
    dates = dict(zip(events["event"], events["event_date"], strict=True))
    return share_stepper(main.source, names, main.wanted, f"The values are raw: {main.name}.", dates)


def _frequency_sentences(main: Network) -> list[str]:
    if "band" not in main.keys:
        return []
    wanted = {key: labels for key, labels in main.wanted.items() if key != "band"}
    totals = stable_only(main.source, main.source.frame("total", ["date", "band", "total"], **wanted), **wanted)
    horizon = main.keys.get("horizon")
    if main.source.is_scattered:  # A few windows have no peak to speak of.
        return band_sentences(main.source, totals, "the raw index of those windows", horizon)[:2]
    return band_sentences(main.source, totals, "the raw index", horizon)


def _index_sentences(main: Network) -> list[str]:
    index = main.stable("total")
    adjusted = "adjusted" in index and index["adjusted"].notna().any()
    column = "adjusted" if adjusted else "mean"
    known = index.dropna(subset=column)
    if known.empty:
        return []
    if main.source.is_scattered:
        return [
            f"Only {counted(main.source.result.summary['windows'], 'window')} around the events "
            f"were computed, and there {main.index_name}, {'' if adjusted else 'not '}adjusted for noise, "
            f"lies between {known[column].min():.1f}% and {known[column].max():.1f}%."
        ]
    latest = known.iloc[-1]
    subject = main.index_name.replace("total", "Total", 1)
    its_band = f"Its {'latest ' if len(known) > 1 else ''}{band_name(main.source)}"
    if not adjusted:
        return [
            *level_sentences(main.source, known, column, f"{subject}, not adjusted for noise,"),
            f"{its_band} is {latest['lower']:.1f} to {latest['upper']:.1f}, and may lie wholly above the truth.",
        ]
    return [
        *level_sentences(main.source, known, column, f"{subject}, adjusted for noise,"),
        f"{its_band} is {latest['adjusted_lower']:.1f} to {latest['adjusted_upper']:.1f}. "
        f"The raw index is then {latest['total']:.1f}%, where series with no spillovers would read "
        f"{latest['noise_floor']:.1f}%.",
    ]


def _index_section(network: Network, events: pd.DataFrame) -> Section:
    index = network.frame("total")
    band = band_name(network.source)
    if "adjusted" in index:
        if len(index) == 1:
            title = f"Total connectedness: {network.name}"
            return adjusted_bars_section(index.iloc[0], band, title, network.section_name("total"))
        marked = "adjusted"
        index = _with_breaks(index) if network.source.is_scattered else index
        traces = [
            *charts.band(index, "adjusted_lower", "adjusted_upper", band),
            charts.dashed(index, "noise_floor", "noise floor"),
            charts.line(index, "total", "raw", charts.ORANGE),
            charts.line(index, "adjusted", "adjusted"),
        ]
    else:
        marked = "mean"
        traces = [
            *charts.band(index, "lower", "upper", band),
            charts.line(index, "total", "raw", charts.ORANGE),
            charts.line(index, "mean", "mean of the draws"),
        ]
    traces += unstable_marks(network.source, index.drop_duplicates("date"), marked, **network.wanted)
    numbered = events.head(MAX_MARKED_EVENTS).sort_values("event_date")
    marks = charts.numbered_dates(dict(zip(numbered["number"], numbered["event_date"], strict=True)))
    figure = charts.figure(traces, "percent", height=380, **marks)
    caption = "The share of variance that comes from other series."
    if network.source.is_scattered:
        caption += " Only the windows around the events were computed."
    if len(numbered) < len(events):
        caption += f" Numbers mark the {len(numbered)} clearest of the {len(events):,} events."
    elif len(events):
        caption += " Numbers mark the events."
    return Section(f"Total connectedness: {network.name}", caption, figure, name=network.section_name("total"))


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """With a blank row in each long stretch without a window, so that lines do not cross it."""
    dates = rows["date"].drop_duplicates()
    waits = dates.diff(-1).abs()
    middles = (dates + waits / 2)[waits > LONG_WAIT * waits.median()]
    return pd.concat([rows, middles.to_frame()]).sort_values("date", kind="stable")


def _window_of(rows: pd.DataFrame) -> str:
    return f" in the window that ends on {day(rows['date'].max())}"


def _net_positions(main: Network, roles: pd.DataFrame) -> tuple[list[str], list[Section]]:
    """roles: empty where the result lacks that table."""
    directional = main.frame("directional")
    stable = stable_only(main.source, directional, **main.wanted)
    adjusted = "net_adjusted" in stable and stable["net_adjusted"].notna().any()
    net = stable.groupby("series", sort=False)["net_adjusted" if adjusted else "net"].mean().dropna()
    if net.empty:
        return [], []
    rolling = directional["date"].nunique() > 1
    if adjusted and main.source.is_scattered:
        directional = _with_breaks(directional)
    section = net_over_time_section(directional, net) if rolling else net_bars_section(net, "The full sample.")
    if not adjusted:
        return role_sentences(main.source, net) + loading_sentences(main.source, net), [section]
    known = stable.dropna(subset="net_adjusted")
    latest = known[known["date"] == known["date"].max()].set_index("series")
    when = _window_of(known) if rolling else ""
    loadings = loading_sentences(main.source, latest["net_adjusted"])
    if len(roles) and roles["verdict"].notna().any():
        sentences = tested_role_sentences(main, roles, _window_of(roles) if rolling else "")
        has_names = roles["verdict"].isin([TRANSMITTER, RECEIVER]).any()
        return sentences + (loadings if has_names else []), [section, _tests_section(latest, when)]
    real = latest[latest["net_q_value"] <= SIGNIFICANT_PERCENT]["net_adjusted"]
    sentences = role_sentences(main.source, real, f"{when}, {DISCOVERY_RATE}")
    sentences += loadings if sentences else []
    return sentences or [f"No series' net position{when} is beyond luck."], [section, _tests_section(latest, when)]


def _tests_section(latest: pd.DataFrame, when: str) -> Section:
    titles = {
        "net_adjusted": "net",
        "net_adjusted_lower": "lower",
        "net_adjusted_upper": "upper",
        "net_p_value": "p-value",
        "net_q_value": "q-value",
    }
    table = latest.sort_values("net_p_value")[list(titles)].rename(columns=titles).reset_index()
    caption = (
        f"Adjusted net positions{when}, the surest first. Of the series with a q-value under "
        f"{SIGNIFICANT_PERCENT}%, about {SIGNIFICANT_PERCENT}% at most are there by luck."
    )
    return Section("Transmitters and receivers, or luck?", caption, table=table, digits=1, name="net_tests")
