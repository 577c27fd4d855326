"""The `spillnet` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from spillnet.cli import analysis_commands, audit, encryption, jobs, keys, monitors, panels, service_commands, storage
from spillnet.cli.doctor.command import doctor
from spillnet.cli.text import escape_what_cannot_be_encoded, print_error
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
    doctor,
    audit.audit,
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
app.add_typer(jobs.app, name="jobs")
app.add_typer(panels.app, name="panels")
app.add_typer(monitors.app, name="monitors")
app.add_typer(keys.app, name="keys")
app.add_typer(encryption.app, name="secrets")
app.add_typer(storage.app, name="storage")


@app.callback(invoke_without_command=True)
def options(version: Annotated[bool, typer.Option("--version", is_eager=True)] = False) -> None:
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    escape_what_cannot_be_encoded()
    try:
        app(prog_name="spillnet")
    except (SpillnetError, OSError) as error:
        print_error(error)
        sys.exit(1)
