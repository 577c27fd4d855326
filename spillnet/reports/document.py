"""The HTML file."""

import json
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from spillnet.reports.blocks import MAX_TABLE_ROWS, Report
from spillnet.reports.source import Source

MAX_REQUEST_CHARACTERS = 200_000


def render(report: Report, source: Source) -> str:
    request = json.dumps(dict(sorted(source.result.request.items())), indent=2, ensure_ascii=False)
    return _template().render(
        report=report,
        result=source.result,
        request=request if len(request) <= MAX_REQUEST_CHARACTERS else f"{request[:MAX_REQUEST_CHARACTERS]} …",
        most_rows=MAX_TABLE_ROWS,
        scripts=_scripts(),
        style=_asset("report.css"),
        policy=content_policy(),
    )


@cache
def content_policy(own: str = "'none'") -> str:
    """Only the report's two scripts may run, and nothing may be fetched but from `own`."""
    also = own.replace("'none'", "")
    hashes = " ".join(f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" for script in _scripts())
    return (
        f"default-src {own}; script-src {also} {hashes}; "
        f"style-src {also} 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
    )


@cache
def _scripts() -> tuple[str, str]:
    return (files("plotly") / "package_data/plotly.min.js").read_text("utf-8"), _asset("draw.js")


def _asset(name: str) -> str:
    return (files("spillnet.reports") / "assets" / name).read_text("utf-8")


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(_asset("report.html"))
