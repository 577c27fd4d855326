"""The typed keywords."""

import re
from collections.abc import Iterable, Sequence

from spillnet.kinds.bayesian_qvar.spec import OWN_FIELDS, SCENARIO_FIELDS
from spillnet.markers import NamedValues, NumbersAsText
from spillnet.validation.forms import Form
from tools.options.declarations import DeclarationError, Option, by_keyword, choices_of, shared_marker

OPENING = '''"""The keywords of `analyze`, typed so that an editor completes and checks them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypedDict

import numpy as np

Day = str | date | np.datetime64
Object = Mapping[str, Any]
'''
# `run_scenarios` gives the other two itself.
OF_SCENARIOS = (SCENARIO_FIELDS | OWN_FIELDS) - {"posterior", "scenarios"}
CLASSES = {
    "reading": ("ReadingOptions(TypedDict", "How to read a file or a frame."),
    "data": ("DataOptions(TypedDict", "A request's `data`: which series to analyse, and how to prepare them."),
    "scenarios": ("ScenarioOptions(TypedDict", "What new scenarios on a posterior may change."),
    "analysis": ("AnalysisOptions(ScenarioOptions", "A request's `analysis`. Each kind takes some of them."),
    "all": ("Options(ReadingOptions, DataOptions, AnalysisOptions", "No name stands in two of the parts."),
}


def keywords_module(options: Sequence[Option]) -> str:
    classes = {part: f'class {head}, total=False):\n    """{doc}"""\n\n' for part, (head, doc) in CLASSES.items()}
    for name, same in by_keyword(options).items():
        classes["scenarios" if name in OF_SCENARIOS else same[0].part] += f"    {name}: {_keyword_type(same)}\n"
    return "\n".join([OPENING, *classes.values()])


def _keyword_type(same: Sequence[Option]) -> str:
    """It takes what any option of its name takes, and the short forms."""
    as_text = shared_marker(same, NumbersAsText)
    numbers = [Form(as_text.numbers)] if as_text else []
    forms = [form for option in same for form in option.forms]
    if not same[0].is_list:
        return _union([*forms, *numbers])
    items = [*(item for option in same for item in option.items), *numbers]
    by_name = ""
    if named := shared_marker(same, NamedValues):
        values = [form for _, inner in same[0].inner() if inner.name == named.field for form in inner.values]
        items = [*values, *items]
        by_name = f" | Mapping[str, {_union(values)}]"
    null = " | None" if any(form.annotation is type(None) for form in forms) else ""
    return f"{_union(items)} | Sequence[{_union(items)}]{by_name}{null}"


def _union(forms: Sequence[Form]) -> str:
    choices = list(dict.fromkeys(choice for form in forms for choice in choices_of(form)))
    types = [f"Literal{choices}"] if choices else []
    types += dict.fromkeys(_type_of(form) for form in forms if not form.choices)
    return " | ".join(sorted(types, key=lambda text: text == "None"))


def _type_of(form: Form) -> str:
    if form.model:
        return "Object"
    if form.is_list:
        return f"Sequence[{_union(form.inner)}]"
    if form.is_dict:
        return f"Mapping[str, {_union(form.inner)}]"
    if form.annotation is type(None):
        return "None"
    if form.annotation is str and _takes_only_dates(form.markers):
        return "Day"
    if form.annotation in (str, int, float, bool):
        return str(form.annotation.__name__)
    raise DeclarationError(f"No keyword can take {form.annotation}. Use the types of JSON, and Moment for a date.")


def _takes_only_dates(markers: Iterable[object]) -> bool:
    constraints = [one for marker in markers for one in getattr(marker, "metadata", [marker])]
    patterns = filter(None, (getattr(constraint, "pattern", None) for constraint in constraints))
    return any(re.search(pattern, "2008-09-15") and not re.search(pattern, "a") for pattern in patterns)
