"""The reports of kinds `bootstrap`, `orderings` and `describe`."""

import pandas as pd

from spillnet.reports import charts, common
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import counted, listed

STRONG_EVIDENCE = 90


def bootstrap(source: Source) -> Report:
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
            charts.line(index, "mean", "corrected for bias"),
            charts.line(index, "total", "estimate", charts.ORANGE),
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
            f"{STRONG_EVIDENCE}% at some lead{': ' * bool(len(risen))}{listed(risen, 4)}."
        )
        for name in decompositions:
            own = events[events["decomposition"] == name]
            table = own.pivot(index="event", columns="lead", values="probability").add_prefix("lead ")
            table = table.reindex([event for event, _ in named])
            table.insert(0, "date", [date for _, date in named])
            table.index = table.index.map({event: f"{k}. {event}" for k, (event, _) in enumerate(named, 1)})
            table.loc["Any date"] = [None, *own.groupby("lead")["base_rate"].first()]
            caption = "The probability, in percent, that the index has risen. The last row is the base rate."
            report.sections.append(Section(f"Events: {name}", caption, table=table.reset_index(), digits=1))
    directional = source.frame("directional", decomposition=first)
    net = common.mean_flows(common.stable_only(source, directional))["net"]
    report.sentences += common.role_sentences(net)
    if len(net):
        rolling = directional["date"].nunique() > 1
        report.sections.append(
            common.net_panels(directional, net) if rolling else common.net_bars(net, "The full sample.")
        )
    return report


def orderings(source: Source) -> Report:
    index = source.frame("orderings")
    stable = common.stable_only(source, index)
    sentences = common.level_sentences(stable, "mean", "Total connectedness, averaged over orderings,")
    if len(spread := (stable["max"] - stable["min"]).dropna()):
        sentences.append(f"The order of the series moves it by at most {spread.max():.1f} points.")
    traces = [
        *charts.band(index, "min", "max", "lowest to highest"),
        charts.line(index, "mean", "mean"),
        charts.line(index, "total", "the given order", charts.ORANGE),
        *common.unstable_marks(source, index, "mean"),
    ]
    section = Section(
        "Total connectedness", "Under Cholesky shocks, in different orders.", charts.figure(traces, "percent")
    )
    return Report("Does the order matter?", sentences, [section])


def describe(source: Source) -> Report:
    statistics = source.frame("statistics").dropna(axis="columns", how="all")
    report = Report("The series", [f"The sample has {len(statistics):,} series."])
    if "adf_p" in statistics:
        wandering = statistics[statistics["adf_p"] > 5]["series"]
        found = f"A unit root is not rejected at 5% for {listed(wandering)}."
        report.sentences.append(found if len(wandering) else "A unit root is rejected at 5% for every series tested.")
    if chosen := [
        f"{name.upper()} {lags}" for name, lags in (source.result.summary["lag_order"] or {}).items() if lags
    ]:
        report.sentences.append(f"The lag orders chosen are {listed(chosen)}.")
    report.sections.append(Section("Statistics", "P-values are in percent.", table=statistics, digits=3))
    if source.has("lag_order"):
        table = source.frame("lag_order").dropna(axis="columns", how="all")
        report.sections.append(Section("Lag order", "The lowest value is the best.", table=table, digits=3))
    if source.has("correlation") and len(statistics) > 1:
        matrix = common.matrix_of(source.frame("correlation"), statistics["series"])
        scale = {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1}
        report.sections.append(common.heat_map_section(matrix, "Correlations.", "correlation", **scale))
    return report
