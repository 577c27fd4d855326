"""What a report says of two periods. It looks at many rows, so it calls a change only where the joint band does."""

from collections.abc import Iterator

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Section, day
from spillnet.reports.source import Source
from spillnet.specs import listed

MOST_NAMED = 3
# In points. Floors that are closer than this mislead nobody.
NOTABLE_FLOOR_GAP = 1
VALUES = ["before", "after", "difference", "lower", "upper", "probability", "joint_lower", "joint_upper"]
FLOWS = {"to": "the share given by {}", "from": "the share taken by {}", "net": "the net position of {}"}
# Each shock's colour, and how far aside its band stands.
MARKS = {"idiosyncratic": (charts.GREEN, -0.08), "combined": (charts.BLUE, 0.08)}
TITLES = {
    "period_total": "Change in the total",
    "period_groups": "Change by group",
    "period_group_pairwise": "Change between groups",
    "period_directional": "Change by series",
}


def period_names(source: Source) -> list[str]:
    return [f'"{period["name"]}"' for period in source.analysis["periods"]]


def period_sentences(source: Source, level: str) -> list[str]:
    """Empty where no table of changes is kept, or a period could not be fitted."""
    totals = _rows(source, "period_total")
    sentences = [sentence for shock, rows in _by_shock(totals) for sentence in _total_sentences(rows, shock, level)]
    sentences += _floor_sentences(totals)
    for table, key in (("period_groups", "group"), ("period_directional", "series")):
        sentences += [_flow_sentence(rows, shock, key, level) for shock, rows in _by_shock(_rows(source, table))]
    if not sentences:
        return []
    before, after = period_names(source)
    sentences[0] = f"From period {before} to {after}, {sentences[0][0].lower()}{sentences[0][1:]}"
    first, second = (f"{day(window.start)} to {day(window.date)}" for window in source.frame("windows").itertuples())
    sentences.append(f"Period {before} runs from {first}, and {after} from {second}.")
    if source.warns("factors_capped"):
        sentences.append(
            "One period shows a factor that neither was fitted with, so its shocks count as idiosyncratic."
        )
    return sentences


def period_sections(source: Source, level: str) -> list[Section]:
    before, after = period_names(source)
    caption = (
        f"From {before} to {after}, in percent and net of each period's noise, with a {level} band on the difference "
        "and the probability of a rise in percent. The joint bands hold for all rows of a shock at once, and rows "
        "whose joint band leaves out zero come first."
    )
    sections = []
    for table, title in TITLES.items():
        if (rows := _rows(source, table)).empty:
            continue
        keys = list(rows.columns[: list(rows.columns).index("before")])
        if table == "period_total":
            sections.append(
                _bands_section(rows, f"The total net of noise in {after} less {before}, with {level} bands.")
            )
        # A long table is cut short, and must not lose a finding.
        shown = rows.sort_values("is_clear", ascending=False, kind="stable")[keys + VALUES]
        sections.append(Section(title, caption, table=shown, digits=1, name=table))
    return sections


def _rows(source: Source, table: str) -> pd.DataFrame:
    """With no factor, the idiosyncratic shocks only repeat the combined ones."""
    if not source.has(table):
        return pd.DataFrame()
    rows = source.frame(table).dropna(subset="difference")
    shocks = list(MARKS) if (rows["shock"] == "common").any() else ["combined"]
    rows = rows[rows["shock"].isin(shocks)]
    return rows.assign(is_clear=(rows["joint_lower"] > 0) | (rows["joint_upper"] < 0))


def _by_shock(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if not rows.empty:
        yield from ((str(shock), own) for shock, own in rows.groupby("shock", sort=False))


def _total_sentences(rows: pd.DataFrame, shock: str, level: str) -> list[str]:
    """The verdict, which can be the report's heading, and then the figures."""
    moved = {"rose": rows[rows["joint_lower"] > 0], "fell": rows[rows["joint_upper"] < 0]}
    unclear = rows[~rows["is_clear"]]
    by_verdict = moved | {"is not shown to have changed": unclear}
    verdicts = [f"{verb} in {listed(some['scenario'], MOST_NAMED)}" for verb, some in by_verdict.items() if len(some)]
    figures = (
        f"{row.before:.1f}% to {row.after:.1f}% in {row.scenario} ({row.lower:+z.1f} to {row.upper:+z.1f})"
        for row in pd.concat(by_verdict.values()).itertuples()
    )
    sentences = [
        f"Under {shock} shocks, total connectedness {', and '.join(verdicts)}.",
        f"Net of noise, and with the {level} band of the change, it reads {listed(figures, MOST_NAMED)}.",
    ]
    if len(close := unclear[(unclear["lower"] > 0) | (unclear["upper"] < 0)]):
        sentences.append(
            f"In {listed(close['scenario'], MOST_NAMED)} the band leaves out zero, but no longer once it allows for "
            f"looking at {len(rows)} scenarios."
        )
    return sentences


def _floor_sentences(totals: pd.DataFrame) -> list[str]:
    if totals.empty:
        return []
    gaps = (totals["noise_floor_after"] - totals["noise_floor_before"]).abs()
    if gaps.max() < NOTABLE_FLOOR_GAP:
        return []
    row = totals.iloc[int(gaps.argmax())]
    return [
        f"Do not compare the raw estimates: in {row['scenario']}, under {row['shock']} shocks, noise alone gives "
        f"{row['noise_floor_before']:.1f}% in the first period and {row['noise_floor_after']:.1f}% in the second."
    ]


def _flow_sentence(rows: pd.DataFrame, shock: str, key: str, level: str) -> str:
    clear = rows[rows["is_clear"]].sort_values("difference", key=abs, ascending=False)
    if clear.empty:
        return f"Under {shock} shocks, no {key} is shown to have changed: every joint {level} band holds zero."
    words = (
        f"{FLOWS[row['measure']].format(row[key])} in {row['scenario']} ({row['difference']:+.1f})"
        for _, row in clear.iterrows()
    )
    return (
        f"Under {shock} shocks, these changes by {key} have a joint {level} band that leaves out zero: "
        f"{listed(words, MOST_NAMED)}."
    )


def _bands_section(totals: pd.DataFrame, caption: str) -> Section:
    names = list(totals["scenario"].unique())
    traces = []
    for shock, rows in _by_shock(totals):
        colour, offset = MARKS[shock]
        placed = rows.assign(place=rows["scenario"].map(names.index) + offset)
        whiskers = {
            "array": charts.values(rows["upper"] - rows["difference"]),
            "arrayminus": charts.values(rows["difference"] - rows["lower"]),
            "color": colour,
        }
        traces.append(charts.line(placed, "difference", shock, colour, x="place", mode="markers", error_y=whiskers))
    ticks = {"tickvals": list(range(len(names))), "ticktext": [charts.label(name) for name in names], "zeroline": False}
    figure = charts.figure(traces, "percentage points", xaxis=ticks, yaxis={"rangemode": "tozero"}, showlegend=True)
    return Section("Two periods", caption, figure, name="periods")
