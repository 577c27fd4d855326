"""What a spec declares about an option beyond its type: its label, its flag and its short forms.

    window: Annotated[Count | None, Label("Rolling window, in rows"), Flag("Rows. By default the full sample.")] = None

Pydantic ignores these markers. `make generate` writes them out for the keywords, the command line and the workbench,
none of which may load the specs. Options of one name share a keyword and a flag, so one spec declares those for all.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, Literal

from spillnet.specs import Name


@dataclass(frozen=True)
class Label:
    """What a form calls the option. Without one it takes the label of the first option of its name, or the name."""

    text: str


@dataclass(frozen=True, eq=False)
class ChoiceLabels:
    """What a form calls some of the option's choices."""

    labels: Mapping[str, str]


@dataclass(frozen=True)
class Flag:
    """Gives the option a flag of `spillnet run`. A list is separated by commas. Any option can be given by `--set`."""

    help: str
    """`{choices}` in it stands for the option's choices."""
    _: KW_ONLY
    name: str | None = None
    """By default the option's."""
    repeats: bool = False
    """Whether a list's flag can be given several times."""


@dataclass(frozen=True, eq=False)
class ImpliesKind:
    """A caller who gives this option, and no kind, means this spec's kind. The form keeps the option in sight."""

    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The other options that such a caller means."""


@dataclass(frozen=True)
class Singular:
    """The name under which other kinds take one item of this list. Here it stands for a list of one."""

    name: str


@dataclass(frozen=True)
class NamedValues:
    """For a list of objects with a `name` and one more field. A bare value names itself, and a mapping gives names."""

    field: str

    def spelled_out(self, given: Any) -> list[Any]:
        if isinstance(given, dict) and given.keys() != {"name", self.field}:
            return [{"name": name, self.field: value} for name, value in given.items()]
        items = given if isinstance(given, list) else [given]
        return [{"name": item, self.field: item} if isinstance(item, str) else item for item in items]


@dataclass(frozen=True)
class TopLevel:
    """A model's option that can stand beside the model's name: `model="quantile", quantiles=[0.1]`."""


@dataclass(frozen=True)
class NumbersAsText:
    """The option holds text, and its keyword takes such numbers too."""

    numbers: type[int] | type[float]


@dataclass(frozen=True)
class Role:
    """What the series are that a kind's option names. `auto` keeps them out of the network, unless they are `NODE`."""

    name: str
    transformed: bool = True
    """Whether `data` transforms them. If so, `auto` chooses a transform for each."""


NODE = Role("node")


@dataclass(frozen=True)
class FromPanel:
    """A form offers the panel's names of this sort."""

    names: Literal["series", "fields"]


SeriesName = Annotated[Name, FromPanel("series")]
FieldName = Annotated[Name, FromPanel("fields")]
