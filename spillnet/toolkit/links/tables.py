"""The tables of a network of directed links."""

from collections.abc import Mapping, Sequence

from spillnet.measures.rankings import STABILITY
from spillnet.tables import DATE, Column, TableSchema, key, number, percent
from spillnet.toolkit.links.evidence import SURENESS, VARIATION
from spillnet.toolkit.links.weighted import weighted_names
from spillnet.toolkit.networks.tables import GROUP_TABLES, PAIR
from spillnet.toolkit.windows.schemas import with_columns

SLOPE = "the data's own"
NETWORK = TableSchema(
    name="network",
    description="The mean weight of all possible links. A link weighs its absolute coefficient, or 0 if not drawn.",
    columns=[
        DATE,
        *number("density", unit=SLOPE),
        Column(name="n_series", type="integer", unit="nodes"),
        *number("constant_density", unit=SLOPE),
        *percent("in_tied", "out_tied"),
    ],
)
CENTRALITY = TableSchema(
    name="centrality",
    description="The mean weight of each series' links in and out, and its rank, from 1 for the highest.",
    columns=[
        DATE,
        key("series"),
        *number("in_degree", "out_degree", unit=SLOPE),
        *(Column(name=name, type="integer") for name in ("in_rank", "out_rank")),
        *number("in_mid_rank", "out_mid_rank"),
    ],
)
STABILITY_TABLE = TableSchema(
    name="stability",
    description="How much the rankings change from one date to the next.",
    columns=[
        key("ranking"),
        *number(*STABILITY[:2], unit="ranks"),
        *percent(*STABILITY[2:]),
        *number("mid_quadratic", "mid_absolute", unit="ranks"),
        *percent("tied"),
    ],
)


def schemas(link_columns: Sequence[Column], groups: Mapping[str, object], sureness: bool) -> list[TableSchema]:
    """sureness: whether the links have a sign probability and a q-value."""
    columns = [DATE, *PAIR, *number("coefficient", unit=SLOPE), *link_columns, Column(name="linked", type="boolean")]
    network = NETWORK
    centrality = CENTRALITY
    if sureness:
        columns += SURENESS
        network = with_columns(network, number(*weighted_names("density"), unit=SLOPE))
        centrality = with_columns(centrality, number(*weighted_names("in_degree", "out_degree"), unit=SLOPE))
    links = TableSchema(name="links", description="The slope of the target on the source's lag.", columns=columns)
    listed = [links, network, centrality, STABILITY_TABLE, VARIATION]
    if groups:
        listed += map(_in_slopes, GROUP_TABLES)
    return listed


def _in_slopes(schema: TableSchema) -> TableSchema:
    columns = [column if column.key else column.model_copy(update={"unit": SLOPE}) for column in schema.columns]
    return schema.model_copy(update={"columns": columns})
