"""The report of kind `sensitivity`. Of several networks, such as quantiles, it shows the middle, first and last."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.specs import counted, listed
from spillnet.toolkit.report_sections.bands import band_names
from spillnet.toolkit.report_sections.subject import MODELS, type_of

TITLE = "Do the settings matter?"
NO_TEST = (
    "Agreement across settings is no test. They all use the same rows, and so share the same luck: among series that "
    "are truly alike, one often comes first in most settings. The range is no confidence band either. Kind bootstrap "
    "gives bands, and tests who is first."
)
NETWORK_KEYS = ("quantile", "band", "component")
MOST_BARS = 30
MOST_NETS = 30


@dataclass(frozen=True)
class Network:
    """One network of each setting."""

    source: Source
    wanted: dict[str, list[Any]]
    note: str
    """The words that name it, as in " at quantile 0.5"."""
    range: dict[str, Any] | None
    """Its part of the summary."""

    def frame(self, table: str) -> pd.DataFrame:
        return self.source.frame(table, **self.wanted)

    @property
    def rolls(self) -> bool:
        return bool(self.source.result.summary["windows"] > 1)


def build_report(source: Source) -> Report:
    networks = _shown_networks(source)
    main = networks[0]
    sentences = [_range_sentence(network) for network in networks]
    if main.range:
        settings = main.frame("settings").set_index("setting")
        sentences += [
            *_width_sentences(main, main.range),
            *_floor_sentences(main, settings),
            *_correlation_sentences(main, settings),
            _leader_sentence(main, main.range["leaders"]),
        ]
    sections = [section for network in networks for section in _charts(network)]
    sections.append(_settings_section(source))
    if main.range and source.keeps("net"):
        sections.append(_net_section(main))
    return Report(TITLE, [*sentences, NO_TEST], sections, model=_model_of(source.analysis))


def _model_of(analysis: dict[str, Any]) -> str:
    """Empty where the request's own options tell."""
    if "model" not in analysis:
        return "several models"
    return "" if "lags" in analysis else MODELS[type_of(analysis["model"])].rstrip(",")


def _shown_networks(source: Source) -> list[Network]:
    ranges = source.result.summary["range"]
    settings = source.frame("settings")
    keys = [key for key in NETWORK_KEYS if key in settings]
    if not keys:
        return [Network(source, {}, "", ranges)]
    rows = settings[keys].drop_duplicates().to_dict("records")
    if "component" in keys:
        rows = [row for row in rows if row["component"] == "overall"]
    rows.sort(key=lambda row: tuple(row.values()))
    bands = band_names(source) if "band" in keys else {}
    words = {"quantile": " at quantile {:g}".format, "band": lambda band: f" in cycles of {bands[band]}"}
    return [
        Network(
            source,
            {key: [row[key]] for key in keys},
            "".join(words[key](row[key]) if key in words else " by R²" for key in keys),
            ranges[", ".join(f"{key} {row[key]}" for key in keys)],
        )
        for row in (rows[at] for at in dict.fromkeys([len(rows) // 2, 0, len(rows) - 1]))
    ]


def _range_sentence(network: Network) -> str:
    count = network.source.result.summary["n_settings"]
    if not (found := network.range):
        return f"The {count} settings have no range{network.note}: on no date do all fit the same series stably."
    when = f"on {day(found['last_date'])}" if network.rolls else "in the full sample"
    if found["last_date"] != network.source.result.summary["end"]:
        when += ", the last date on which they can be compared"
    return (
        f"Across {count} settings, total connectedness{network.note} runs from {found['lowest']:.1f}% to "
        f"{found['highest']:.1f}% {when}, with a median of {found['median']:.1f}%."
    )


def _width_sentences(network: Network, found: dict[str, Any]) -> list[str]:
    sentences = []
    if found["dates"] > 1:
        sentences.append(
            f"Over the {counted(found['dates'], 'date')} that can be compared, the range{network.note} is "
            f"{found['mean_width']:.1f} points wide on average, and at most {found['max_width']:.1f}, on "
            f"{day(found['max_width_date'])}."
        )
    if len(found["effects"]) > 1:
        effects = sorted(found["effects"].items(), key=lambda effect: (-effect[1], effect[0]))
        sentences.append(
            f"With the other options held fixed, settings lie apart{' on average' if found['dates'] > 1 else ''} by up "
            f"to {listed(f'{points:.1f} points for the {option}' for option, points in effects)}."
        )
    return sentences


def _floor_sentences(network: Network, settings: pd.DataFrame) -> list[str]:
    """Floors do not add to a true index, so the sentence compares the two gaps and does not subtract them."""
    low, high = settings["mean"].idxmin(), settings["mean"].idxmax()
    (low_mean, low_floor), (high_mean, high_floor) = settings.loc[[low, high], ["mean", "noise_floor"]].to_numpy()
    if round(low_mean, 1) == round(high_mean, 1):
        return []
    sentence = (
        f"The index{network.note} is lowest{' on average' if network.rolls else ''} with {low} ({low_mean:.1f}%), and "
        f"highest with {high} ({high_mean:.1f}%)."
    )
    if pd.isna([low_floor, high_floor]).any():
        return [sentence]
    floors = f"Series with no spillovers at all would read about {low_floor:.1f}% and {high_floor:.1f}% under those two"
    if high_floor - low_floor >= (high_mean - low_mean) / 2 >= 0.5:
        return [sentence, f"{floors}, so much of that gap may be estimation noise."]
    return [sentence, f"{floors}: those are their noise floors."]


def _correlation_sentences(network: Network, settings: pd.DataFrame) -> list[str]:
    lowest = settings["lowest_correlation"].min()
    if pd.isna(lowest):
        return []
    return [f"The lowest correlation over time between two settings' indices{network.note} is {lowest:z.2f}."]


def _leader_sentence(network: Network, leaders: dict[str, int]) -> str:
    """leaders: how many settings each leads."""
    count = sum(leaders.values())
    net = f"{'mean ' if network.rolls else ''}net spillover{network.note}"
    if len(leaders) == 1:
        return f"{next(iter(leaders))} has the highest {net} in {'both' if count == 2 else f'all {count}'} settings."
    ranked = sorted(leaders.items(), key=lambda leader: (-leader[1], leader[0]))
    tally = listed(f"{name} in {times}" for name, times in ranked)
    return f"Which series has the highest {net} depends on the setting: {tally}."


def _charts(network: Network) -> list[Section]:
    source = network.source
    sections = []
    if network.rolls and source.keeps("total"):
        totals = network.frame("total")
        if network.range and source.keeps("range"):
            sections.append(_range_section(network, totals["date"]))
        if len(totals):
            sections.append(_lines_section(network, totals))
    elif network.rolls and network.range and source.keeps("range"):
        sections.append(_range_section(network, None))
    if network.range:
        sections.append(_means_section(network))
    return [replace(section, title=f"{section.title}{network.note}") for section in sections]


def _range_section(network: Network, dates: "pd.Series[Any] | None") -> Section:
    """dates: all that some setting has, so that the band breaks where the settings cannot be compared."""
    rows = network.frame("range")
    if dates is not None:
        rows = dates[dates >= rows["date"].min()].drop_duplicates().to_frame().merge(rows, how="left", on="date")
    traces = [
        *charts.band(rows, "lowest", "highest", "lowest to highest setting"),
        charts.line(rows, "median", "median"),
    ]
    caption = "On the dates on which all settings have a stable fit of the same series. This is no confidence band."
    return Section("Range across settings", caption, charts.figure(traces, "percent"), name="range")


def _lines_section(network: Network, totals: pd.DataFrame) -> Section:
    """Where there are more settings than colours, those drawn are spread from the lowest to the highest."""
    names = list(network.frame("settings")["setting"])
    caption = "The share of variance that comes from other series, also on dates that the range leaves out."
    if len(names) > len(charts.COLOURS):
        ranked = network.frame("settings").sort_values("mean", kind="stable")["setting"]
        last = len(charts.COLOURS) - 1
        names = [ranked.iloc[round(at * (len(ranked) - 1) / last)] for at in range(last + 1)]
        caption += f" These are {len(names)} of the {len(ranked)} settings"
        caption += ", from the lowest on average to the highest." if network.range else "."
    every_date = totals[["date"]].drop_duplicates()
    # Settings differ in the middle of their names, which a chart's label would cut. No name holds a user's text.
    traces = [
        charts.line(every_date.merge(totals[totals["setting"] == name], how="left", on="date"), "total", name, colour)
        | {"name": name}
        for name, colour in zip(names, charts.COLOURS, strict=False)
    ]
    return Section("Total connectedness", caption, charts.figure(traces, "percent"), name="total")


def _means_section(network: Network) -> Section:
    rows = network.frame("settings").set_index("setting")
    caption = (
        f"Each setting's {'mean ' if network.rolls else ''}index, beside what series with no spillovers would read."
    )
    if len(rows) > MOST_BARS:
        caption += f" Of {len(rows)} settings, these are the {MOST_BARS // 2} lowest and the {MOST_BARS // 2} highest."
        ranked = rows.sort_values("mean", kind="stable")
        rows = pd.concat([ranked.head(MOST_BARS // 2), ranked.tail(MOST_BARS // 2)])
    figure = charts.bars(rows["mean"], "percent", signed=False)
    (bars,) = figure["data"]
    marker = {"color": charts.ORANGE, "size": 9, "symbol": "diamond", "line": {"color": "#000", "width": 1}}
    floors = {"type": "scatter", "mode": "markers", "x": charts.values(rows["noise_floor"]), "y": bars["y"]}
    figure["data"] = [bars | {"name": "index"}, floors | {"name": "noise floor", "marker": marker, "hoverinfo": "x"}]
    figure["layout"]["showlegend"] = True
    figure["layout"]["height"] += 30
    figure["layout"]["yaxis"]["ticktext"] = list(rows.index)
    return Section("Index and noise floor", caption, figure, name="settings" if network.rolls else "total")


def _settings_section(source: Source) -> Section:
    rows = source.frame("settings").drop(columns=[name for name, tried in source.analysis["vary"].items() if tried])
    table = rows.dropna(axis="columns", how="all").rename(columns=lambda name: name.replace("_", " "))
    caption = (
        "The mean index and the noise floor are in percent. The leader has the highest mean net, which is not tested."
    )
    return Section("Settings", caption, table=table, name="settings_table")


def _net_section(network: Network) -> Section:
    nets = network.frame("net").dropna(subset="net")
    nets["first"] = nets["net"] == nets.groupby("setting")["net"].transform("max")
    by_series = nets.groupby("series", sort=False)
    table = by_series.agg(lowest=("net", "min"), median=("net", "median"), highest=("net", "max"))
    table["first in"] = by_series["first"].sum()
    table = table.sort_values(["median", "first in"], ascending=False).reset_index()
    caption = (
        f"Each series' {'mean ' if network.rolls else ''}net{network.note} across the settings, in percentage points."
    )
    if len(table) > MOST_NETS:
        caption += f" Of {len(table):,} series, these are the {MOST_NETS // 2} at each end."
        table = pd.concat([table.head(MOST_NETS // 2), table.tail(MOST_NETS // 2)])
    return Section("Net spillovers", caption, table=table, digits=1, name="net")
