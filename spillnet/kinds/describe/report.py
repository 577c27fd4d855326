"""The report of kind `describe`. Every p-value carries its percent sign, so that a copy keeps its unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spillnet.kinds.describe.lag_limits import UNIT_ROOT_TESTS, at_unit_root_limit, criteria_at_limit
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import amount, counted, listed
from spillnet.toolkit.report_sections.matrices import clustered, heat_map_section
from spillnet.toolkit.report_sections.reshaping import matrix_of

SIGNIFICANCE_PERCENT = 5
SMALLEST_P = 0.01
P_VALUES = f"P-values are in percent: one of 0.14% is 0.0014, and a test rejects below {SIGNIFICANCE_PERCENT}%."
MOMENTS = ["mean", "std", "min", "median", "max"]
SHAPE = ["skewness", "skewness_p", "kurtosis", "kurtosis_p", "jarque_bera", "jarque_bera_p"]
DYNAMICS = [
    *(f"{test}{ending}" for test in UNIT_ROOT_TESTS for ending in ("", "_p", "_lags")),
    *("ljung_box", "ljung_box_p", "ljung_box_squares", "ljung_box_squares_p"),
]
MOST_PAIRS = 30


def build_report(source: Source) -> Report:
    count = source.result.summary["n_series"]
    sentences: list[str] = []
    sections: list[Section] = []
    if source.keeps("statistics"):
        statistics = _without_blank_columns(source.frame("statistics"))
        max_lags = source.analysis.get("max_unit_root_lags")
        sentences += _unit_root_sentences(statistics, max_lags)
        sections += _statistics_sections(statistics, max_lags)
    if source.has("lag_order"):
        sections.append(_lag_order_section(source))
    if source.has("correlation") and count > 1:
        sections += _correlation_sections(source.frame("correlation"))
    sentences += [*_lag_order_sentences(source), f"The sample has {count:,} series."]
    return Report("The series", sentences, sections, is_descriptive=True)


def _unit_root_sentences(statistics: pd.DataFrame, max_lags: int | None) -> Iterator[str]:
    tests = [test for test in UNIT_ROOT_TESTS if test in statistics]
    names = statistics["series"]
    kept = {test: list(names[statistics[f"{test}_p"] > SIGNIFICANCE_PERCENT]) for test in tests}
    # A test that ran for other series cannot share a sentence.
    agree = len({(tuple(kept[test]), tuple(statistics[test].isna())) for test in tests}) == 1
    for group in [tests] if agree else [[test] for test in tests]:
        by = f"by the {listed(UNIT_ROOT_TESTS[test] for test in group)} test{'s' * (len(group) > 1)}"
        if kept[group[0]]:
            yield f"A unit root is not rejected at {SIGNIFICANCE_PERCENT}% for {listed(kept[group[0]])}, {by}."
        else:
            yield f"A unit root is rejected at {SIGNIFICANCE_PERCENT}% for every series tested, {by}."
    if "adf" in kept and set(kept.get("ers", ())) - set(kept["adf"]):
        yield "Where only ERS does not reject, look at the first value: far from the mean, it takes that test's power."
    at_limit = np.any([at_unit_root_limit(statistics, test, max_lags) for test in tests], axis=0)
    if at_limit.any():
        yield f"For {listed(names[at_limit])}, a unit root test chose merely the most lags allowed."


def _lag_order_sentences(source: Source) -> Iterator[str]:
    summary = source.result.summary
    best = summary["lag_order"] or {}
    if not (choices := [f"{criterion.upper()} {lags}" for criterion, lags in sorted(best.items()) if lags]):
        return
    yield f"The lag orders chosen are {listed(choices)}."
    most_lags = summary.get("most_lags", source.analysis["max_lags"])
    if criteria := criteria_at_limit(best, most_lags):
        yield f"For {listed(criteria)} that is merely the most that were compared, and need not be the best."


def _statistics_sections(statistics: pd.DataFrame, max_lags: int | None) -> Iterator[Section]:
    cells = statistics.apply(_in_words)
    for test in UNIT_ROOT_TESTS:
        if test in statistics:
            cells.loc[at_unit_root_limit(statistics, test, max_lags), f"{test}_lags"] += " (most)"

    def table(columns: list[str]) -> pd.DataFrame:
        chosen = cells[["series", *(name for name in columns if name in cells)]]
        return chosen.rename(columns=lambda name: name.replace("_", " "))

    yield Section("Moments", "In each series' own units.", table=table(["observations", *MOMENTS]))
    caption = (
        "A normal series has a skewness of 0 and a kurtosis of 3. The null of these tests is independent normal rows, "
        f"so fat tails or persistence alone often make the test of skewness reject. {P_VALUES}"
    )
    yield Section("Normality", caption, table=table(SHAPE))
    caption = (
        "The null of Dickey-Fuller (adf) and of ERS is a unit root. That of Ljung-Box is no autocorrelation in the "
        f'values, or in their squares. Lags marked "most" are merely the most allowed. {P_VALUES}'
    )
    yield Section("Unit roots and autocorrelation", caption, table=table([*DYNAMICS, "reason"]), name="tests")
    every_column = _without_blank_columns(statistics).rename(columns=lambda name: name.replace("_", " "))
    yield Section("Statistics", "All of the above in one table, to copy.", table=every_column, digits=4)


def _in_words(column: "pd.Series[float]") -> "pd.Series[str]":
    """Numbers become objects, which a table sets flush right."""
    name = str(column.name)
    if name in ("series", "source", "target", "reason"):
        return column.astype("str")
    if name.endswith("_p"):
        written = _percent
    elif name in MOMENTS:
        written = amount
    else:
        written = ("{:,.0f}" if name == "observations" or name.endswith("_lags") else "{:z,.2f}").format
    return column.map(written, na_action="ignore").astype(object)


def _percent(value: float) -> str:
    return f"<{SMALLEST_P}%" if value < SMALLEST_P else f"{value:.2f}%"


def _lag_order_section(source: Source) -> Section:
    table = _without_blank_columns(source.frame("lag_order"))
    return Section("Lag order", "The lowest value is the best.", table=table, digits=3)


def _correlation_sections(pairs: pd.DataFrame) -> Iterator[Section]:
    names = pairs["source"].unique()
    cells = clustered(matrix_of(pairs, names))
    scale = {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1}
    yield heat_map_section(cells, len(names), "Pearson's correlations.", "correlation", **scale)
    if "kendall" not in pairs:
        return
    once = pairs[np.triu(np.ones((len(names), len(names)), bool), 1).ravel()].dropna(subset="kendall")
    if once.empty:
        return
    strongest = once.loc[once["kendall"].abs().nlargest(MOST_PAIRS).index]
    caption = f"Kendall's test takes the rows as independent, so it rejects too often for persistent series. {P_VALUES}"
    if len(strongest) < len(once):
        caption += f" These are the strongest {len(strongest)} of {counted(len(once), 'pair')}."
    headings = {"source": "series", "target": "other", "value": "pearson", "kendall_p": "kendall p"}
    yield Section("Rank correlations", caption, table=strongest.apply(_in_words).rename(columns=headings))


def _without_blank_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(axis="columns", how="all")
