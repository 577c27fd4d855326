"""The tables of short forms, and of what an option implies."""

from collections.abc import Sequence
from typing import Any

from spillnet.markers import ImpliesKind, NamedValues, NumbersAsText, Role, Singular, TopLevel
from tools.options.declarations import Option, agreed, by_keyword, choices_of, shared_marker


def short_forms_module(options: Sequence[Option]) -> str:
    keywords = by_keyword(options)
    lists = [name for name, same in keywords.items() if same[0].is_list]
    texts = [name for name, same in keywords.items() if shared_marker(same, NumbersAsText)]
    typed = [name for name, same in keywords.items() if any(map(_holds_typed_objects, same))]
    return f'''"""What the specs declare about their options, for code that must not load them."""

# What a caller means who gives one of these, and no kind. The first that is given counts.
IMPLIED = {implied(options)}
# One item stands for a list of one.
LISTS = {lists}
# They hold text, and take numbers too.
TEXTS = {texts}
# They hold objects that a `type` tells apart, and take that name in place of an object.
TYPED = {typed}
# Lists of objects with a `name` and this field.
NAMED_VALUES = {named_values(options)}
# By kind: the list that another kind's single option stands for.
PLURALS = {_plurals(options)}
# By option and the name that it is given: the inner options that can stand beside it.
TOP_LEVEL = {_top_level(options)}
# By kind: the role of the series that an option names, and whether `data` transforms them.
ROLES = {_roles(options)}
'''


def implied(options: Sequence[Option]) -> dict[str, dict[str, Any]]:
    for same in by_keyword(options).values():
        marked = [option for option in same if option.marker(ImpliesKind)]
        agreed(marked, [option.owner for option in marked], "the kind that it implies")
    # The first that is given decides, and one that its kind cannot do without leaves no doubt.
    return {
        option.name: {"kind": option.owner, **marker.defaults}
        for option in sorted(options, key=lambda option: not option.is_required)
        if (marker := option.marker(ImpliesKind))
    }


def named_values(options: Sequence[Option]) -> dict[str, str]:
    keywords = by_keyword(options).items()
    return {name: marker.field for name, same in keywords if (marker := shared_marker(same, NamedValues))}


def _holds_typed_objects(option: Option) -> bool:
    return bool(option.choices) and any(inner.name == "type" for _, inner in option.inner())


def _plurals(options: Sequence[Option]) -> dict[str, dict[str, str]]:
    plurals: dict[str, dict[str, str]] = {}
    for option in options:
        if singular := option.marker(Singular):
            plurals.setdefault(option.owner, {})[singular.name] = option.name
    return plurals


def _top_level(options: Sequence[Option]) -> dict[tuple[str, str], list[str]]:
    found: dict[tuple[str, str], set[str]] = {}
    for option in options:
        for form, inner in option.inner():
            for choice in choices_of(form) if inner.marker(TopLevel) else ():
                found.setdefault((option.name, choice), set()).add(inner.name)
    return {where: sorted(names) for where, names in found.items()}


def _roles(options: Sequence[Option]) -> dict[str, dict[str, tuple[str, bool]]]:
    roles: dict[str, dict[str, tuple[str, bool]]] = {}
    for option in options:
        if role := option.marker(Role):
            roles.setdefault(option.owner, {})[option.name] = (role.name, role.transformed)
    return roles
