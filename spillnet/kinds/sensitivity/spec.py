"""The request, and the settings that it stands for."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from spillnet.markers import ChoiceLabels, ImpliesKind, Label
from spillnet.specs import Count, ShortForm, Spec, check_distinct
from spillnet.toolkit.estimators.choices import AnyModel
from spillnet.toolkit.estimators.var_spec import DEFAULT_MAX_LAGS, MAX_HORIZON, MAX_LAGS, Criterion
from spillnet.toolkit.networks.decompositions import AnyDecomposition, R2Decomposition
from spillnet.toolkit.networks.fitter import Unstable
from spillnet.toolkit.networks.modelled_spec import ModelledSpec

MAX_SETTINGS = 100
Some = Field(min_length=1, max_length=MAX_SETTINGS)
Lags = Annotated[int, Field(strict=True, ge=0, le=MAX_LAGS)] | Criterion
Horizon = Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON)]
Decompositions = list[Annotated[AnyDecomposition, ShortForm("Decomposition name")]]


class Variations(Spec):
    """The values to try. Every combination is one setting, and there can be 2 to 100."""

    window: Annotated[Annotated[list[Count], Some] | None, Label("Windows to try")] = None
    """Lengths of the rolling window, in rows."""
    lags: Annotated[Annotated[list[Lags], Some] | None, Label("Lags to try")] = None
    """Numbers of lags, or the criteria `aic`, `bic` and `hq`."""
    horizon: Annotated[Annotated[list[Horizon], Some] | None, Label("Horizons to try")] = None
    """Forecast horizons, in rows."""
    model: Annotated[Annotated[list[AnyModel], Some] | None, Label("Models to try")] = None
    """Models, or one model with different options. One that has no window, such as `kalman`, goes without."""
    decomposition: Annotated[Annotated[Decompositions, Some] | None, Label("Decompositions to try")] = None
    """Any of `generalized`, `orthogonal`, `joint` and `extended_joint`, whose totals are on one scale."""

    @field_validator("*")
    @classmethod
    def _each_once(cls, values: list[Any] | None) -> list[Any] | None:
        check_distinct([in_words(value) for value in values or ()])
        return values

    @model_validator(mode="after")
    def _has_some_settings(self) -> Self:
        count = prod(map(len, self.given.values()))
        if count < 2:
            raise ValueError('give two values or more for some option, as in {"lags": [1, 2, 3]}')
        if count > MAX_SETTINGS:
            raise ValueError(f"these values make {count:,} settings, and the limit is {MAX_SETTINGS}: give fewer")
        return self

    @property
    def given(self) -> dict[str, list[Any]]:
        return {option: values for option, values in self if values}


@dataclass(frozen=True)
class Choice:
    """One combination of the varied options."""

    values: dict[str, Any]
    """None for an option that its model has no use for."""

    @property
    def name(self) -> str:
        """As in `window 150, lags 2`."""
        return ", ".join(f"{option} {in_words(value)}" for option, value in self.values.items() if value is not None)


class SensitivitySpec(ModelledSpec):
    """The total index under every combination of some options, and its range across them."""

    kind: Literal["sensitivity"]
    """`sensitivity` asks how much the index depends on the window, the lags, the horizon or the model."""
    vary: Annotated[Variations, ImpliesKind(), Label("Settings to try")]
    """The values to try for some options. Each list takes the place of the option of its name, and every combination
    is one setting. There can be 2 to 100."""
    unstable: Annotated[
        Unstable, Label("Unstable windows"), ChoiceLabels({"carry_forward": "Carry the last stable window forward"})
    ] = "flag"
    """What the table `total` does with a window whose shocks never die out. `flag` shows its own value, `carry_forward`
    the previous stable window's, and `omit` leaves its row out. The range never covers its date."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        """In place of the check of one setting."""
        if self.max_lags is not None and not self._has_criterion:
            raise ValueError("max_lags applies only when lags, or one of vary.lags, is aic, bic or hq")
        if self.step != 1 and not self.moves:
            raise ValueError("step applies only to rolling windows: set window or vary.window too")
        models = self.values_of("model")
        for option in self.vary.given:
            if all(option in model.unused_options() for model in models):
                raise ValueError(f"model {models[0].type} has no {option} to vary: leave vary.{option} out")
        if self.vary.horizon and all(one.type == "r2" for one in self.resolved().values_of("decomposition")):
            raise ValueError("the horizon plays no role in decomposition r2: leave vary.horizon out")
        return self

    @model_validator(mode="after")
    def _all_or_none_move(self) -> Self:
        drifting = [model.type for model in self.values_of("model") if model.follows_dates]
        has_window = self.values_of("window") != [None]
        if len(drifting) == len(self.values_of("model")):
            if has_window:
                raise ValueError(f"model {drifting[0]} takes no window: leave window out")
        elif drifting and not has_window:
            raise ValueError(f"model {drifting[0]} has an estimate for each date, so the others need one: set window")
        return self

    @model_serializer(mode="wrap")
    def _without_replaced_options(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """So that no stored request or report names a window that was not used. A return type would hide the schema."""
        return {option: value for option, value in dump(self).items() if option not in self.vary.given}

    def values_of(self, option: str) -> list[Any]:
        return self.vary.given.get(option, [getattr(self, option)])

    @property
    def choices(self) -> list[Choice]:
        """The last option runs fastest."""
        by_name = {}
        for values in product(*self.vary.given.values()):
            own = dict(zip(self.vary.given, values, strict=True))
            unused = own.get("model", self.model).unused_options()
            choice = Choice({option: None if option in unused else value for option, value in own.items()})
            by_name[choice.name] = choice
        return list(by_name.values())

    @property
    def moves(self) -> bool:
        return self.values_of("window") != [None] or any(model.follows_dates for model in self.values_of("model"))

    @property
    def reports_latest(self) -> bool:
        """Its own options are those of no setting, so a setting's window is checked for influential rows instead."""
        return False

    def resolved(self) -> Self:
        models = self.values_of("model")
        # The checks of the data read `model`, so it is the one that asks most of them.
        chosen: dict[str, Any] = {"model": max(models, key=lambda model: (model.takes_returns, model.follows_dates))}
        if self.values_of("lags") == [0] or not any(model.takes_lags for model in models):
            chosen["lags"] = 0
            if "decomposition" not in self.model_fields_set:
                chosen["decomposition"] = R2Decomposition(type="r2")
        if self._has_criterion:
            chosen["max_lags"] = self.max_lags or DEFAULT_MAX_LAGS
        return self.model_copy(update=chosen)

    @property
    def _has_criterion(self) -> bool:
        return any(isinstance(lags, str) for lags in self.values_of("lags"))


def in_words(value: Any) -> str:
    """A model or a decomposition is its name, and any option that is not at its default: `kalman decay=0.99`."""
    if not isinstance(value, BaseModel):
        return str(value)
    options = value.model_dump(mode="json", exclude_defaults=True)
    return " ".join([options.pop("type"), *(f"{name}={given}".replace(" ", "") for name, given in options.items())])
