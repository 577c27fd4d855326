"""`spillnet monitors`. Heavy imports wait until a command runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spillnet.cli.declared import FLAGS
from spillnet.cli.figures import figure_command
from spillnet.cli.flags import with_flags
from spillnet.cli.options import AsJson, Auto, Limit, Settings, SpecFile, labels_in
from spillnet.errors import InvalidInput

if TYPE_CHECKING:
    from spillnet.client import Client
    from spillnet.resources import Monitor

EXIT_NOT_CURRENT = 3

app = typer.Typer(
    help="Set up, change and read the monitors at SPILLNET_URL, or else of `spillnet up`.", no_args_is_help=True
)
GivenMonitor = Annotated[str, typer.Argument(metavar="MONITOR", help="Its id, the start of that, or its name.")]
Rules = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="JSON|FILE", help='A rule or a list of them, as in {"name": "high", "above": 70}.'),
]
Labels = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Marks of your own.")]
NewSeries = Annotated[
    bool | None,
    typer.Option("--new-series/--fixed-series", help="Whether series that the panel gets later are watched."),
]
AsOf = Annotated[str | None, typer.Option(metavar="TIME", help="What was known then, in UTC unless it says otherwise.")]


class Status(StrEnum):
    active = "active"
    retracted = "retracted"


@contextmanager
def _found(given: str) -> Iterator[tuple["Client", "Monitor"]]:
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_monitor

    with connect() as client:
        yield client, find_monitor(client, given)


def _rules_in(flags: list[str] | None) -> list[Any] | None:
    from spillnet.cli.assignments import read_json

    rules = []
    for flag in flags or []:
        try:
            found = read_json(flag if flag.lstrip().startswith(("{", "[")) else Path(flag).read_bytes())
        except ValueError as error:
            raise InvalidInput("invalid_json", f"--rule {flag} is not JSON: {error}.") from None
        rules += found if isinstance(found, list) else [found]
    return rules if flags else None


@app.command("list")
def list_monitors(limit: Limit = 20, as_json: AsJson = False) -> None:
    """Newest first, each with its health."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.monitor_display import show_monitors

    with connect() as client:
        show_monitors(client.monitors(), limit, as_json)


@app.command()
@with_flags(FLAGS)
def create(
    panel: Annotated[str, typer.Argument(help="Its id, the start of that, or its name.")],
    rules: Rules = None,
    auto: Auto = False,
    spec: SpecFile = None,
    settings: Settings = None,
    new_series: NewSeries = None,
    name: Annotated[str | None, typer.Option(help="To find it by.")] = None,
    label: Labels = None,
    as_json: AsJson = False,
    **given: Any,
) -> None:
    """Watch a panel with a rolling request, and print the monitor's id. Unless you list series, it takes new ones."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import print_json, say, show_warnings
    from spillnet.cli.finding import find_newest_panel
    from spillnet.cli.request import assignments_of, read_options

    options = read_options(spec, assignments_of(given), settings or [], auto, name, labels_in(label))
    if new_series is None:
        new_series = all(one.path[:2] != ("data", "series") or one.value is None for one in options.assignments)
    watched = _rules_in(rules) or []
    with connect() as client:
        found = find_newest_panel(client, panel)
        request = options.request_for(client, found)
        named = options.name or "monitor"
        monitor = client.create_monitor(
            found, request["analysis"], request["data"], watched, named, options.labels, watches_new_series=new_series
        )
    show_warnings(monitor.warnings)
    if as_json:
        print_json(monitor.model_dump(mode="json"))
    else:
        say(str(monitor.id))


@app.command()
def show(given: GivenMonitor, as_json: AsJson = False) -> None:
    """Print a monitor's health, request and rules."""
    from spillnet.cli.monitor_display import show_monitor

    with _found(given) as (_, monitor):
        show_monitor(monitor, as_json)


@app.command()
def latest(given: GivenMonitor, as_of: AsOf = None, as_json: AsJson = False) -> None:
    """Print the latest values and the open alerts. The exit code is 3 unless the monitor is current."""
    from spillnet.cli.monitor_display import show_latest

    with _found(given) as (client, monitor):
        answer = client.latest(monitor, as_of)
    show_latest(answer, as_json)
    if answer.health != "current":
        raise typer.Exit(EXIT_NOT_CURRENT)


@app.command()
def explain(
    given: GivenMonitor,
    before: Annotated[str | None, typer.Option(help="A date. By default the window before the later one.")] = None,
    after: Annotated[str | None, typer.Option(help="A date. By default the last window.")] = None,
    measure: Annotated[str | None, typer.Option(help="to, from or net, with --of. By default the total.")] = None,
    of: Annotated[str | None, typer.Option(help="A series or a group.")] = None,
    as_of: AsOf = None,
    as_json: AsJson = False,
) -> None:
    """Say why the index changed between two dates."""
    from spillnet.cli.monitor_display import show_explanation

    with _found(given) as (client, monitor):
        show_explanation(client.explain(monitor, before, after, measure=measure, of=of, as_of=as_of), as_json)


@app.command()
def alerts(
    given: GivenMonitor,
    status: Status | None = None,
    rule: Annotated[list[str] | None, typer.Option(help="A rule's name.")] = None,
    start: Annotated[str | None, typer.Option(help="The first date.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date.")] = None,
    as_of: AsOf = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """The latest date first."""
    from spillnet.cli.monitor_display import show_alerts

    with _found(given) as (client, monitor):
        found = client.alerts(monitor, as_of, status=status and status.value, rule=rule, start=start, end=end)
        show_alerts(found, limit, as_json)


@app.command()
def change(
    given: GivenMonitor,
    rules: Rules = None,
    settings: Settings = None,
    new_series: NewSeries = None,
    name: Annotated[str | None, typer.Option(help="Its new name.")] = None,
    label: Labels = None,
    if_version: Annotated[int | None, typer.Option(help="Change nothing unless it is still at this version.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make the monitor's next version. Rules and labels replace all that it has, and --set FIELD=null resets one."""
    from spillnet.cli.assignments import PARTS, read_assignment
    from spillnet.cli.monitor_display import show_monitor

    assignments = [read_assignment(flag) for flag in settings or []]
    with _found(given) as (client, monitor):
        request = monitor.model_dump()["request"]
        changed: dict[str, Any] = {part: {} for part in PARTS}
        for assignment in assignments:
            assignment.apply(request)
            part, option, *_ = assignment.path
            changed[part][option] = request[part][option]
        labels = labels_in(label) or None
        version = monitor.version if if_version is None else if_version
        after = client.change_monitor(
            monitor, _rules_in(rules), name, labels, watches_new_series=new_series, if_version=version, **changed
        )
    show_monitor(after, as_json)


@app.command()
def versions(given: GivenMonitor, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List what each change altered, newest first."""
    from spillnet.cli.monitor_display import show_versions

    with _found(given) as (client, monitor):
        show_versions(list(client.monitor_versions(monitor)), limit, as_json)


@app.command()
def run(given: GivenMonitor) -> None:
    """Run it on its newest data again, as after a run that failed, and print the job's id."""
    from spillnet.cli.display import say

    with _found(given) as (client, monitor):
        say(str(client.run_monitor(monitor).id))


@app.command()
def download(
    given: GivenMonitor,
    out: Annotated[Path | None, typer.Option(help="A folder, or one .xlsx or .zip file.")] = None,
    as_of: AsOf = None,
) -> None:
    """Save its latest result, with the tables and the report."""
    from spillnet.cli import jobs

    with _found(given) as (client, monitor):
        result = client.result(monitor, as_of)
    jobs.download(str(result.job_id), out)


@app.command()
def backtest(
    given: GivenMonitor,
    rules: Rules = None,
    event: Annotated[
        list[str] | None, typer.Option(metavar="[NAME=]DATE", help="What alerts should come before.")
    ] = None,
    horizon_days: Annotated[int | None, typer.Option(help="How long before. By default 30.")] = None,
    out: Annotated[Path | None, typer.Option(help="Save the tables and the report: a folder, .xlsx or .zip.")] = None,
) -> None:
    """Hold its rules, or others, against the whole history, and score them by events."""
    from spillnet.cli import jobs
    from spillnet.cli.flags import named_value
    from spillnet.cli.result_display import show_result

    events = [named_value(flag, "date") for flag in event or []]
    with _found(given) as (client, monitor):
        job = client.wait(client.backtest(monitor, _rules_in(rules), events, horizon_days))
        show_result(client, client.result(job))
    if out:
        jobs.download(str(job.id), out)


app.command()(figure_command("monitor"))


@app.command()
def delete(given: GivenMonitor) -> None:
    """Stop watching. Its alerts go with it, and its jobs stay."""
    from spillnet.cli.display import say
    from spillnet.cli.finding import short

    with _found(given) as (client, monitor):
        client.delete(monitor)
    say(f"Deleted monitor {short(monitor.id)}.")
