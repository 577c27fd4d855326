"""The table `shocks`: a scenario's measures under the three kinds of shock, side by side (the paper's Table 5)."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Context, Piece
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tables import SHOCKS
from spillnet.tables import DATE, TableSchema, key, percent, plain, table_of_rows
from spillnet.toolkit.networks.tables import PAIR

EVERYONE = "all"
SIDE_BY_SIDE = TableSchema(
    name="shocks",
    description="Each scenario's point estimates under the three kinds of shock, on its last date or in each period. "
    "They are by group, or by series where there are no groups.",
    columns=[DATE, key("scenario"), key("measure"), *PAIR, *percent(*SHOCKS)],
)


def is_needed(table: str, spec: QvarSpec, has_groups: bool) -> bool:
    """Whether a table is kept, or `shocks` is made from it."""
    sources = ("group_pairwise", "group_directional") if has_groups else ("directional",)
    return spec.keeps(table) or (table in sources and spec.keeps(SIDE_BY_SIDE.name))


def side_by_side_piece(total: pa.Table, spec: QvarSpec, has_groups: bool, context: Context) -> Piece:
    dated = list(zip(total["date"].to_pylist(), total["scenario"].to_pylist(), strict=True))
    last = {scenario: date for date, scenario in dated}
    blocks: dict[tuple[Any, str], dict[tuple[str, str, str], dict[str, float | None]]] = {
        (date, scenario): {} for date, scenario in dated if spec.periods or date == last[scenario]
    }
    dates = pa.array({date for date, _ in blocks}, total["date"].type)

    def read(name: str) -> list[dict[str, Any]]:
        parts = (plain(part.filter(pc.is_in(part["date"], dates))) for part in context.read(name))
        return [row for part in parts for row in part.to_pylist() if (row["date"], row["scenario"]) in blocks]

    def cells() -> Iterator[tuple[Mapping[str, Any], str, str, str, str]]:
        """Each as its row, that row's column, its measure, its source and its target."""
        yield from ((row, "total", "total", EVERYONE, EVERYONE) for row in read("total"))
        pairs = read("group_pairwise") if has_groups else []
        yield from ((row, "value", "pairwise", row["source"], row["target"]) for row in pairs)
        flows = read("group_directional" if has_groups else "directional")
        for measure in ("to", "from", "net"):
            for row in flows:
                name = row["group" if has_groups else "series"]
                yield (
                    (row, measure, measure, EVERYONE, name)
                    if measure == "from"
                    else (row, measure, measure, name, EVERYONE)
                )

    for row, column, measure, source, target in cells():
        blocks[row["date"], row["scenario"]].setdefault((measure, source, target), {})[row["shock"]] = row[column]
    rows = [
        {"date": date, "scenario": scenario, "measure": measure, "source": source, "target": target, **values}
        for (date, scenario), block in blocks.items()
        for (measure, source, target), values in block.items()
    ]
    return SIDE_BY_SIDE.name, table_of_rows(SIDE_BY_SIDE, rows)
