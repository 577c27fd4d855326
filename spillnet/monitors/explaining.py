"""Why a rolling result moved between two dates: on request, for an alert, and for a rule that watches only news."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.registry import kinds_that
from spillnet.kinds.request import describe_errors, field_errors
from spillnet.resources import Explanation
from spillnet.specs import Notice
from spillnet.toolkit.attribution.change import Explainer
from spillnet.toolkit.attribution.sentences import sentences_of
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.attribution.tables import explained

# By table: the key that names whose values they are, and the columns that can be split.
SPLITTABLE = {
    "total": (None, ("total",)),
    "directional": ("series", ("to", "from", "net")),
    "group_directional": ("group", ("to", "from", "net")),
}


def explainer_of(work: Work, keys: Mapping[str, Any] | None = None, **options: Any) -> Explainer:
    """Refuses a request whose changes cannot be split. options: `before`, `after`, `measure` and `of`."""
    if not work.kind.explains:
        able = kinds_that(lambda kind: kind.explains)
        raise InvalidInput(
            "not_attributable", f"Kind {work.kind.name} has no index whose change can be split. These have: {able}."
        )
    try:
        spec = ChangeSpec.of_analysis(work.inputs.spec, keys, **options)
    except ValidationError as error:
        raise InvalidInput(
            "invalid_request", describe_errors(field_errors(error.errors(), options, ChangeSpec))
        ) from None
    explainer = Explainer(work.inputs.data, spec)
    explainer.check()
    return explainer


def explainer_of_value(work: Work, table: str, column: str, keys: Mapping[str, Any]) -> Explainer:
    """Of one value of a result's table."""
    key, columns = SPLITTABLE.get(table, (None, ()))
    if column not in columns or (key and key not in keys):
        message = (
            "Only a change of the total is split, or of the to, from or net of a series or group that where names."
        )
        raise InvalidInput("not_attributable", message)
    return explainer_of(work, keys, measure=column, of=keys[key] if key else None)


def explanation(explainer: Explainer, before: int, after: int, warnings: Sequence[Notice] = ()) -> Explanation:
    """Of the windows at these positions."""
    summary, tables, own = explained(explainer, explainer.change(before, after))
    spec = explainer.spec.model_copy(update={end: summary[end] for end in ("before", "after")})
    return Explanation(
        **summary,
        **{"days": [], **tables},
        sentences=sentences_of(summary, tables, spec.measure, spec.of),
        analysis=spec.model_dump(mode="json"),
        warnings=[*warnings, *own],
    )
