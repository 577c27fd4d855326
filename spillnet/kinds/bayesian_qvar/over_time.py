"""Rolling windows: the total's mean and deviation (the paper's Figure 1), and the groups (its section 5.2)."""

from functools import partial

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar.findings import IDIOSYNCRATIC, outer_and_middle, scenario_names
from spillnet.kinds.bayesian_qvar.tables import SHOCKS
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Section
from spillnet.reports.drawings import Choices, Drawing
from spillnet.reports.source import Source
from spillnet.specs import suggestion

FLOWS = ("to", "from", "net")
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
NAME = "groups_over_time"


def variation_section(totals: pd.DataFrame, measure: str) -> Section:
    by_scenario = totals[totals["shock"] != "common"].groupby(["shock", "scenario"], sort=False)
    table = by_scenario.agg(windows=("total", "size"), mean=("total", "mean"), deviation=("total", "std"))
    caption = "The mean and the standard deviation of the point estimates over the windows, in percent."
    if measure == "median":
        table["mean net of noise"] = by_scenario["median"].mean()
        caption += " Noise lifts those most in the tails, so compare scenarios by the last column."
    table = table[table["windows"] > 1].sort_index(level="shock", sort_remaining=False, ascending=False)
    return Section("The total's mean and deviation", caption, table=table.reset_index(), digits=1, name="total_moments")


def has_groups_over_time(source: Source) -> bool:
    analysis = source.analysis
    rolls = analysis["quantiles"] or any(not scenario["replay"] for scenario in analysis["scenarios"])
    return bool(analysis["window"] and rolls and source.has("group_directional"))


def over_time_figures(source: Source) -> list[Drawing]:
    return [Drawing(NAME, partial(groups_section, source), ["series", "keys"])] if has_groups_over_time(source) else []


def groups_section(source: Source, choices: Choices) -> Section:
    """A panel for each group's to, from and net, with a line for each scenario."""
    if unknown := [name for name in choices.keys if name not in ("scenario", "shock")]:
        raise InvalidInput("invalid_request", f'This figure takes scenario and shock, and not "{unknown[0]}".', "keys")
    shock, *others = _among(choices.keys.get("shock", [IDIOSYNCRATIC]), list(SHOCKS), "shock")
    asked = choices.keys.get("scenario", [])
    if others or len(asked) > len(DASHES):
        message = f"This figure draws one shock, and up to {len(DASHES)} scenarios."
        raise InvalidInput("invalid_request", message, "shock" if others else "scenario")
    rows = source.frame("group_directional", shock=[shock])
    replays = [scenario["name"] for scenario in source.analysis["scenarios"] if scenario["replay"]]
    rolling = [name for name in rows["scenario"].unique() if name not in replays]
    groups = _among(list(choices.series), list(rows["group"].unique()), "series") or list(rows["group"].unique())
    scenarios = _among(asked, rolling, "scenario") or _usual(source, rolling)
    shown = groups if choices.series else groups[: MAX_PANELS // len(FLOWS)]
    lines = list(zip(scenarios, charts.COLOURS, DASHES, strict=False))
    is_net_of_noise = source.analysis.get("factors") == "shared"

    panels = []
    for group in shown:
        own = rows[["date", "scenario"]].drop_duplicates().merge(rows[rows["group"] == group], how="left")
        for flow in FLOWS:
            column = f"{flow}_median" if is_net_of_noise else flow
            traces = [
                charts.line(
                    own[own["scenario"] == name], column, name, line={"color": colour, "width": 1.5, "dash": dash}
                )
                for name, colour, dash in lines
            ]
            panels.append((f"{group}: {flow}", charts.small_figure(traces)))
    colours = ", ".join(f"{name} in {colour}" for name, colour in zip(scenarios, charts.COLOUR_NAMES, strict=False))
    caption = f"The mean of each group's members in percent, under {shock} shocks"
    caption += f"{', net of noise' if is_net_of_noise else ''}: {colours}."
    if len(shown) < len(groups) or len(lines) < len(rolling):
        caption += f" These are {len(shown)} of {len(groups)} groups, and {len(lines)} of {len(rolling)} scenarios."
    return Section("Groups over time", caption, panels=panels, name=NAME)


def _usual(source: Source, rolling: list[str]) -> list[str]:
    """Where there are too many to draw: the request's own, and the outermost quantiles and the middle one."""
    if len(rolling) <= len(DASHES):
        return rolling
    named = [name for name in rolling if name in scenario_names(source)]
    fixed = outer_and_middle(set(rolling) - set(named))
    return [*named[: len(DASHES) - len(fixed)], *fixed]


def _among(chosen: list[str], known: list[str], option: str) -> list[str]:
    if absent := [name for name in chosen if name not in known]:
        raise InvalidInput(
            "invalid_request", f'This figure has no "{absent[0]}". {suggestion(str(absent[0]), known)}', option
        )
    return chosen
