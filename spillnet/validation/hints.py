"""What an unknown field or choice was meant to be: a misspelling, or something that belongs elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from spillnet.specs import closest, listed, quoted
from spillnet.validation.places import EACH, Condition, Path, Place

# How alike two names must be. A name that is right somewhere else is taken for a misspelling less readily.
ALIKE = 0.7
VERY_ALIKE = 0.8
MOST_FIELDS_LISTED = 30


@dataclass(frozen=True)
class Spot:
    """Where in a body a mistake is."""

    places: Sequence[Place]
    body: object
    path: Path

    def field_hint(self) -> str:
        """Empty where nothing is known of the fields."""
        name = str(self.path[-1])
        siblings = [place.name for place in self.places if self._is_here(place) and not self._unmet(place)]
        if homes := self._homes(name):
            close = closest(name, siblings, VERY_ALIKE)
            if close:
                return f'Did you mean "{close}"? {self._belongs(quoted([name]), homes)}'
            return self._belongs("It", homes)
        if close := closest(name, siblings, ALIKE):
            return f'Did you mean "{close}"?'
        if close := closest(name, [place.name for place in self._within_reach()], VERY_ALIKE):
            return f'Did you mean "{close}"? {self._belongs("It", self._homes(close))}'
        return f"Choose from {quoted(siblings, MOST_FIELDS_LISTED)}." if siblings else ""

    def choice_hint(self, given: str) -> str:
        """Names the field that does take this value. Empty if there is none."""
        takers = [place for place in self._within_reach() if given in place.choices]
        if not takers:
            return ""
        path = _chosen_at(min(takers, key=self._distance_to_choose))
        if path in (self.path, self.path[:-1]) or EACH in path:
            return ""
        return f'"{given}" is a choice of {dotted(path)}.'

    def _is_here(self, place: Place) -> bool:
        return place.parent == tuple(EACH if isinstance(step, int) else step for step in self.path[:-1])

    def _within_reach(self) -> list[Place]:
        """Nobody misplaces a field of the items of some other list."""
        return [place for place in self.places if EACH not in place.parent or self._is_here(place)]

    def _homes(self, name: str) -> list[Place]:
        """The nearest places of this name. They differ only in the kind, or the model, that has them."""
        named = [place for place in self._within_reach() if place.name == name]
        if not named:
            return []
        nearest = min(named, key=self._distance)
        distance = self._distance(nearest)
        return [place for place in named if place.parent == nearest.parent and self._distance(place) == distance]

    def _distance(self, place: Place) -> tuple[int, int, int]:
        """Another model of the same kind is nearer than another kind."""
        unmet = self._unmet(place)
        return len(unmet), -len(unmet[0].path) if unmet else 0, len(place.parent)

    def _distance_to_choose(self, place: Place) -> tuple[int, int, int]:
        """To choose a `type` meets its own condition. Of equally near places, the spec's first is the more usual."""
        others = tuple(one for one in place.conditions if one.path != (*place.parent, place.name))
        return self._distance(replace(place, parent=_chosen_at(place)[:-1], conditions=others))

    def _unmet(self, place: Place) -> list[Condition]:
        return [condition for condition in place.conditions if not self._holds(condition)]

    def _holds(self, condition: Condition) -> bool:
        """A request that names no kind may still become any. One that names no model has the default."""
        tag = self._tag_at(condition.path)
        return tag in condition.values or (tag is None and condition.path[-1] == "kind")

    def _tag_at(self, path: Path) -> object:
        value: Any = self.body
        for position, step in enumerate(path):
            own_step = self.path[position] if position < len(self.path) else None
            if isinstance(value, Mapping):
                value = value.get(step)
            elif isinstance(value, list) and step == EACH and isinstance(own_step, int) and own_step < len(value):
                value = value[own_step]
        return value  # In a short form, the name stands in place of the object that would hold it.

    def _belongs(self, subject: str, homes: Sequence[Place]) -> str:
        owners: dict[Path, list[str]] = {}
        for home in homes:
            for condition in self._unmet(home):
                owners.setdefault(condition.path, []).extend(condition.values)
        facts = []
        if owners:
            named = [f"{_noun(path)} {quoted(dict.fromkeys(values))}" for path, values in reversed(owners.items())]
            facts.append(f"is an option of {', in '.join(named)}")
        if not self._is_here(homes[0]):
            facts.append(f"belongs under {dotted(homes[0].parent)}" if homes[0].parent else "belongs at the top level")
        return f"{subject} {listed(facts)}."


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def _chosen_at(place: Place) -> Path:
    """A `type` can be given by name, in place of its object."""
    return place.parent if place.name == "type" else (*place.parent, place.name)


def _noun(tag: Path) -> str:
    """`model` for `analysis.model.type`, and `kind` for `analysis.kind`."""
    return str(tag[-2] if tag[-1] == "type" and tag[-2] != EACH else tag[-1])
