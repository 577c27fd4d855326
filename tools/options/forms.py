"""What the workbench's forms need beyond the JSON schemas."""

import json
from collections.abc import Iterable, Iterator, Sequence

from spillnet.markers import ChoiceLabels, FromPanel, Label
from tools.options.declarations import DeclarationError, Option
from tools.options.short_forms import implied, named_values


def forms_module(options: Sequence[Option]) -> str:
    every = list(_with_inner(options))
    labels = ((option.owner, option.name, (option.marker(Label) or Label("")).text) for option in every)
    return f"""// An option's owner is its kind, its part, or the option that it lies within.

// By name or, where a name has several labels, by owner and name.
export const OPTION_LABELS = {_map(_by_name(labels))};

// By choice or, where a choice has several labels, by option and choice.
export const CHOICE_LABELS = {_map(_by_name(_choice_labels(every)))};

// By owner and name: which of the panel's names an option holds. A mapping owns a `key` and a `value`.
export const PANEL_NAMES = {_map(dict(_panel_names(every)))};

// The options that imply a kind.
export const IMPLY_A_KIND = {json.dumps(list(implied(options)))};

// Lists of objects with a `name` and this field.
export const NAMED_VALUES = {_map(named_values(options))};
"""


def _with_inner(options: Iterable[Option]) -> Iterator[Option]:
    for option in options:
        yield option
        yield from _with_inner(inner for _, inner in option.inner())


def _choice_labels(options: Iterable[Option]) -> Iterator[tuple[str, str, str]]:
    for option in options:
        labels = (option.marker(ChoiceLabels) or ChoiceLabels({})).labels
        if unknown := sorted(labels.keys() - set(option.choices)):
            raise DeclarationError(f'"{option.name}" of {option.owner} has no choice "{unknown[0]}" to label.')
        # A form shows the choices of a `type` in place of the option that holds it.
        shown_by = option.owner if option.name == "type" else option.name
        if not any(inner.name == "type" for _, inner in option.inner()):
            yield from ((shown_by, choice, labels.get(choice, "")) for choice in option.choices)


def _by_name(labels: Iterable[tuple[str, str, str]]) -> dict[str, str]:
    """labels: (owner, name, label or ""). The first of a name lends its label to later ones that have none."""
    found: dict[str, str] = {}
    for owner, name, label in labels:
        if found.setdefault(name, label) != label and label:
            found[f"{owner}.{name}"] = label
    return {key: label for key, label in found.items() if label}


def _panel_names(options: Iterable[Option]) -> Iterator[tuple[str, str]]:
    for option in options:
        for form in option.items:
            places = [(f"{option.owner}.{option.name}", form)]
            if form.is_dict:
                values = [item for value in form.inner for item in (value.inner if value.is_list else [value])]
                places = [(f"{option.name}.key", key) for key in form.keys]
                places += [(f"{option.name}.value", value) for value in values]
            yield from ((place, marker.names) for place, held in places if (marker := held.marker(FromPanel)))


def _map(entries: dict[str, str]) -> str:
    lines = (f"  {json.dumps(entry, ensure_ascii=False)},\n" for entry in sorted(entries.items()))
    return f"new Map([\n{''.join(lines)}])"
