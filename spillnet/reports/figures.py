"""One figure of a result, as the caller chose it. Each option is honoured or refused."""

from collections.abc import Callable, Collection
from dataclasses import replace

from spillnet.errors import InvalidInput, NotFound
from spillnet.reports import narrowing, over_time
from spillnet.reports.blocks import Report, Section
from spillnet.reports.content import section_content
from spillnet.reports.drawings import Choices, Drawing, Option
from spillnet.reports.figure_request import FigureRequest
from spillnet.reports.membership import with_membership
from spillnet.reports.source import Source
from spillnet.reports.view import View, displayed, viewing
from spillnet.resources import FigureContent
from spillnet.specs import listed, suggestion

OVER_TIME: tuple[Option, ...] = ("span", "events")
WORDS: dict[Option, str] = {
    "date": "date",
    "span": "start or end",
    "series": "series",
    "pairs": "pairs",
    "events": "events",
    "keys": "keys that choose a network",
}


def figure_for(
    build: Callable[[Source], Report], drawings: Collection[Drawing], source: Source, name: str, asked: FigureRequest
) -> FigureContent:
    """build: the result's report. drawings: its other figures."""
    choices = asked.choices
    known = [*source.series, *source.groups]
    _check_known([*choices.series, *(one for pair in choices.pairs for one in pair)], known, choices)
    view = View(choices.start, choices.end, asked.names)
    with viewing(view):
        section, honoured = _drawn(build, {one.name: one for one in drawings}, source, name, choices)
        section = replace(section, panels=[(displayed(title), figure) for title, figure in section.panels])
    _check_names(view, known)
    is_over_time = not over_time.dates_of(section).empty
    _check_options(name, choices, [*honoured, *(OVER_TIME if is_over_time else ())])
    warnings: list[str] = []
    if is_over_time and "span" in choices.given:
        section = over_time.cut(section, choices)
    if choices.events and "events" not in honoured:
        section, warnings = over_time.marked(section, choices.events)
    if asked.date and asked.date[:10] not in f"{section.title} {section.caption}":
        warnings.append(f"There is no window for {asked.date}, so this is the last before it, as its caption says.")
    return FigureContent(**dict(section_content(section, name)), warnings=warnings)


def _drawn(
    build: Callable[[Source], Report], drawings: dict[str, Drawing], source: Source, name: str, choices: Choices
) -> tuple[Section, Collection[Option]]:
    """With the options that it can honour, apart from those of any chart over time."""
    drawing = drawings.get(name)
    sections = {} if drawing and set(choices.given) & set(drawing.takes) else build(source).charted
    if drawing and name not in sections:
        section = drawing.draw(choices.only(drawing.takes))
        return with_membership(Report("", sections=[section]), source).sections[0], drawing.takes
    if name not in sections:
        raise NotFound("figure_not_found", no_such_figure(name, list(sections | drawings)))
    section = sections[name]
    if drawing:
        return section, drawing.takes
    takes = narrowing.options_of(section, source)
    if not over_time.dates_of(section).empty:
        takes = [option for option in takes if option != "date"]
    if (chosen := set(choices.given) - set(OVER_TIME)) and chosen <= set(takes):
        section = narrowing.narrowed(build, source, name, choices)
    return section, takes


def no_such_figure(name: str, known: list[str]) -> str:
    if not known:
        return "This result has no figure."
    return f'This result has no figure "{name[:60]}". {suggestion(name, known)}'


def _check_options(name: str, choices: Choices, takes: Collection[Option]) -> None:
    for option in choices.given:
        if option not in takes:
            refused = f'"{next(iter(choices.keys))}"' if option == "keys" else WORDS[option]
            reason = ", since it is no chart over time here" if option in OVER_TIME else ""
            taken = listed([*(words for one, words in WORDS.items() if one in takes), "names"])
            message = f'The figure "{name}" takes no {refused}{reason}. It takes {taken}.'
            raise InvalidInput("invalid_request", message, _field(option, choices))


def _field(option: Option, choices: Choices) -> str:
    if option == "span":
        return "start" if choices.start else "end"
    return next(iter(choices.keys)) if option == "keys" else option


def _check_known(names: list[str], known: list[str], choices: Choices) -> None:
    for name in names:
        if name not in known:
            message = f'This result has no series or group "{name}". {suggestion(name, known)}'
            raise InvalidInput("invalid_request", message, "pairs" if choices.pairs else "series")


def _check_names(view: View, known: list[str]) -> None:
    for name, shown in view.names.items():
        if name not in view.met and name not in known:
            message = f'names has "{name}", which is no series, group or label here. {suggestion(name, known)}'
            raise InvalidInput("invalid_request", message, "names")
        if shown in known and shown not in view.names:
            raise InvalidInput("invalid_request", f'names would show two series as "{shown}".', "names")
