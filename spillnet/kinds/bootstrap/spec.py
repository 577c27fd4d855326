"""The request."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, TypeAdapter, model_validator

from spillnet.engine.randomness import Level, SeededSpec
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels, Flag, ImpliesKind, Label, NamedValues, Singular
from spillnet.measures.impulses import Shock
from spillnet.models.var.simulation import Resampling
from spillnet.specs import Count, Distinct, Name, Spec, check_distinct, quoted
from spillnet.toolkit.estimators.choices import AnyModel, least_squares
from spillnet.toolkit.estimators.var_spec import MAX_HORIZON
from spillnet.toolkit.networks.decompositions import AnyDecomposition, Decomposition
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.windows.periods import Periods
from spillnet.utils.dates import Moment

DecompositionName = Literal["orthogonal", "generalized", "joint", "extended_joint", "frequency", "r2"]
Decompositions = Annotated[list[DecompositionName | AnyDecomposition], Field(min_length=1)]
Direction = Literal["rise", "fall", "both"]
Horizon = Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON)]
Lead = Annotated[int, Field(strict=True, ge=0, le=1_000_000)]
Leads = Annotated[list[Lead], Field(min_length=1, max_length=100), Distinct]
_READER: TypeAdapter[Decomposition] = TypeAdapter(AnyDecomposition)


class Event(Spec):
    """A date after which connectedness may have changed."""

    name: Name
    """What the tables and the report call it. No two events may share one."""
    date: Moment
    """When it happened. Its window is the first that ends on or after this date."""


class BootstrapSpec(SeededSpec, PairwiseSpec):
    """The index adjusted for noise, with bands, and tests of whether it changed after events or between periods."""

    kind: Literal["bootstrap"]
    """`bootstrap` asks how much of the index is noise, and whether it really rose after an event."""
    decompositions: Annotated[Decompositions, Singular("decomposition")] = ["generalized"]
    """How a fitted model becomes shares, in one way or in several. Give names, or objects with options. `frequency` and
    `r2` each stand alone."""
    replications: Annotated[Count, Field(ge=2)] = 1000
    """How many samples to simulate in each of the two rounds behind `mean`, `lower`, `upper` and `probability`. More
    give steadier bands, and take longer."""
    resampling: Annotated[Resampling, ChoiceLabels({"iid": "Independent"})] = "iid"
    """How those samples get their shocks. `iid` draws whole rows of residuals, `gaussian` draws normal ones, `wild`
    gives each row a random sign, and `block` draws runs of rows. The adjusted columns and the p-values draw their
    shocks in a way of their own."""
    block_length: Count | None = None
    """Rows in each run, for a `resampling` of `block`. By default the cube root of the rows."""
    max_redraws: Annotated[int, Field(strict=True, ge=0, le=100)] = 20
    """Unstable replicates are redrawn, up to this many times `replications` in each round."""
    level: Annotated[Level, Label("Level of the bands")] = 0.9
    """The probability that a band holds: 0.9 gives 90% bands."""
    pairs: Annotated[bool, Label("Bands for every pair")] = False
    """Whether to add the table `pairwise`, with bands."""
    scope: Annotated[Literal["all", "events"], Label("Windows to compute")] = "all"
    """Which windows to compute: `all`, or only those that the `events` need, which is much quicker."""
    events: Annotated[
        list[Event],
        NamedValues("date"),
        ImpliesKind({"scope": "events"}),  # Testing every window too would take far longer.
        Flag("Test for a rise after it, with kind bootstrap.", name="event", repeats=True),
    ] = Field(default_factory=list, max_length=1000)
    """The dates to test for a change in the index. They need rolling windows."""
    direction: Annotated[Direction, Label("Change to test for")] = "rise"
    """What the p-values of events and of dates test for: a `rise`, a `fall`, or `both`. Choose it before you look."""
    leads: Annotated[Leads, Label("Windows after an event")] = [0, 1, 5, 22]
    """When to look for the change, in windows after an event's own. 0 is that window itself."""
    baseline: Annotated[Count, Label("Windows averaged before an event")] = 1
    """How many windows before an event are averaged, as the level that the change is measured from."""
    after: Annotated[Count, Field(le=250), Label("Windows averaged after an event")] = 1
    """How many windows are averaged at each lead: that lead's and those just before it, back to the event's own."""
    horizons: Annotated[list[Horizon], Field(min_length=1, max_length=20), Distinct] | None = None
    """Several horizons on the same replicates, in place of `horizon`. Tables then have the key `horizon`."""
    model: AnyModel = Field(default_factory=least_squares)
    """How the VAR is estimated: by least squares (`ols`) unless you choose another. Give a name, or an object with
    options."""
    adjust: Annotated[StrictBool, Label("Adjust for noise")] = True
    """Whether to add the adjusted columns, the noise floors and the tests of net positions."""
    responses: Shock | None = None
    """Add the table `responses`, with bands: each series' moves after a `generalized` or an `orthogonal` shock of one
    standard deviation to each."""
    periods: Periods = Field(default_factory=list)
    """Two spans of dates to compare, the earlier first. Each is fitted as a whole, whatever `window` says, and the
    tables `period_total`, `period_directional` and `period_groups` give the differences, with bands."""
    ranks: Annotated[StrictBool, Label("Rank the series")] = True
    """Whether to add the tables `ranks` and `roles`: who is first by net and how surely, and who transmits."""
    max_settling: Annotated[int, Field(strict=True, ge=0, le=256), Label("Most draws for a close verdict")] = 16
    """Where a verdict is within simulation error of its level, up to this many times the usual samples are drawn to
    settle it. With 0 none are, and more verdicts are `too_close`."""

    @property
    def sides(self) -> int:
        """Of an event's test."""
        return 2 if self.direction == "both" else 1

    @property
    def ranks_every_window(self) -> bool:
        return self.ranks and self.keeps("ranks")

    @property
    def chosen_decompositions(self) -> list[Decomposition]:
        return [_READER.validate_python({"type": d}) if isinstance(d, str) else d for d in self.decompositions]

    @property
    def moves(self) -> bool:
        return super().moves or self.model.follows_dates

    @property
    def reports_latest(self) -> bool:
        """With events the verdicts are the findings, and an event's own row is meant to move the index."""
        return not self.events

    @property
    def has_pairwise(self) -> bool:
        return self.pairs and super().has_pairwise

    @property
    def tests_every_window(self) -> bool:
        """Whether `probabilities` is made."""
        return self.scope == "all" and self.keeps("probabilities")

    @property
    def compares_every_window(self) -> bool:
        """An event's `base_rate` takes that too, though without the tests."""
        return self.tests_every_window or (self.scope == "all" and bool(self.events) and self.keeps("events"))

    @property
    def compares(self) -> bool:
        """The warnings tell of events, whether or not their table is kept."""
        return self.tests_every_window or bool(self.events)

    def baseline_windows(self, event: int) -> range:
        """Positions, given that of the event's own window."""
        return range(event - self.baseline, event)

    def lead_windows(self, event: int, lead: int) -> range:
        return range(event + max(0, lead - self.after + 1), event + lead + 1)

    def rows_in_a_block(self, rows: int) -> int:
        """For a window of so many rows."""
        return self.block_length or round(rows ** (1 / 3))

    def check_block_length(self, rows: int) -> None:
        residual_rows = rows - self.highest_order
        if (self.block_length or 1) > residual_rows // 2:
            message = f"block_length may be at most half the {residual_rows:,} residual rows."
            raise InvalidInput("invalid_request", message, "analysis.block_length")

    def unseeded(self, repeat: int) -> Self:
        """With streams that are the same for every seed, and are no seed's own."""
        return self.model_copy(update={"seed": -1 - repeat})

    def resolved(self) -> Self:
        resolved = super().resolved()
        return resolved.model_copy(update={"horizon": max(self.horizons)}) if self.horizons else resolved

    def as_planned(self) -> Self:
        off = {"adjust": False, "ranks": False, "max_settling": 0}
        return self.model_copy(update={name: off[name] for name in off.keys() - self.model_fields_set})

    @model_validator(mode="before")
    @classmethod
    def _takes_several(cls, given: Any) -> Any:
        if isinstance(given, dict) and "decomposition" in given:
            raise ValueError("this kind takes a list, decompositions, in place of decomposition")
        return given

    @model_validator(mode="after")
    def _networks_make_sense(self) -> Self:
        chosen = self.chosen_decompositions
        check_distinct([one.type for one in chosen])
        for one in chosen:
            if one.axes.keys and len(chosen) > 1:
                raise ValueError(f"{one.type} adds the key {one.axes.columns[0].name} to every table: list it alone")
        if self.thinning.thins and not self.pairs:
            raise ValueError("pairwise_strongest and pairwise_every thin the table pairwise: set pairs too")
        if self.horizons and chosen[0].type == "r2":
            raise ValueError("r2 has no horizon: leave out horizons")
        if self.horizons and "horizon" in self.model_fields_set and self.horizon not in self.horizons:
            raise ValueError("horizons stands in place of horizon: give only one of them")
        return self

    @model_validator(mode="after")
    def _events_make_sense(self) -> Self:
        names = [event.name for event in self.events]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"several events are named {quoted(sorted(repeated))}")
        if self.events and not self.moves:
            raise ValueError("events compare rolling windows: set window too")
        if self.after > 1 and self.window is None:
            raise ValueError("after averages rolling windows: set window too")
        if self.scope == "events" and not self.events:
            raise ValueError("scope events needs at least one event")
        if self.direction != "rise" and not self.moves:
            raise ValueError("direction is that of events, which need a window. Periods are tested both ways")
        if self.periods and not self.adjust:
            raise ValueError("periods are compared on adjusted values, since their noise floors differ: set adjust")
        if self.block_length and self.resampling != "block":
            raise ValueError("block_length applies only when resampling is block")
        return self
