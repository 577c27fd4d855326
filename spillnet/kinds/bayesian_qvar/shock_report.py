"""A scenario under the three kinds of shock, side by side (the paper's Table 5)."""

import pandas as pd

from spillnet.kinds.bayesian_qvar.findings import scenario_names
from spillnet.kinds.bayesian_qvar.tables import SHOCKS
from spillnet.reports.blocks import Section, day, name_from
from spillnet.reports.source import Source

MOST_TABLES = 6
ROW_NAMES = {
    "total": "Total",
    "pairwise": "{source} → {target}",
    "to": "To others, from {source}",
    "from": "From others, to {target}",
    "net": "Net, {source}",
}


def shock_sections(source: Source, otherwise: str) -> list[Section]:
    """For the request's own scenarios. otherwise: the scenario to show if it names none."""
    if not source.has("shocks"):
        return []
    names = scenario_names(source) or [otherwise]
    sections: list[Section] = []
    for name in names[:MOST_TABLES]:
        rows = source.frame("shocks", scenario=[name]).dropna(subset="combined")
        if rows.empty:
            continue
        rows = rows[rows["date"] == rows["date"].max()]
        labels = [ROW_NAMES[row["measure"]].format(**row) for _, row in rows.iterrows()]
        table = pd.DataFrame({"": labels, **{shock: rows[shock].to_numpy() for shock in SHOCKS}})
        caption = f"Point estimates in percent, not net of noise, on {day(rows['date'].iloc[0])}."
        if (rows["measure"] == "pairwise").any():
            caption += " An arrow is what the mean member of the second group takes from the first group."
            caption += " Others are all other series, those of the same group too."
        if len(names) > MOST_TABLES and not sections:
            caption += f" The table shocks has all {len(names)} scenarios."
        own_name = name_from(f"shocks {name}") if sections else "shocks"
        sections.append(Section(f"The three shocks: {name}", caption, table=table, digits=1, name=own_name))
    return sections
