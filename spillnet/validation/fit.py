"""How well a value would fit a field. It tells a misplaced option from one that only shares a name."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from spillnet.markers import NamedValues
from spillnet.specs import closest
from spillnet.validation.forms import Form, annotation_of, forms_of

# A list or a text can be very long, and its start tells what it holds.
MOST_ITEMS_TRIED = 10
MOST_CHARACTERS_TRIED = 60


class Fit(IntEnum):
    NONE = 0
    """Another type altogether, such as objects where names are wanted."""
    SAME_TYPE = 1
    """Text, but nothing like the choices or the pattern."""
    NEAR = 2
    """A number beyond the limits, a misspelt choice, or an object with mostly the right fields."""
    VALID = 3
    """As it is, or as a short form."""


def fit_of(value: Any, field: FieldInfo) -> Fit:
    if isinstance(value, list):
        value = value[:MOST_ITEMS_TRIED]
    forms = forms_of(annotation_of(field))
    spellings = [value, [value]]
    if named := forms[0].marker(NamedValues):
        spellings.append(named.spelled_out(value))
    if any(_is_valid(spelling, field) for spelling in spellings):
        return Fit.VALID
    return _best_fit(value, forms)


def _is_valid(value: Any, field: FieldInfo) -> bool:
    try:
        _validator(field).validate_python(value)
    except ValidationError:
        return False
    return True


@cache
def _validator(field: FieldInfo) -> TypeAdapter[Any]:
    return TypeAdapter(annotation_of(field))


def _best_fit(value: Any, forms: Sequence[Form]) -> Fit:
    return max(_fit_to(value, form) for form in forms)


def _fit_to(value: Any, form: Form) -> Fit:
    if value is None:
        return Fit.SAME_TYPE
    if form.is_list:
        items = value[:MOST_ITEMS_TRIED] if isinstance(value, list) else [value]
        return min((_best_fit(item, form.inner) for item in items), default=Fit.NEAR)
    if isinstance(value, Mapping):
        return Fit.NEAR if form.is_dict or _has_most_fields(value, form) else Fit.NONE
    if isinstance(value, str):
        return _fit_of_text(value, form)
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Fit.NEAR if is_number and form.annotation in (int, float) else Fit.NONE


def _has_most_fields(value: Mapping[Any, Any], form: Form) -> bool:
    fields = form.model.model_fields if form.model else {}
    return 2 * sum((field.alias or name) in value for name, field in fields.items()) > len(value)


def _fit_of_text(text: str, form: Form) -> Fit:
    if form.model and "type" in form.model.model_fields:
        return _best_fit(text, forms_of(form.model.model_fields["type"].annotation))
    if form.choices:
        return Fit.NEAR if closest(text[:MOST_CHARACTERS_TRIED], form.choices) else Fit.SAME_TYPE
    return Fit.SAME_TYPE if form.annotation is str else Fit.NONE
