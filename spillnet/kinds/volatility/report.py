"""The report of kind `volatility`."""

import pandas as pd

from spillnet.models.volatility.garch import HIGHEST_NU
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, day
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.matrices import clustered, heat_map_section
from spillnet.toolkit.report_sections.net_spillovers import MAX_BARS
from spillnet.toolkit.report_sections.reshaping import matrix_of, of_series
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS, level_sentences


def build_report(source: Source) -> Report:
    model = source.analysis["model"]
    name = model["margins"].upper() + (" with dynamic correlations" if model["type"] == "dcc" else " for each series")
    if model.get("distribution") == "t":
        name += ", and Student's t errors" if model["type"] == "dcc" else ", with Student's t errors"
    report = Report("Volatility", model=name)
    if source.has("volatility"):
        _add_volatilities(report, source)
    if source.has("volatility_forecast"):
        _add_volatility_forecast(report, source)
    if source.has("mean_correlation"):
        _add_mean_correlation(report, source)
    if source.has("correlation"):
        report.sections += _correlation_sections(source)
    if source.has("correlation_forecast"):
        _add_correlation_forecast(report, source)
    if source.keeps("fits"):
        _add_fits(report, source)
    if source.keeps("parameters"):
        report.sections.append(_parameters_section(source))
    return report


def _add_volatilities(report: Report, source: Source) -> None:
    rows = source.frame("volatility", ["date", "series", "value", "forecast"])
    last_date = rows["date"].max()
    latest = rows[rows["date"] == last_date].set_index("series")["forecast"]
    ratios = (latest / rows.groupby("series")["value"].median()).dropna().sort_values(ascending=False)
    leaders = [f"{name} ({ratio:.2f} times)" for name, ratio in ratios.head(NAMED_LEADERS).items()]
    outlook = f"The volatility expected after {day(last_date)}"
    if len(ratios) == 1:
        report.sentences.append(f"{outlook} is {latest.iloc[0]:.3g}, which is {ratios.iloc[0]:.2f} times its median.")
    else:
        report.sentences.append(
            f"{outlook} is above its own median for {(ratios > 1).sum():,} of {len(ratios):,} series. "
            f"Against that median it is highest for {listed(leaders)}."
        )
    peaks = rows.groupby("series")["value"].max() / rows.groupby("series")["value"].median()
    shown = peaks.nlargest(MAX_PANELS).index
    panels = [(str(name), charts.small_figure([charts.line(of_series(rows, name), "value", name)])) for name in shown]
    caption = f"The standard deviation of one {spacing_of(source).unit}'s return, in the data's units."
    if len(peaks) > len(shown):
        caption += f" Of {len(peaks):,} series, these {len(shown)} have the highest peaks against their medians."
    report.sections.append(Section("Volatility", caption, panels=panels))
    caption = f"{outlook}, over each series' own median. The highest come first."
    bars = charts.bars(ratios.head(MAX_BARS), "times the median", signed=False)
    report.sections.append(Section("Volatility now", caption, bars, name="latest"))


def _add_volatility_forecast(report: Report, source: Source) -> None:
    """Of the series that reach the last date."""
    rows = source.frame("volatility_forecast")
    origin = rows["origin"].max()
    rows = rows[rows["origin"] == origin]
    horizon = int(rows["step"].max())
    unit = spacing_of(source).unit
    span = counted(horizon, unit)
    first, last = (rows[rows["step"] == step].set_index("series") for step in (1, horizon))
    totals = last["cumulative_volatility"]
    sentence = f"Over the {span} after {day(origin)}, the summed return has a standard deviation of {totals.max():.3g}"
    if len(totals) > 1:
        sentence += f" for {totals.idxmax()}, the highest, and {totals.median():.3g} at the median of the series"
    report.sentences.append(f"{sentence}.")
    if horizon > 1:
        ratios = last["volatility"] / first["volatility"]
        shown = (ratios - 1).abs().nlargest(MAX_PANELS).index
        lines = {name: charts.line(rows[rows["series"] == name], "volatility", name, x="step") for name in shown}
        caption = f"The standard deviation of one {unit}'s return, so many {unit}s after {day(origin)}."
        if len(ratios) > len(shown):
            caption += f" Of {len(ratios):,} series, these {len(shown)} change most."
        panels = [(str(name), charts.small_figure([line])) for name, line in lines.items()]
        report.sections.append(Section("Volatility forecast", caption, panels=panels))
    columns = {f"next {unit}": first["volatility"], f"{unit} {horizon:,}": last["volatility"], f"sum of {span}": totals}
    table = pd.DataFrame(columns).map("{:.4g}".format).reset_index()
    caption = f"Standard deviations of the returns after {day(origin)}, in the data's units."
    report.sections.append(Section("Forecast by series", caption, table=table))


def _add_correlation_forecast(report: Report, source: Source) -> None:
    """The table can be large, so it is added up a part at a time."""
    sums = []
    for part in source.parts("correlation_forecast"):
        pairs = part.to_pandas(date_as_object=False)
        pairs = pairs[pairs["source"] != pairs["target"]]
        sums.append(pairs.groupby(["origin", "step"])["value"].agg(["sum", "count"]))
    totals = pd.concat(sums).groupby(level=["origin", "step"]).sum().reset_index()
    means = totals.assign(value=totals["sum"] / totals["count"])
    first, last = means.iloc[0], means.iloc[-1]
    unit = spacing_of(source).unit
    sentence = f"The mean correlation is forecast at {first['value']:.2f} for the next {unit}"
    if len(means) > 1:
        sentence += f", and {last['value']:.2f} in {counted(len(means), unit)}"
    report.sentences.append(f"{sentence}.")
    line = charts.line(means, "value", "mean correlation", x="step")
    figure = charts.figure([line], "correlation", xaxis=charts.titled(f"{unit}s after {day(first['origin'])}"))
    report.sections.append(Section("Correlation forecast", "The mean over all pairs of series.", figure))


def _add_mean_correlation(report: Report, source: Source) -> None:
    means = source.frame("mean_correlation")
    if source.result.summary["dcc"]["a"] == 0:
        report.sentences.append(f"The correlations do not move, and their mean is {means['value'].iloc[-1]:.2f}.")
    else:
        report.sentences += level_sentences(source, means, "value", "The mean correlation", unit="", digits=2)
    figure = charts.figure([charts.line(means, "value", "mean correlation")], "correlation")
    report.sections.append(Section("Mean correlation", "Over all pairs of series.", figure))


def _correlation_sections(source: Source) -> list[Section]:
    """Of the last date, which a small table tells."""
    small = next(filter(source.has, ("mean_correlation", "volatility", "correlation")))
    last_date = max(pd.Timestamp(part["date"][-1].as_py()) for part in source.parts(small) if len(part))
    pairs = source.frame("correlation", date=[last_date])
    names = pairs["source"].unique()
    cells = clustered(matrix_of(pairs, names))
    scale = {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1}
    return [heat_map_section(cells, len(names), f"The correlations of {day(last_date)}.", "correlation", **scale)]


def _add_fits(report: Report, source: Source) -> None:
    fits = source.frame("fits")
    unit = spacing_of(source).unit
    if len(half_lives := fits["half_life"].dropna()):
        whose = f", at the median of the {len(half_lives):,} series where it fades" if len(fits) > 1 else ""
        report.sentences.append(f"A shock to variance halves in {counted(round(half_lives.median()), unit)}{whose}.")
    table = fits.drop(columns=["aic", "bic"]).dropna(axis="columns", how="all")
    table["converged"] = table["converged"].map({True: "yes", False: "no"})
    table = table.rename(columns=lambda name: name.replace("_", " "))
    report.sections.append(Section("Fits", f"Half-lives are in {unit}s.", table=table, digits=3))


def _parameters_section(source: Source) -> Section:
    rows = source.frame("parameters")
    rows["series"] = rows["series"].fillna("all")
    errors = rows["standard_error"].map(" ({:.2g})".format).where(rows["standard_error"].notna(), "")
    cells = rows.assign(cell=rows["value"].map("{:.4g}".format) + errors)
    table = cells.pivot_table("cell", "series", "parameter", aggfunc="first", sort=False).reset_index()
    caption = "With robust standard errors in brackets."
    if "nu" in table:
        caption += f" The degrees of freedom, nu, are {HIGHEST_NU:g} where the tails are no fatter than the normal's."
    return Section("Parameters", caption, table=table)
