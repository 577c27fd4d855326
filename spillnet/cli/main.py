"""The `spillnet` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from spillnet.cli import analysis_commands, keys, service_commands, storage
from spillnet.errors import SpillnetError
from spillnet.version import __version__

# In the order of `--help`.
COMMANDS = (
    service_commands.up,
    analysis_commands.run,
    analysis_commands.demo,
    analysis_commands.example,
    service_commands.serve,
    service_commands.worker,
    service_commands.warm,
    service_commands.migrate,
    service_commands.probe,
    service_commands.openapi,
)

app = typer.Typer(
    help="Who spreads shocks to whom: connectedness analysis as an HTTP service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in COMMANDS:
    app.command()(command)
app.add_typer(keys.app, name="keys")
app.add_typer(storage.app, name="storage")


@app.callback(invoke_without_command=True)
def options(version: Annotated[bool, typer.Option("--version", is_eager=True)] = False) -> None:
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    try:
        app(prog_name="spillnet")
    except (SpillnetError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
