"""Options that several commands take, and their values."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from spillnet.errors import InvalidInput
from spillnet.runtime.cores import usable_cores


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"


CORES = usable_cores()
Workers = Annotated[int, typer.Option(min=1, help="Worker processes, each on one core.")]
GivenJob = Annotated[str, typer.Argument(metavar="JOB", help="Its id, the start of that, or its name.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")]
Limit = Annotated[int, typer.Option(min=0, help="The most to list; 0 for all.")]
Reading = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A reading option: date_order=dmy.")]
Auto = Annotated[
    bool, typer.Option("--auto", help="Take the options that suit the data, and say why. Other flags override them.")
]
SpecFile = Annotated[
    Path | None, typer.Option(exists=True, dir_okay=False, help="A job's request as JSON. Flags override it.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Any field: data.stale_after=10. It overrides all else."),
]


def names_in(flag: str | None, of: str = "series") -> list[str] | None:
    """From names separated by commas."""
    if flag is None:
        return None
    if not flag.strip():
        raise InvalidInput("invalid_request", f"A list of {of} is empty.")
    return [name.strip() for name in flag.split(",")]


def table_names(flags: list[str] | None) -> list[str] | None:
    return names_in(",".join(flags), "tables") if flags else None


def reading_options(flags: list[str] | None) -> dict[str, list[str]]:
    """From flags of the form NAME=VALUE. A name may be given several times."""
    options: dict[str, list[str]] = {}
    for flag in flags or []:
        name, _, value = flag.partition("=")
        options.setdefault(name, []).append(value)
    return options


def labels_in(flags: list[str] | None) -> dict[str, str]:
    labels = {}
    for flag in flags or []:
        key, value = split_label(flag)
        if not value:
            raise InvalidInput("invalid_request", f'--label takes KEY=VALUE, as in desk=rates, and not "{flag}".')
        labels[key] = value
    return labels


def split_label(flag: str) -> tuple[str, str]:
    """KEY=VALUE, or the API's KEY:VALUE. A key holds neither mark, and a bare one has an empty value."""
    key, *value = re.split("[=:]", flag, maxsplit=1)
    return key, "".join(value)
