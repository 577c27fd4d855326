"""What an unknown field or choice was meant to be: a misspelling, or something that belongs elsewhere.

Many names mean different things in different places. So a hint points elsewhere only if the value would fit there, and
the further away that is, the better it must fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel

from spillnet.specs import closest, listed, quoted
from spillnet.validation.fit import Fit, fit_of
from spillnet.validation.places import EACH, Condition, Path, Place

# How alike two names must be. A name that is right somewhere else is taken for a misspelling less readily.
ALIKE = 0.7
VERY_ALIKE = 0.8
MOST_FIELDS_LISTED = 30

Routes = Mapping[str, type[BaseModel]]
"""What each route takes, as in `{"POST /v1/monitors": MonitorRequest}`."""


@dataclass(frozen=True)
class Location:
    """Where in a body an error is."""

    places: Sequence[Place]
    body: object
    path: Path
    routes: Routes = field(default_factory=dict)

    def field_hint(self) -> str:
        """Empty where nothing is known of the fields."""
        name = str(self.path[-1])
        siblings = [place.name for place in self.places if self._is_here(place) and not self._unmet(place)]
        if elsewhere := self._elsewhere(name):
            close = closest(name, siblings, VERY_ALIKE)
            return f'Did you mean "{close}"? "{name}" {elsewhere}.' if close else f"It {elsewhere}."
        if close := closest(name, siblings, ALIKE):
            return f'Did you mean "{close}"?'
        close = closest(name, [place.name for place in self._within_reach()], VERY_ALIKE)
        if close and (elsewhere := self._elsewhere(close)):
            return f'Did you mean "{close}"? It {elsewhere}.'
        return f"Choose from {quoted(siblings, MOST_FIELDS_LISTED)}." if siblings else ""

    def value_hint(self) -> str:
        """For a known list, or its first item, that holds what a field of the same name elsewhere takes."""
        whole = replace(self, path=self.path[:-1]) if self.path[-1:] == (0,) else self
        if not whole.path or not isinstance(whole._value, list):
            return ""
        name = str(whole.path[-1])
        others = [place for place in self.places if place.name == name and not whole._is_here(place)]
        valid = [place for place in others if fit_of(whole._value, place.field) == Fit.VALID]
        elsewhere = replace(whole, places=valid)._elsewhere(name)
        return f'With such a value, "{name}" {elsewhere}.' if elsewhere else ""

    def choice_hint(self, given: str) -> str:
        """Names the field of this request that does take this value. Empty if there is none."""
        takers = [place for place in self._within_reach() if given in place.choices and self._can_choose(place)]
        if not takers:
            return ""
        path = _chosen_at(min(takers, key=self._distance_to_choose))
        if path in (self.path, self.path[:-1]) or EACH in path:
            return ""
        return f'"{given}" is a choice of {dotted(path)}.'

    @property
    def _value(self) -> Any:
        value: Any = self.body
        for step in self.path:
            value = value.get(step) if isinstance(value, Mapping) else value[step]
        return value

    @property
    def _parent(self) -> Path:
        return tuple(EACH if isinstance(step, int) else step for step in self.path[:-1])

    def _is_here(self, place: Place) -> bool:
        return place.parent == self._parent

    def _within_reach(self) -> list[Place]:
        """Nobody misplaces a field of the items of some other list."""
        return [place for place in self.places if EACH not in place.parent or self._is_here(place)]

    def _elsewhere(self, name: str) -> str:
        """Where this name, with the value that was sent, belongs: `belongs under data`. Empty if nowhere."""
        fits = [(place, fit_of(self._value, place.field)) for place in self._within_reach() if place.name == name]
        fits = [(place, fit) for place, fit in fits if self._may_be_meant(place, fit)]
        if all(fit < Fit.VALID for _, fit in fits) and (routes := self._routes_taking(name)):
            return f"is an option of {listed(routes)}"
        near = [place for place, fit in fits if fit >= Fit.NEAR]
        return self._belongs(self._nearest(near or [place for place, _ in fits])) if fits else ""

    def _may_be_meant(self, place: Place, fit: Fit) -> bool:
        if EACH in self._parent and place.parent != self._parent[: len(place.parent)]:
            return False  # From an item of a list, a field can have strayed only out of what holds that list.
        if not self._unmet(place):
            return fit >= Fit.SAME_TYPE
        if self._parent == place.parent[: len(self._parent)]:
            return fit >= Fit.NEAR
        # It would be in the wrong place and of the wrong kind too. A bare number fits too many fields to show that.
        return fit == Fit.VALID and isinstance(self._value, str | list | dict)

    def _routes_taking(self, name: str) -> list[str]:
        if EACH in self._parent:
            return []
        fields = {route: model.model_fields[name] for route, model in self.routes.items() if name in model.model_fields}
        return [route for route, taker in fields.items() if fit_of(self._value, taker) == Fit.VALID]

    def _nearest(self, places: Sequence[Place]) -> list[Place]:
        """They differ only in the kind, or the model, that has them."""
        nearest = min(places, key=self._distance)
        distance = self._distance(nearest)
        return [place for place in places if place.parent == nearest.parent and self._distance(place) == distance]

    def _can_choose(self, place: Place) -> bool:
        """Whether it needs no other change than that of the faulty field."""
        open_tags = ((*place.parent, place.name), self.path, (*self.path, "type"))
        return all(condition.path in open_tags for condition in self._unmet(place))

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

    def _belongs(self, homes: Sequence[Place]) -> str:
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
        return listed(facts)


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def _chosen_at(place: Place) -> Path:
    """A `type` can be given by name, in place of its object."""
    return place.parent if place.name == "type" else (*place.parent, place.name)


def _noun(tag: Path) -> str:
    """`model` for `analysis.model.type`, and `kind` for `analysis.kind`."""
    return str(tag[-2] if tag[-1] == "type" and tag[-2] != EACH else tag[-1])
