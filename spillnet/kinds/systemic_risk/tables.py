"""The result's tables, whose columns depend on the measures."""

from collections.abc import Mapping, Sequence

import numpy as np

from spillnet.engine.protocol import Piece
from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.measures.rankings import STABILITY, ranks
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent
from spillnet.utils.arrays import Array, Dates, Mask

RETURN = "the series' own"
RANK = "_rank"
# The higher a value times this, the more systemic the firm.
DIRECTIONS = {"delta_covar": -1, "mes": -1, "beta": 1, "lrmes": 1, "srisk": 1, "leverage": 1}
ABSORPTION = TableSchema(
    name="absorption",
    description="The share of the firms' variance that their largest principal components hold.",
    columns=[DATE, *percent("ratio"), *(Column(name=name, type="integer") for name in ("components", "n_series"))],
)
STABILITY_TABLE = TableSchema(
    name="stability",
    description="How much each ranking changes from one date to the next.",
    columns=[key("ranking"), *number(*STABILITY[:2], unit="ranks"), *percent(*STABILITY[2:])],
)
_COVAR = [*number("delta_covar", "covar", "var", unit=RETURN), *number("slope")]


def schemas_of(spec: SystemicRiskSpec) -> list[TableSchema]:
    schemas = []
    if spec.has("covar", "mes", "beta"):
        schemas.append(_systemic(spec))
    if spec.states and not spec.window:
        description = "Each row's CoVaR, given the states of the row before. The regressions use all rows."
        schemas.append(_by_firm("covar", description, _COVAR, ["delta_covar"]))
    if spec.has("lrmes", "srisk"):
        schemas.append(_shortfall(spec))
    if spec.has("absorption"):
        schemas.append(ABSORPTION)
    return [*schemas, STABILITY_TABLE] if spec.needs_market else schemas


def rankings_of(schema: TableSchema) -> list[str]:
    return [column.name.removesuffix(RANK) for column in schema.columns if column.name.endswith(RANK)]


def firm_piece(
    schema: TableSchema, dates: Dates, firms: Sequence[str], values: Mapping[str, Array], present: Mask
) -> Piece:
    """Each array is (date, firm). A ranking follows `<name>_order` where there is one, which tells ties apart."""
    columns = dict(values)
    for name in rankings_of(schema):
        order = values.get(f"{name}_order", values[name])
        ranked = ranks(np.where(present, DIRECTIONS[name] * order, np.nan))
        columns[name + RANK] = np.ma.MaskedArray(np.nan_to_num(ranked).astype(np.int64), np.isnan(ranked))
    in_order = {column.name: columns[column.name] for column in schema.columns if not column.key}
    return schema.name, grid_table({"date": dates, "series": firms}, in_order).filter(present.ravel())


def _systemic(spec: SystemicRiskSpec) -> TableSchema:
    columns = []
    if spec.has("covar"):
        columns += _COVAR
    if spec.has("mes"):
        columns += number("mes", unit=RETURN)
    if spec.has("beta"):
        columns += number("beta")
    rankings = [column.name for column in columns if column.name in DIRECTIONS]
    description = "Each firm's measures in the window. A loss is negative, and rank 1 is the most systemic."
    return _by_firm("systemic", description, [*columns, Column(name="observations", type="integer")], rankings)


def _shortfall(spec: SystemicRiskSpec) -> TableSchema:
    columns = [*percent("lrmes"), *number("beta")]
    rankings = ["lrmes"]
    if spec.has("srisk"):
        columns = [*number("srisk", unit="the debt's own"), *columns, *number("leverage")]
        rankings = ["srisk", "lrmes", "leverage"]
    description = "What each firm would lose in a crisis, by its beta as known on the row before."
    return _by_firm("shortfall", description, [*columns, Column(name="converged", type="boolean")], rankings)


def _by_firm(name: str, description: str, columns: Sequence[Column], rankings: Sequence[str]) -> TableSchema:
    ranked = [Column(name=ranking + RANK, type="integer") for ranking in rankings]
    return TableSchema(name=name, description=description, columns=[DATE, key("series"), *columns, *ranked])
