"""What changed between two periods."""

import pandas as pd

from spillnet.kinds.bootstrap.periods import DIRECTIONAL, GROUPS, TOTAL
from spillnet.kinds.bootstrap.report_networks import Network
from spillnet.kinds.bootstrap.report_verdicts import LEVEL, MAX_NAMED, band_name, moved, points
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.kinds.bootstrap.verdicts import FELL, NOT_SHOWN, ROSE, TOO_CLOSE
from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.specs import listed, p_value_text
from spillnet.toolkit.report_sections.net_spillovers import MAX_BARS

WORDS = {NOT_SHOWN: "not shown to change", TOO_CLOSE: "too close to call"}
HEADINGS = {"p_value": "p-value", "q_value": "q-value"}
UNITS = {DIRECTIONAL: "series", GROUPS: "group"}


def period_sentences(main: Network) -> list[str]:
    sentences = [_total_sentence(main)] if main.source.has(TOTAL) else []
    for table, unit in UNITS.items():
        if main.source.has(table):
            sentences += _net_sentences(main, main.frame(table), unit)
    return sentences


def period_sections(main: Network) -> list[Section]:
    source = main.source
    sections = []
    if source.has(TOTAL):
        spans = (
            f'"{one["name"]}" has {one["rows"]:,} rows, {one["first_date"]} to {one["last_date"]}'
            for one in source.result.summary["periods"]
        )
        caption = (
            f"{listed(spans)}. Each is adjusted for its own noise, and lower and upper are the {band_name(source)} "
            "of the difference. The raw difference also holds that of the noise floors."
        )
        sections.append(Section("Two periods", caption, table=_worded(source.frame(TOTAL)), digits=1, name=TOTAL))
    for table, unit in UNITS.items():
        if source.has(table) and len(rows := main.frame(table).dropna(subset="difference")):
            sections += _flow_sections(main, rows, table, unit)
    return sections


def _total_sentence(main: Network) -> str:
    row = main.frame(TOTAL).iloc[0]
    before, after = (f'"{one["name"]}"' for one in main.source.analysis["periods"])
    if pd.isna(row["difference"]):
        return f"{before} and {after} could not be compared."
    endings = {
        NOT_SHOWN: f"so a change is not shown at {LEVEL}",
        TOO_CLOSE: f"which is too close to {LEVEL} to call",
        **{way: f"so it {moved(main.source, way)}, at {LEVEL}" for way in (ROSE, FELL)},
    }
    test = f": the p-value is {p_value_text(row['p_value'])}, {endings[row['verdict']]}" if row["p_value"] >= 0 else ""
    return (
        f"Adjusted for noise, {main.index_name} was {row['before']:.1f}% in {before} and {row['after']:.1f}% in "
        f"{after}. The difference is {points(row['difference'], '+')}, with a {band_name(main.source)} of "
        f"{row['lower']:+z.1f} to {row['upper']:+z.1f}{test}."
    )


def _net_sentences(main: Network, rows: pd.DataFrame, unit: str) -> list[str]:
    nets = rows[rows["measure"] == "net"].dropna(subset="p_value").sort_values("p_value")
    if nets.empty:
        return []
    findings = []
    for verdict in (ROSE, FELL, TOO_CLOSE):
        if len(own := nets[nets["verdict"] == verdict]):
            names = (f"{name} ({size:+.1f})" for name, size in zip(own[unit], own["difference"], strict=True))
            verb = f"is {WORDS[verdict]}" if verdict == TOO_CLOSE else moved(main.source, verdict)
            findings.append(f"{verb} for {listed(names, MAX_NAMED)}")
    if not findings:
        return [f"No {unit} is shown to have changed its net position between the periods."]
    rate = f"at a false discovery rate of {SIGNIFICANT_PERCENT}%"
    advice = ["More replications leave fewer close calls."] if (nets["verdict"] == TOO_CLOSE).any() else []
    return [f"Between the periods, {rate}, the net position {'; and '.join(findings)}.", *advice]


def _flow_sections(main: Network, rows: pd.DataFrame, table: str, unit: str) -> list[Section]:
    nets = rows[rows["measure"] == "net"].set_index(unit)
    shown = nets.loc[nets["difference"].abs().nlargest(MAX_BARS).index].sort_values("difference", ascending=False)
    figure = charts.bars(shown["difference"], "percentage points")
    figure["data"][0]["error_x"] = {
        "type": "data",
        "array": charts.values(shown["upper"] - shown["difference"]),
        "arrayminus": charts.values(shown["difference"] - shown["lower"]),
        "color": "#000",
    }
    caption = f"The later period's net less the earlier one's. The whiskers are the {band_name(main.source)}."
    if len(shown) < len(nets):
        caption += f" The largest {len(shown)} of {len(nets):,}."
    tests = _worded(rows.drop(columns=[*main.keys, "raw_difference"]).sort_values("p_value"))
    how = "Adjusted values, the surest change first. A verdict allows for the other tests of the same measure."
    return [
        Section(f"Change in net, by {unit}", caption, figure, name=f"{table}_net"),
        Section(f"Two periods, by {unit}", how, table=tests, digits=1, name=table),
    ]


def _worded(rows: pd.DataFrame) -> pd.DataFrame:
    headings = HEADINGS | {"raw_difference": "raw difference"}
    return rows.assign(verdict=rows["verdict"].replace(WORDS)).rename(columns=headings)
