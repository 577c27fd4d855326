"""`spillnet run --auto`: the panel's suggested request, under whatever the user gave."""

from typing import Any

from spillnet.cli.display import err
from spillnet.client import Client
from spillnet.client.analysing import adviser_on
from spillnet.requests import suggested
from spillnet.resources import Panel


def with_suggestion(client: Client, panel: Panel, request: dict[str, Any]) -> dict[str, Any]:
    """Prints the reason for each suggestion that is taken."""
    adviser = adviser_on(client, panel)
    merged, reasons = suggested.with_suggestion(adviser, request.get("data", {}), request["analysis"])
    for reason in reasons:
        err.print(suggested.in_words(reason, merged))
    return merged
