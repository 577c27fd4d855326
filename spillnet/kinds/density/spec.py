"""The request."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, PrivateAttr, model_validator

from spillnet.markers import Label
from spillnet.measures.densities import GRID_POINTS, Kernel
from spillnet.specs import Count, Distinct, ShortForm, Spec
from spillnet.toolkit.networks.decompositions import JointDecomposition, VarianceDecomposition, generalized
from spillnet.toolkit.networks.fitter import NetworkSpec
from spillnet.utils.dates import Moment

Kernels = Annotated[list[Kernel], Field(min_length=1), Distinct]
Choices = Annotated[list[Annotated[Count, Field(le=10_000)]], Field(min_length=1, max_length=10), Distinct]
OneNetwork = Annotated[
    VarianceDecomposition | JointDecomposition, Field(discriminator="type"), ShortForm("Decomposition name")
]


class Sensitivity(Spec):
    """Other choices, under which the divergences are found again and compared. Windows and horizons vary under the
    job's first kernel."""

    windows: Choices | None = None
    """Window lengths to try, in rows. By default 0.8, 1 and 1.2 times the job's."""
    horizons: Choices | None = None
    """Forecast horizons to try, in rows. By default 0.5, 1 and 1.5 times the job's."""
    kernels: Kernels = list(get_args(Kernel))
    """The kernels to compare with each other. By default all."""


class DensitySpec(NetworkSpec):
    """The distribution of the bilateral spillovers in each window, and its distance from a benchmark's."""

    kind: Literal["density"]
    """`density` asks whether a few links strengthened while the total stood still."""
    decomposition: OneNetwork = Field(default_factory=generalized)
    """How a fitted model becomes shares of who affects whom: `generalized` by default. Give a name, or an object."""
    kernels: Kernels = ["gaussian"]
    """How each window's spillovers are smoothed into a density. Each kernel gets rows of its own."""
    grid_max: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    """The largest spillover that the densities cover, in percent. By default just past the largest that occurs."""
    benchmark: Moment | None = None
    """The date with which every window is compared: the first window that ends on or after it. By default the first
    that has a density."""
    floor: Annotated[float, Field(ge=1e-15, le=0.01)] = 1e-10
    """The least value that a density takes inside the logarithm of `kullback_leibler`, which keeps that finite."""
    snapshots: list[Moment] = Field(default_factory=list, max_length=200)
    """Dates to show in detail, in the tables `snapshots` and `clusters` and in the report."""
    clusters: Count = 3
    """How many clusters of closely linked series to number in each snapshot."""
    sensitivity: Sensitivity | None = None
    """Adds the table `sensitivity`, which tells how much the findings depend on the window, the horizon and the kernel.
    An empty object takes the defaults. It needs `window`."""
    bins: Annotated[Count, Field(ge=2, le=GRID_POINTS), Label("Bins of the histograms")] = 50
    """How many equal bins each window's histogram has, from 0 to `grid_max`."""
    _earlier: bool = PrivateAttr(False)

    @property
    def planned_earlier(self) -> bool:
        """Whether the job was planned before there were `histogram`, `uniform` and `squared`, so that it lacks them."""
        return self._earlier

    @property
    def has_histogram(self) -> bool:
        return self.keeps("histogram") and not self._earlier

    def as_planned(self) -> Self:
        planned = super().as_planned().model_copy()
        planned._earlier = "bins" not in self.model_fields_set
        return planned

    @property
    def needs_densities(self) -> bool:
        """Otherwise only their bandwidths are found, for the warnings."""
        return self.keeps("density") or self.keeps("divergence") or bool(self.sensitivity and self.keeps("sensitivity"))

    @model_validator(mode="after")
    def _sensitivity_rolls(self) -> Self:
        if self.sensitivity and self.window is None:
            raise ValueError("sensitivity correlates rolling windows: set window too")
        return self

    def resolved(self) -> Self:
        given = self.sensitivity
        if given is None or self.window is None:
            return super().resolved()
        choices = {
            "windows": given.windows or sorted({round(self.window * f) for f in (0.8, 1, 1.2)}),
            "horizons": given.horizons or sorted({max(1, round(self.horizon * f)) for f in (0.5, 1, 1.5)}),
        }
        return super().resolved().model_copy(update={"sensitivity": given.model_copy(update=choices)})
