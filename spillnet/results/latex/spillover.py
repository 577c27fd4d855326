"""The spillover table."""

from collections.abc import Mapping

import numpy as np

from spillnet.measures.network import dominated
from spillnet.reports.latex import escaped
from spillnet.results.latex.tabular import Style, Tabular, number, starred, stars_note
from spillnet.results.networks import Network
from spillnet.results.origin import Origin
from spillnet.results.selecting import has_table, key_names, schema_of, select


def plain(network: Network, style: Style) -> Tabular:
    """The cells of `spillover_table`, and no more."""
    digits = style.digits
    names = [style.name(name) for name in network.shares.index]
    others = " other groups" if network.corrected is None else ""
    rows = [
        [name, *(number(value, digits) for value in values)]
        for name, values in zip([*names, f"To{others}", "Net"], network.table().to_numpy(), strict=True)
    ]
    return Tabular(f"l{'r' * (len(names) + 1)}", ["", *names, f"From{others}"], [rows[:-2], rows[-2:]])


def full(network: Network, style: Style, q_values: Mapping[str, float]) -> Tabular:
    """With the rows that R's ConnectednessApproach prints. q_values: those of the nets, where they are tested."""
    digits = style.digits
    table = plain(network, style)
    shares, (to, net) = table.blocks
    tests = [q_values.get(name, np.nan) for name in network.shares.index]
    margins = [to, [net[0], *map(starred, net[1:-1], tests), ""]]
    notes = [f"In percent, from each column to each row. {escaped(network.note)}"]
    if network.corrected is not None:
        with_own = network.flows["to"] + np.diag(network.shares)
        margins.insert(1, ["To, with own", *(number(value, digits) for value in with_own), ""])
        margins.append(["NPT", *map(str, dominated(network.shares.to_numpy()).tolist()), ""])
        totals = f"{number(network.total, digits)}, and the corrected total (cTCI) {number(network.corrected, digits)}"
        notes += [f"The total (TCI) is {totals}.", "NPT counts the series to which one is a net transmitter."]
    if q_values:
        notes.append(stars_note("the false discovery rate"))
    return Tabular(table.alignment, table.head, [shares, margins], notes)


def net_q_values(origin: Origin, network: Network, estimate: str | None) -> dict[str, float]:
    """The bootstrap tests one window's adjusted nets. So a raw net, a mean and a sum of bands have no test."""
    if estimate != "adjusted" or len(network.windows) != 1 or network.corrected is None:
        return {}
    for name, column in (("roles", "q_value"), ("directional", "net_q_value")):
        if has_table(origin, name):
            keys = key_names(schema_of(origin, name))
            rows = select(origin, name, **{key: value for key, value in network.variant.items() if key in keys})
            rows = rows[(rows["date"] == network.windows[0]) & rows[column].notna()]
            if len(rows) and rows["series"].is_unique:
                return dict(zip(rows["series"], rows[column], strict=True))
    return {}
