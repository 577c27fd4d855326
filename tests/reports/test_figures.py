"""What `plot` draws, against the result's tables, and what it refuses."""

import logging

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.measures.frequency import band_shares
from spillnet.reports import charts
from spillnet.reports.network_chart import furthest_from_zero
from spillnet.reports.thinning import POINTS
from spillnet.requests.figures import figure_request
from spillnet.toolkit.report_sections.bands import white_noise_shares
from tests.reports.sources import noise, source_of

BANKS = simulated_banks()[["Cedar", "Elm", "Oak"]]
SOME = BANKS.iloc[600:900]
GROUPS = {"Core": ["Cedar"], "Rest": ["Elm", "Oak"]}
QUANTILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
SPAN = {"start": "2021-12-01", "end": "2022-02-28"}


@pytest.fixture(scope="module")
def rolling():
    return spillnet.analyze(SOME, window=150, step=5, groups=GROUPS, pair_indices=True, responses="generalized")


@pytest.fixture(scope="module")
def tails():
    return spillnet.analyze(SOME, window=200, step=20, model={"type": "quantile", "quantiles": QUANTILES})


@pytest.fixture(scope="module")
def bands():
    return spillnet.analyze(SOME, window=200, step=20, horizon=100, decomposition="frequency")


def figure(result, name, **options):
    return result.origin.figure(name, figure_request(options))


def paths(result, name, **options):
    """By a small chart's title, its named traces."""
    panels = figure(result, name, **options).panels
    return {one.title: {t["name"]: t for t in one.figure["data"] if t.get("name")} for one in panels}


def assert_is_path(trace, rows, column):
    assert trace["x"] == rows["date"].dt.strftime("%Y-%m-%d").tolist()
    assert trace["y"] == pytest.approx(rows[column].tolist(), rel=1e-4)


def bars(content):
    return dict(zip(content.figure["layout"]["yaxis"]["ticktext"], content.figure["data"][0]["x"], strict=True))


@pytest.mark.parametrize("flow", ["to", "from"])
def test_flows_over_time(rolling, flow):
    drawn = paths(rolling, flow, series=["Oak", "Cedar"], **SPAN)
    assert list(drawn) == ["Oak", "Cedar"]
    for name, traces in drawn.items():
        assert_is_path(traces[flow], rolling.table("directional", series=name, **SPAN), flow)


@pytest.mark.parametrize(("name", "column", "sign"), [("net_pairwise", "net", "→"), ("pci", "pci", "↔")])
def test_pairs_over_time(rolling, name, column, sign):
    assert list(paths(rolling, name)) == [f"Cedar {sign} Elm", f"Cedar {sign} Oak", f"Elm {sign} Oak"]
    assert list(paths(rolling, name, series="Oak")) == [f"Oak {sign} Cedar", f"Oak {sign} Elm"]
    (traces,) = paths(rolling, name, pairs=("Oak", "Cedar")).values()
    assert_is_path(traces[column], rolling.table("pairwise", source="Oak", target="Cedar"), column)


def test_the_pairwise_index_of_r2_and_of_all_bands(bands):
    r2 = spillnet.analyze(SOME, decomposition="r2")
    stored = r2.table("pairwise", component="overall", source="Cedar", target="Elm")["pci"].item()
    assert bars(figure(r2, "pci"))["Cedar ↔ Elm"] == pytest.approx(stored, rel=1e-4)
    whole = spillnet.analyze(SOME, window=200, step=20, horizon=100, pair_indices=True)
    assert_is_path(
        paths(bands, "pci")["Cedar ↔ Elm"]["pci"], whole.table("pairwise", source="Cedar", target="Elm"), "pci"
    )


def test_groups_have_a_figure_in_the_report(rolling):
    (section,) = (one for one in rolling.origin.content().sections if one.name == "groups")
    for panel, flow in zip(section.panels, ["to", "from", "net"], strict=True):
        for trace, group in zip(panel.figure["data"], GROUPS, strict=True):
            assert_is_path(trace, rolling.table("group_directional", group=group), flow)


def test_a_date_or_a_span_gives_that_network(rolling, caplog):
    table = rolling.spillover_table("2022-01-15")
    assert bars(figure(rolling, "to", date="2022-01-15")) == pytest.approx(dict(table.loc["to"].drop("from")), rel=1e-4)
    caplog.clear()
    rolling.plot("network", date="2022-01-15")
    assert "no window for 2022-01-15" in caplog.text
    assert table.attrs["date"] in figure(rolling, "responses", date="2022-01-15", pairs=("Elm", "Oak")).caption
    means = rolling.table("pairwise", **SPAN).groupby(["target", "source"])["value"].mean()
    (cells,) = figure(rolling, "heat_map", series=["Oak", "Elm"], **SPAN).figure["data"]
    assert [cells["z"][0][1], cells["z"][1][0]] == pytest.approx([means["Oak", "Elm"], means["Elm", "Oak"]], rel=1e-4)
    nets = rolling.table("directional", **SPAN).groupby("series")["net"].mean()
    assert bars(figure(rolling, "net", **SPAN)) == pytest.approx(dict(nets), rel=1e-4)


def test_a_span_is_cut_before_thinning():
    result = spillnet.analyze(BANKS, window=60, tables=["total"])
    assert len(result.plot("total").data[0].x) <= POINTS + 2 < len(result["total"])
    line, *_, floor = figure(result, "total", **SPAN).figure["data"]
    assert_is_path(line, result.table("total", **SPAN), "total")
    assert (floor["name"], floor["x"]) == ("noise floor", list(SPAN.values()))


def test_unstable_windows_are_blank():
    frame = noise(120, 2)
    frame.iloc[70:90, 0] += 1.4 ** np.arange(20)
    result = spillnet.analyze(frame, window=40, step=2)
    is_unstable = result["windows"]["status"].ne("ok").tolist()
    assert 0 < sum(is_unstable) < len(is_unstable)
    assert [value is None for value in paths(result, "to")["s0"]["to"]["y"]] == is_unstable
    assert "not stable" in figure(result, "to").caption
    assert "not stable" in figure(result, "to", date=result["windows"]["date"][is_unstable.index(True)]).caption


def test_with_no_stable_window_the_figures_say_so():
    frame = noise(120, 2)
    frame["s0"] += 1.1 ** np.arange(120)
    result = spillnet.analyze(frame, window=100, step=10)
    assert result.summary["stable_windows"] == 0
    for name in ("to", "pci", "heat_map"):
        assert "No window is stable." in figure(result, name).caption


def test_quantile_maps(tails):
    for options, rows, column in [
        ({}, tails["total"], "total"),
        ({"series": "Elm"}, tails.table("directional", series="Elm"), "net"),
    ]:
        content = figure(tails, "quantile_map", **options)
        chart = content.figure or content.panels[0].figure
        assert chart["layout"]["yaxis"]["ticktext"] == [f"{one:g}" for one in QUANTILES[::-1]]
        expected = rows.pivot(index="quantile", columns="date", values=column).iloc[::-1]
        np.testing.assert_allclose(chart["data"][0]["z"], expected, rtol=1e-4)
    assert chart["data"][0]["zmin"] == -chart["data"][0]["zmax"]


def test_keys_choose_networks_and_compare_them(tails):
    assert "Quantile 0.5." in figure(tails, "to").caption
    for name, trace in paths(tails, "to", quantile=[0.1, 0.9], series="Oak")["Oak"].items():
        assert_is_path(trace, tails.table("directional", series="Oak", quantile=float(name.split()[1])), "to")
    assert_is_path(
        figure(tails, "total", quantile="0.2").figure["data"][0], tails.table("total", quantile=0.2), "total"
    )
    with pytest.raises(spillnet.SpillnetError, match="one network"):
        tails.plot("network", quantile=[0.1, 0.9])
    with pytest.raises(spillnet.SpillnetError, match=r"no quantile 0\.05"):
        tails.plot("to", quantile=0.05)


def test_all_nine_quantiles_are_drawn(tails):
    lines = {trace.name: trace for trace in tails.plot("total").data if trace.name.startswith("quantile")}
    assert list(lines) == [f"quantile {one:g}" for one in QUANTILES]
    assert len({(trace.line.color, trace.line.dash) for trace in lines.values()}) == len(QUANTILES)
    assert max(lines, key=lambda name: lines[name].line.width) == "quantile 0.5"


def test_of_very_many_lines_none_is_dropped():
    levels = np.random.default_rng(1).permutation(40)
    rows = pd.DataFrame({"date": pd.Timestamp("2020-01-01"), "key": [f"k{n}" for n in range(40)], "level": levels})
    traces = charts.lines(rows, "level", by="key", named=["k17"])
    assert sorted(trace["y"][0] for trace in traces) == list(range(40))
    assert {"k17", f"k{levels.argmin()}", f"k{levels.argmax()}"} <= {trace["name"] for trace in traces}
    assert sum(trace.get("showlegend", True) for trace in traces) == charts.MAX_NAMED_LINES + 1


def test_the_series_that_a_report_names_are_drawn():
    net = pd.Series({f"giver {n}": 10.0 + n for n in range(20)} | {f"taker {n}": -1 - n / 1000 for n in range(300)})
    assert {"giver 19", "taker 299", "taker 298", "taker 297"} <= set(furthest_from_zero(net, 12))


def test_nets_by_band(bands):
    traces = paths(bands, "net_by_band")["Elm"]
    assert list(traces) == ["2 to 5 trading days", "5 to 22 trading days", "over 22 trading days"]
    for band, trace in enumerate(traces.values()):
        assert_is_path(trace, bands.table("directional", series="Elm", band=band), "net")
    whole = bands.table("directional", series="Elm").groupby("date", as_index=False)["to"].sum()
    assert_is_path(paths(bands, "to")["Elm"]["to"], whole, "to")


@pytest.mark.parametrize(("horizon", "periods"), [(100, [5, 22]), (45, [2.5, 9, 15]), (20, [2, 4])])
def test_the_benchmark_is_what_the_decomposition_gives_white_noise(horizon, periods):
    source = source_of(noise(), horizon=horizon, decomposition={"type": "frequency", "periods": periods})
    covariance = np.array([[[1, 0.6], [0.6, 2]]])
    shares = band_shares(np.zeros((1, 2, 2)), covariance, np.array([1]), horizon, 2, periods)[0, :, 0, 1]
    np.testing.assert_allclose(white_noise_shares(source), 100 * shares / shares.sum())


def test_frequency_figures_show_the_benchmark(bands):
    estimated, benchmark = bands.plot("parts").data
    assert benchmark.name == "white noise"
    assert np.divide(benchmark.x, sum(estimated.x)) == pytest.approx([0.61, 0.30, 0.09], rel=1e-3)
    assert [traces["white noise"]["y"] for traces in paths(bands, "band_shares").values()] == [
        [61, 61],
        [30, 30],
        [9, 9],
    ]


def test_a_bootstrap_has_its_bands():
    result = spillnet.analyze(SOME, kind="bootstrap", window=200, step=50, replications=20, pairs=True, seed=1)
    rows = result.table("pairwise", source="Cedar", target="Oak")
    (panel,) = figure(result, "net_pairwise", pairs=("Cedar", "Oak")).panels
    for trace, column in zip(panel.figure["data"], ["_lower", "_upper", ""], strict=True):
        assert_is_path(trace, rows, f"net_adjusted{column}")
    bar, whiskers = figure(result, "net_pairwise", pairs=("Cedar", "Oak"), date=rows["date"].iloc[-1]).figure["data"]
    middle, reach = whiskers["x"][0], whiskers["error_x"]["array"][0]
    expected = rows.iloc[-1][["net_adjusted_lower", "net_adjusted", "net_adjusted_upper"]].tolist()
    assert [middle - reach, bar["x"][0], middle + reach] == pytest.approx(expected, abs=2e-3)


def test_a_figure_of_firms_takes_a_date_and_series():
    result = spillnet.analyze(SOME, kind="systemic_risk", without_market="mean", window=250, step=10)
    date = result["systemic"]["date"].unique()[2]
    expected = result.table("systemic", date=date, series=["Oak", "Elm"]).set_index("series")["beta"]
    assert bars(figure(result, "beta", date=date, series=["Oak", "Elm"])) == pytest.approx(dict(expected), rel=1e-4)
    assert list(paths(result, "beta_over_time", series="Oak")) == ["Oak"]
    with pytest.raises(spillnet.SpillnetError, match="nothing by that date"):
        result.plot("beta", date="2001-01-01")


def test_links_take_pairs_and_a_span():
    result = spillnet.analyze(SOME, kind="granger", window=100, step=10)
    traces = paths(result, "link_paths", pairs=[("Oak", "Elm")], **SPAN)["Oak → Elm"]
    assert_is_path(traces["coefficient"], result.table("links", source="Oak", target="Elm", **SPAN), "coefficient")
    linked = result.table("links", source="Cedar", target="Elm", **SPAN)["linked"]
    (cells,) = figure(result, "heat_map", series=["Cedar", "Elm"], **SPAN).figure["data"]
    assert cells["z"][1][0] == pytest.approx(100 * linked.mean(), rel=1e-4)


@pytest.mark.parametrize("name", ["net", "heat_map", "network", "net_pairwise", "responses"])
def test_display_names(rolling, name):
    text = str(rolling.plot(name, names={"Cedar": "The <b>First</b> National Bank of Somewhere"}).to_dict())
    assert "The &lt;b&gt;First&lt;/b&gt; National Bank of Somewhere" in text
    assert "Cedar" not in text


def test_labels_can_be_renamed_too(rolling):
    assert rolling.plot("total", names={"total": "TCI", "Cedar": "C"}).data[0].name == "TCI"
    assert rolling.plot("total").data[0].name == "total"


def test_events(rolling, caplog):
    events = {"A <fall>": "2022-01-05", "Later": "2030-01-01"}
    with caplog.at_level(logging.WARNING, "spillnet"):
        layout = rolling.plot("total", events=events).layout
    assert [(one.x, one.text) for one in layout.annotations] == [("2022-01-05", "A &lt;fall&gt;")]
    assert [one.x0 for one in layout.shapes] == ["2022-01-05"]
    assert "Not marked" in caplog.text
    assert "Later" in caplog.text
    assert [one.xref for one in rolling.plot("to", events=events).layout.shapes] == ["x", "x2", "x3"]


@pytest.mark.parametrize(
    ("name", "options", "words", "field"),
    [
        ("total", {"series": "Oak"}, "takes no series", "series"),
        ("total", {"date": "2022-01-05"}, "takes no date", "date"),
        ("total", {"strat": "2022-01-05"}, 'takes no "strat"', "strat"),
        ("total", {"start": "2031-01-01"}, "nothing in that span", "start"),
        ("total", {"start": "2022-02-01", "end": "2022-01-01"}, "after end", None),
        ("total", {"events": ["2001-01-01"]}, "No event lies", "events"),
        ("total", {"start": "yesterday"}, "is no date", "start"),
        ("net", {"events": ["2022-01-05"]}, "no chart over time", "events"),
        ("to", {"date": "2022-01-05", "events": ["2022-01-05"]}, "no chart over time", "events"),
        ("to", {"date": "2022-01-05", "end": "2022-01-05"}, "not both", None),
        ("to", {"date": "2001-01-01"}, "nothing by that date", "date"),
        ("to", {"pairs": ("Oak", "Elm")}, "takes no pairs", "pairs"),
        ("to", {"series": "Oka"}, 'Did you mean "Oak"', "series"),
        ("to", {"series": "Core"}, 'no series "Core"', "series"),
        ("to", {"series": []}, "at least 1", "series"),
        ("to", {"quantile": 0.5}, "only one network", "quantile"),
        ("to", {"names": {"Oka": "x"}}, 'Did you mean "Oak"', "names"),
        ("to", {"names": {"Oak": "Elm"}}, "two series as", "names"),
        ("groups", {"series": "Oak"}, 'no group "Oak"', "series"),
        ("pci", {"pairs": ("Oak", "Oak")}, "two different series", None),
        ("network", {"series": "Oak"}, "two series or more", "series"),
    ],
)
def test_an_option_is_honoured_or_refused(rolling, name, options, words, field):
    with pytest.raises(spillnet.SpillnetError, match=words) as refusal:
        rolling.plot(name, **options)
    assert (refusal.value.code, refusal.value.field) == ("invalid_request", field)


def test_a_full_sample_has_bars_and_no_spans():
    result = spillnet.analyze(SOME)
    assert bars(figure(result, "from")) == pytest.approx(
        dict(result["directional"].set_index("series")["from"]), rel=1e-4
    )
    with pytest.raises(spillnet.SpillnetError, match="one sample"):
        result.plot("from", start="2021-01-01")


@pytest.mark.parametrize(
    ("options", "lacking"),
    [
        ({"tables": ["total"]}, {"to", "net_pairwise", "heat_map"}),
        ({"tables": ["pairwise"], "pairwise_every": 2}, {"to", "network"}),
        ({"pairwise_strongest": 2}, {"net_pairwise", "pci"}),
    ],
)
def test_only_what_the_tables_allow_is_listed(options, lacking):
    result = spillnet.analyze(SOME, window=280, step=5, **options)
    assert not lacking & set(result.figures)
    for name in result.figures:
        content = figure(result, name)
        assert content.figure or content.panels
