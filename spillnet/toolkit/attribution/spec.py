"""Which change is to be explained."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from spillnet.markers import Label
from spillnet.specs import Name
from spillnet.toolkit.estimators.quantile import QuantileModel
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.networks.modelled_spec import ModelledSpec
from spillnet.utils.dates import Moment

Measure = Literal["total", "to", "from", "net"]


class ChangeSpec(ModelledSpec):
    """The change of the index between two windows, split by channel, by series and by day."""

    kind: Literal["attribution"]
    """`attribution` asks why the index moved."""
    before: Annotated[Moment | None, Label("From the window that ends by")] = None
    """The earlier window is the last that ends by this date. By default it is the one before the later window."""
    after: Annotated[Moment | None, Label("To the window that ends by")] = None
    """The later window is the last that ends by this date. By default it is the sample's last."""
    measure: Annotated[Measure, Label("What moved")] = "total"
    """The `total` index, or the `to`, `from` or `net` of the series or the group that `of` names."""
    of: Annotated[Name | None, Label("Of the series or group")] = None
    """For `to`, `from` and `net`: a series, or one of `data.groups`."""

    @model_validator(mode="after")
    def _names_one_number(self) -> Self:
        if (self.measure == "total") != (self.of is None):
            raise ValueError(
                "measure to, from or net goes with of, which names a series or a group, and total with none"
            )
        return self

    @property
    def reports_latest(self) -> bool:
        return False

    @classmethod
    def of_analysis(cls, analysis: Any, keys: Mapping[str, Any] | None = None, **own: Any) -> Self:
        """With a rolling request's VAR. keys: of one of its networks. By default that which its report tells of."""
        keys = keys or {}
        options = {name: getattr(analysis, name) for name in ("lags", "max_lags", "horizon", "window", "step")}
        if model := getattr(analysis, "model", None):
            if isinstance(model, QuantileModel):
                model = model.model_copy(
                    update={"quantiles": [keys.get("quantile", nearest_the_median(model.quantiles))]}
                )
            options["model"] = model
        decompositions = getattr(analysis, "chosen_decompositions", None) or [analysis.decomposition]
        chosen = next((one for one in decompositions if one.type == keys.get("decomposition")), decompositions[0])
        return cls(kind="attribution", decomposition=chosen, **options, **own)
