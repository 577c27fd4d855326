"""The report of kind `bootstrap`."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import counted, quoted
from spillnet.toolkit.reporting import common

STRONG_EVIDENCE = 90


def build_report(source: Source) -> Report:
    decompositions, level = source.analysis["decompositions"], f"{100 * source.analysis['level']:g}% band"
    report, first = Report("Connectedness with bootstrap bands"), decompositions[:1]
    events = source.frame("events") if source.has("events") else pd.DataFrame(columns=["event", "event_date"])
    named = list(events[["event", "event_date"]].dropna().drop_duplicates("event").itertuples(index=False))
    for name in decompositions:
        index = source.frame("total", decomposition=[name])
        if name in first and len(known := common.stable_only(source, index).dropna(subset="mean")):
            report.sentences += common.level_sentences(known, "mean", "Total connectedness, corrected for bias,")
            report.sentences.append(
                f"Its latest {level} is {known['lower'].iloc[-1]:.1f} to {known['upper'].iloc[-1]:.1f}."
            )
        traces = [
            *charts.band(index, "lower", "upper", level),
            charts.line(index, "total", "estimate", charts.ORANGE),
            charts.line(index, "mean", "corrected for bias"),
            *common.unstable_marks(source, index, "mean"),
        ]
        figure = charts.figure(traces, "percent", 380, **charts.events(named))
        report.sections.append(
            Section(f"Total connectedness: {name}", "Numbers mark the events." * bool(named), figure)
        )
    if named:
        risen = events[events["decomposition"].isin(first) & (events["probability"] >= STRONG_EVIDENCE)][
            "event"
        ].unique()
        report.sentences.append(
            f"After {len(risen)} of {counted(len(named), 'event')}, the probability of a rise reaches "
            f"{STRONG_EVIDENCE}% at some lead{': ' * bool(len(risen))}{quoted(risen, 4)}."
        )
        for name in decompositions:
            own = events[events["decomposition"] == name]
            table = pd.DataFrame(named, columns=["event", "date"])
            for lead, rows in own.set_index("event").groupby("lead"):
                cells = [
                    f"{p:.0f}" + f" ({b:.0f})" * (b == b)
                    for p, b in zip(rows["probability"], rows["base_rate"], strict=True)
                ]
                table[f"lead {lead}"] = table["event"].map(pd.Series(cells, rows.index)[rows["probability"].notna()])
            table["event"] = [f"{number}: {event}" for number, (event, _) in enumerate(named, 1)]
            caption = (
                "The probability, in percent, that the index has risen. "
                "In brackets, where known, the percentage of all dates with a probability at least as high."
            )
            report.sections.append(Section(f"Events: {name}", caption, table=table))
    directional = source.frame("directional", decomposition=first)
    net = common.mean_flows(common.stable_only(source, directional))["net"]
    report.sentences += common.role_sentences(net)
    if len(net):
        rolling = directional["date"].nunique() > 1
        report.sections.append(
            common.net_panels(directional, net) if rolling else common.net_bars(net, "The full sample.")
        )
    return report
