"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spillnet.engine.randomness import Level, SeededSpec
from spillnet.markers import ChoiceLabels, FieldName, Label, SeriesName
from spillnet.specs import Count, Name, ShortForm, Spec, check_distinct
from spillnet.toolkit.networks.decompositions import VarianceDecomposition, generalized
from spillnet.toolkit.networks.pairwise import PairwiseSpec

Split = Literal["signed", "squared", "semivariance"]
SPLIT_LABELS = ChoiceLabels({"signed": "Rises and falls", "squared": "Squared rises and falls"})
Shares = Annotated[VarianceDecomposition, Field(discriminator="type")]


class Semivariances(Spec):
    """The two series of the panel that make one node."""

    name: Name
    """What the tables call the node."""
    positive: SeriesName
    """The series that holds its positive semivariance, from the rises."""
    negative: SeriesName
    """The series that holds its negative semivariance, from the falls."""


class SemivarianceFields(Spec):
    """The two fields of the panel that hold each series' semivariances."""

    positive: FieldName
    """The field with the positive semivariances, from the rises."""
    negative: FieldName
    """The field with the negative semivariances, from the falls."""


class AsymmetrySpec(SeededSpec, PairwiseSpec):
    """The spillovers of the series' positive parts, less those of their negative parts, and a test of symmetry."""

    kind: Literal["asymmetry"]
    """`asymmetry` asks whether bad news spreads more than good news."""
    split: Annotated[Split | None, Label("Good and bad parts"), SPLIT_LABELS] = None
    """How each series gets its two parts. `signed` takes a return's rise and its fall, and `squared` their squares.
    `semivariance` takes those that you name, or makes them from prices where `data.transform` is a realised variance.
    By default it is `semivariance` in those two cases, and else `signed`."""
    semivariances: Annotated[list[Semivariances], Field(min_length=2), Label("Semivariances, by series")] | None = None
    """For a file with two columns for each asset: every node's name, and its two series."""
    semivariance_fields: Annotated[SemivarianceFields | None, Label("Semivariances, by field")] = None
    """For a long file with two columns of values: the panel's two fields."""
    decomposition: Annotated[Shares, ShortForm("Decomposition name")] = Field(default_factory=generalized)
    """How a fitted model becomes shares of who affects whom: `generalized` by default, or `orthogonal`."""
    replications: Annotated[int, Field(strict=True, ge=0, le=1_000_000)] = 499
    """How many symmetric samples the test draws for each window. 0 leaves the test out, which is far quicker."""
    block_length: Count | None = None
    """The test swaps the two parts in runs of so many rows. By default the square root of a window's rows, and
    at most an eighth of them."""
    significance: Level = 0.05
    """The share of symmetric samples that pass the column `threshold`: 0.05 for tests at 5%."""

    @property
    def names_parts(self) -> bool:
        return bool(self.semivariances or self.semivariance_fields)

    @model_validator(mode="after")
    def _parts_have_one_source(self) -> Self:
        if self.semivariances and self.semivariance_fields:
            raise ValueError("give semivariances or semivariance_fields, and not both")
        if self.names_parts and self.split in ("signed", "squared"):
            raise ValueError(f"split {self.split} divides returns, and semivariances are divided already: leave it out")
        check_distinct([node.name for node in self.semivariances or ()])
        if (fields := self.semivariance_fields) and fields.positive == fields.negative:
            raise ValueError("semivariance_fields names the same field twice")
        return self

    @model_validator(mode="after")
    def _test_can_pass(self) -> Self:
        if self.block_length and not self.replications:
            raise ValueError("block_length applies only to the test, which replications of 0 leaves out")
        if self.replications and (self.replications + 1) * self.significance < 1:
            raise ValueError(
                f"with {self.replications} replications no p-value can reach a significance of {self.significance:g}: "
                "raise them, or give 0 for no test"
            )
        return self
