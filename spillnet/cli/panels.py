"""`spillnet panels`. Heavy imports wait until a command runs."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spillnet.cli.options import AsJson, Limit, Reading, reading_options
from spillnet.errors import SpillnetError

if TYPE_CHECKING:
    from spillnet.client import Client
    from spillnet.resources import AppendedPanel, Panel

# The service's errors name its own parameters.
FLAG_OF_PARAMETER = {
    "restate=true": "--restate",
    "new_series=true": "--new-series",
    "on_suspect=": "--on-suspect ",
    "rename=": "--rename ",
}

app = typer.Typer(
    help="List, upload and append to the panels at SPILLNET_URL, or else of `spillnet up`.", no_args_is_help=True
)
GivenPanel = Annotated[str, typer.Argument(metavar="PANEL", help="Its id, the start of that, or its name.")]
Files = Annotated[
    list[Path], typer.Argument(exists=True, dir_okay=False, metavar="FILE...", help="Several are joined on date.")
]


class OnSuspect(StrEnum):
    warn = "warn"
    refuse = "refuse"


@app.command("list")
def list_panels(
    name: Annotated[str | None, typer.Option(help="The whole name.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Also the panels that an append has followed.")] = False,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """Newest first."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import newest_of_each_line
    from spillnet.cli.listings import show_panels

    with connect() as client:
        panels = client.panels() if every else newest_of_each_line(client.panels())
        show_panels((panel for panel in panels if name in (None, panel.name)), limit, as_json)


@app.command()
def upload(
    files: Files,
    name: Annotated[str | None, typer.Option(help="By default the file's.")] = None,
    read: Reading = None,
    as_json: AsJson = False,
) -> None:
    """Store files as a new panel, and print its id."""
    from spillnet.cli.connecting import connect

    options: dict[str, Any] = reading_options(read)
    if name is not None:
        options["name"] = name
    with connect() as client:
        _show_stored(client.upload(*files, **options), as_json)


@app.command("from-job")
def from_job(
    given: Annotated[str, typer.Argument(metavar="JOB", help="Its id, the start of that, or its name.")],
    table: Annotated[str, typer.Argument(help="A table with dates, such as volatility.")],
    column: Annotated[str | None, typer.Option(help="By default the table's first numbers.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Only these rows. Repeat it for several values.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="By default the table's.")] = None,
    as_json: AsJson = False,
) -> None:
    """Store a dated column of a job's result as a new panel, and print its id."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_job

    filters: dict[str, Any] = {}
    for assignment in where or []:
        key, sign, value = assignment.partition("=")
        if not sign or key in ("of", "table", "column", "name"):
            raise typer.BadParameter("Give a key column and its value, as in series=JPM.", param_hint="--where")
        filters[key] = value if key in ("start", "end") else [*filters.get(key, []), value]
    with connect() as client:
        _show_stored(client.panel_from(find_job(client, given), table, column, name=name, **filters), as_json)


def _show_stored(panel: "Panel", as_json: bool) -> None:
    from spillnet.cli.display import err, extent, print_json, say, show_warnings

    err.print(f'Stored "{panel.name}": {extent(panel)}.')
    show_warnings(panel.warnings)
    if as_json:
        print_json(panel.model_dump(mode="json"))
    else:
        say(str(panel.id))


@app.command()
def append(
    given: GivenPanel,
    files: Files,
    restate: Annotated[bool, typer.Option("--restate", help="Accept values that change the history.")] = False,
    new_series: Annotated[bool, typer.Option("--new-series", help="Accept series that the panel lacks.")] = False,
    on_suspect: Annotated[
        OnSuspect | None, typer.Option(help="What rows that look wrong bring. By default warn.")
    ] = None,
    rename: Annotated[list[str] | None, typer.Option(metavar="OLD:NEW", help="A series' new name in the file.")] = None,
    drop_date: Annotated[list[str] | None, typer.Option(metavar="DATE", help="A row to take out of the panel.")] = None,
    read: Reading = None,
    as_json: AsJson = False,
) -> None:
    """Add rows to a panel, which runs its monitors. Sending the same rows twice does no harm."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_newest_panel

    asked = {"on_suspect": on_suspect and on_suspect.value, "rename": rename, "drop_date": drop_date}
    options = {name: value for name, value in asked.items() if value} | reading_options(read)
    with connect() as client:
        before = find_newest_panel(client, given)
        try:
            after = client.append(before, *files, restate=restate, new_series=new_series, **options)
        except SpillnetError as error:
            for parameter, flag in FLAG_OF_PARAMETER.items():
                error.message = error.message.replace(parameter, flag)
            raise
        _show_next(client, before, after, as_json)


@app.command()
def undo(given: GivenPanel, as_json: AsJson = False) -> None:
    """Undo the last append to a panel, which runs its monitors. Each call undoes one more."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_newest_panel

    with connect() as client:
        before = find_newest_panel(client, given)
        _show_next(client, before, client.undo_append(before), as_json)


@app.command()
def changes(given: GivenPanel) -> None:
    """List the past values that the append which made this panel changed, old and new."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import err, print_table
    from spillnet.cli.finding import find_panel

    with connect() as client:
        cells = client.panel_changes(find_panel(client, given))
    if cells.empty:
        err.print("It changed no past value.")
    else:
        print_table(cells.columns.tolist(), cells.astype(str).fillna("-").to_numpy().tolist(), numbers=(3, 4))


def _show_next(client: "Client", before: "Panel", after: "AppendedPanel", as_json: bool) -> None:
    from spillnet.cli.display import print_json, show_warnings
    from spillnet.cli.listings import show_append

    is_new = after.id != before.id
    if as_json:
        print_json(after.model_dump(mode="json") | {"changed": is_new})
    else:
        show_append(before, after, [client.job(id) for id in after.job_ids])
    if is_new:
        show_warnings(after.warnings)
