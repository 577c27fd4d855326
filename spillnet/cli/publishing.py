"""`spillnet jobs methods` and `spillnet jobs latex`. Heavy imports wait until a command runs."""

from typing import Annotated, Any

import typer

from spillnet.cli.figures import Repeated, split_flag
from spillnet.cli.options import GivenJob, names_in


def methods(
    given: GivenJob,
    latex: Annotated[bool, typer.Option("--latex", help="Cite with natbib.")] = False,
    bibtex: Annotated[bool, typer.Option("--bibtex", help="Print the entries that it cites instead.")] = False,
) -> None:
    """Print a paragraph on the data, the preparation and the model."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_job

    with connect() as client:
        written = client.methods(find_job(client, given))
    typer.echo(written.bibtex if bibtex else written.latex if latex else written.paragraph)


def latex(
    given: GivenJob,
    table: Annotated[str, typer.Argument(help="One of the result's, or spillover.")] = "spillover",
    date: Annotated[str | None, typer.Option(help="The last window that ends by then.")] = None,
    start: Annotated[str | None, typer.Option(help="The first date of a span.")] = None,
    end: Annotated[str | None, typer.Option(help="Its last date.")] = None,
    by_group: Annotated[bool, typer.Option("--by-group", help="The spillover table of the groups.")] = False,
    columns: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    rename: Annotated[Repeated, typer.Option(metavar="NAME=SHOWN", help="A display name.")] = None,
    key: Annotated[Repeated, typer.Option(metavar="KEY=VALUE", help="Which rows or network: quantile=0.05.")] = None,
    digits: Annotated[int, typer.Option(min=0, help="Decimals of shares.")] = 1,
) -> None:
    """Print a table in LaTeX."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import find_job
    from spillnet.client.analysing import OnService
    from spillnet.results.latex.choosing import tabular_of
    from spillnet.results.latex.tabular import Style

    which: dict[str, Any] = dict(split_flag(flag, "--key", "KEY=VALUE") for flag in key or ())
    which |= {name: value for name, value in {"start": start, "end": end, "by": by_group and "group"}.items() if value}
    style = Style(digits, dict(split_flag(flag, "--rename", "NAME=SHOWN") for flag in rename or ()))
    with connect() as client:
        origin = OnService(client, client.result(find_job(client, given)))
        typer.echo(tabular_of(origin, table, date, style, names_in(columns), which).text(None, None), nl=False)
