"""`spillnet jobs figure` and `spillnet monitors figure`. Heavy imports wait until a command runs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spillnet.cli.flags import named_value
from spillnet.cli.options import names_in
from spillnet.errors import InvalidInput

if TYPE_CHECKING:
    from spillnet.client import Client
    from spillnet.resources import Job, Monitor
    from spillnet.results import Result

Repeated = list[str] | None


def figure_command(noun: str) -> Callable[..., None]:
    """noun: `job` or `monitor`."""

    def figure(
        given: Annotated[str, typer.Argument(metavar=noun.upper(), help="Its id, the start of that, or its name.")],
        name: Annotated[str | None, typer.Argument(help="The figure. Without it, the names are listed.")] = None,
        out: Annotated[Path | None, typer.Option(help="A .pdf, .svg or .png file. By default <name>.pdf.")] = None,
        date: Annotated[str | None, typer.Option(help="Show the last window that ends by then.")] = None,
        start: Annotated[str | None, typer.Option(help="The first date of a span.")] = None,
        end: Annotated[str | None, typer.Option(help="Its last date.")] = None,
        series: Annotated[str | None, typer.Option(help="Series or groups, separated by commas.")] = None,
        pair: Annotated[Repeated, typer.Option(metavar="SOURCE,TARGET", help="A pair to show.")] = None,
        rename: Annotated[Repeated, typer.Option(metavar="NAME=SHOWN", help="A display name.")] = None,
        event: Annotated[Repeated, typer.Option(metavar="[NAME=]DATE", help="An event to mark.")] = None,
        key: Annotated[Repeated, typer.Option(metavar="KEY=VALUE", help="Which network: quantile=0.05.")] = None,
        width: Annotated[float | None, typer.Option(help="In inches. By default 6.5.")] = None,
        height: Annotated[float | None, typer.Option(help="Of the charts, in inches.")] = None,
        dpi: Annotated[int | None, typer.Option(help="By default 300.")] = None,
        caption: Annotated[bool, typer.Option(help="Print the title and the caption.")] = True,
        as_of: Annotated[
            str | None, typer.Option(metavar="TIME", hidden=noun == "job", help="What was known then.")
        ] = None,
    ) -> None:
        """Save a figure for print, as PDF, SVG or PNG."""
        from spillnet.cli.connecting import connect
        from spillnet.cli.display import say
        from spillnet.cli.finding import find_job, find_monitor

        options: dict[str, Any] = {"date": date, "start": start, "end": end, "series": names_in(series)}
        options |= {"width": width, "height": height, "dpi": dpi, "caption": None if caption else False}
        options |= {
            "pairs": [split_flag(flag, "--pair", "SOURCE,TARGET", ",") for flag in pair or ()] or None,
            "names": dict(split_flag(flag, "--rename", "NAME=SHOWN") for flag in rename or ()) or None,
            "events": [named_value(flag, "date") for flag in event or ()] or None,
        }
        keys: dict[str, list[str]] = {}
        for which, value in (split_flag(flag, "--key", "KEY=VALUE") for flag in key or ()):
            if which in options or which in ("name", "path", "of", "as_of"):
                raise InvalidInput("invalid_request", f'--key chooses a network, and "{which}" is no key of one.')
            keys.setdefault(which, []).append(value)
        chosen: dict[str, Any] = {option: value for option, value in options.items() if value is not None} | keys
        if name is None and (chosen or out):
            raise typer.BadParameter("Name the figure. With no name and no options, the names are listed.")
        with connect() as client:
            of = find_job(client, given) if noun == "job" else find_monitor(client, given)
            if name is None:
                say("\n".join(_result(client, of, as_of).figures))
            else:
                say(f"Saved {_result(client, of, as_of).save_figure(name, out or f'{name}.pdf', **chosen)}")

    return figure


def check_figure_paths(paths: Sequence[Path]) -> None:
    """Fails now, and not after the work."""
    from spillnet.requests.figures import paper_for

    for path in paths:
        paper_for(path)


def save_figures(client: "Client", job: "Job", paths: Sequence[Path]) -> None:
    """Each file's stem names its figure."""
    from spillnet.cli.display import say
    from spillnet.client.analysing import result_of

    result = result_of(client, client.result(job))
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        say(f"Saved {result.save_figure(path.stem, path)}")


def _result(client: "Client", of: "Job | Monitor", as_of: str | None) -> "Result":
    from spillnet.cli.display import show_warnings
    from spillnet.client.analysing import result_of

    answer = client.result(of, as_of)
    show_warnings(warning for warning in answer.warnings if warning.is_grave)
    return result_of(client, answer)


def split_flag(flag: str, option: str, form: str, mark: str = "=") -> tuple[str, str]:
    """At the last mark, since a series' name may hold one, as in GC=F."""
    first, _, second = flag.rpartition(mark)
    if not (first.strip() and second.strip()):
        raise InvalidInput("invalid_request", f'{option} takes {form}, and not "{flag}".')
    return first.strip(), second.strip()
