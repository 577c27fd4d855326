"""The table `roles`: which series transmit, which receive and who is first, in the latest stable window.

These are the names that a report gives, so they must not depend on the seed. The window is simulated again in repeats
whose streams ignore it, and the repeats double while any verdict is within simulation error of its level.
"""

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece, whole_table
from spillnet.kinds.bootstrap import ranking
from spillnet.kinds.bootstrap.later_work import VariantWork
from spillnet.kinds.bootstrap.lone_window import LoneWindow
from spillnet.kinds.bootstrap.verdicts import RECEIVER, TOO_CLOSE, TRANSMITTER, doublings, leader_verdicts, t_tests
from spillnet.tables import Column, TableSchema, key, percent, table_of_rows, text
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.noise_simulations import FEWEST_DENOISED, adjusting_fits
from spillnet.toolkit.windows.axes import Axes, where

ROLES = "roles"
USUAL_REPEATS = 4
# Where fits are slow, each unit of `max_settling` buys only this long, or this share of a window's two rounds.
CHEAP_SECONDS = 0.25
CHEAP_SHARE = 1 / 8


def roles_schema(axes: Axes) -> TableSchema:
    return TableSchema(
        name=ROLES,
        description="Whether each series transmits, receives and is first, in the latest stable window.",
        columns=[
            *axes.columns,
            key("series"),
            Column(name="date", type="date"),
            *percent("net", "p_value", "q_value"),
            *text("verdict"),
            *(Column(name=name, type="integer") for name in ranking.PLACES),
            *percent("probability_first"),
            *text("leader"),
        ],
    )


class Roles(VariantWork):
    name: ClassVar[str] = "role_tests"

    @property
    def seconds(self) -> float:
        return min(USUAL_REPEATS, self._most_repeats) * self._repeat_seconds

    @property
    def most_seconds(self) -> float:
        return self._most_repeats * self._repeat_seconds

    def piece(self, context: Context) -> Piece:
        by_variant = self._fitter.estimator.axes
        rows = []
        for variant_keys, found in zip(by_variant.combinations(), self.found(context), strict=True):
            if not found:
                continue
            batch = self._fitter.windows.at(int(found.pop("position")))
            for network, keys in enumerate(self._grid.axes.combinations()):
                for s, series in enumerate(batch.nodes):
                    cells = {name: _cell(name, values[network, s]) for name, values in found.items()}
                    rows.append(variant_keys | keys | cells | {"series": series, "date": batch.dates[0]})
        return ROLES, table_of_rows(roles_schema(by_variant + self._grid.axes), rows)

    @property
    def _most_repeats(self) -> int:
        most = self._spec.max_settling
        window_seconds = 2 * self._spec.replications * self._variants * self._budget.fit_seconds
        affordable = most * max(CHEAP_SECONDS, CHEAP_SHARE * window_seconds) / self._repeat_seconds
        return max(1, min(most, int(affordable)))

    @property
    def _replications(self) -> int:
        """Of the fit, in one repeat: for its spread, and as many for the ranks."""
        return min(self._spec.replications, FEWEST_DENOISED)

    @property
    def _repeat_seconds(self) -> float:
        adjusting = self._replications + adjusting_fits(FEWEST_DENOISED, self._grid.axes.size)
        fits = self._replications + (adjusting if self._spec.adjust else 0)
        return self._variants * fits * self._budget.fit_seconds + self._budget.window_seconds

    @property
    def _checkpoint_bytes(self) -> int:
        numbers = (self._replications + 2) * self._grid.axes.size * self._fitter.windows.most_nodes
        return super()._checkpoint_bytes + self._most_repeats * (costs.NUMBER_BYTES * numbers + costs.BLOB_BYTES)

    def _compute(self, variant: int, context: Context, journal: Journal) -> Arrays:
        """The window's `position`, and each column as (network, series). Nothing if no window is stable."""
        windows = where(whole_table(context, "windows"), self._fitter.estimator.axes.combinations()[variant])
        stable = windows.filter(pc.equal(windows["status"], pa.scalar("ok")))["date"].to_numpy()
        if not len(stable):
            return {}
        position = int(np.searchsorted(self._fitter.windows.dates, stable[-1]))
        window = LoneWindow(self._fitter, position, variant, self._grid, context, journal)
        repeats: list[Arrays] = []
        judged: dict[int, Arrays] = {}
        still_open = list(range(self._grid.axes.size))
        for count in doublings(1, self._most_repeats):
            while still_open and len(repeats) < count:
                repeats.append(journal.part("repeat", len(repeats)).once(partial(self._repeat, window, len(repeats))))
            judged |= {network: self._judged(repeats, network) for network in still_open}
            still_open = [n for n in still_open if TOO_CLOSE in (*judged[n]["verdict"], *judged[n]["leader"])]
        columns = {name: np.array([one[name] for one in judged.values()]) for name in judged[0]}
        return columns | {"position": np.array(position)}

    def _repeat(self, window: LoneWindow, number: int, journal: Journal) -> Arrays:
        spec = self._spec.unseeded(number).model_copy(update={"replications": self._replications})
        layout = Layout(window.fitted.fits.batch.nodes, {}, pairs=False)
        if spec.adjust:
            adjusted = window.adjusted(spec, layout, FEWEST_DENOISED, journal.part("nets"))
            nets, errors = ranking.adjusted_nets(adjusted, layout, spec.level, FEWEST_DENOISED)
        else:
            nets = window.point(layout)[:, layout.places("net")[0]]
            errors = np.full_like(nets, np.nan)
        draws = window.net_draws(spec, self._replications, journal.part("ranks"))
        return {"nets": nets, "errors": errors, "draws": draws}

    def _judged(self, repeats: list[Arrays], network: int) -> Arrays:
        usable = [one for one in repeats if np.isfinite(one["nets"][network]).all()] or repeats
        nets, errors = (np.mean([one[name][network] for one in usable], axis=0) for name in ("nets", "errors"))
        draws = np.concatenate([one["draws"][:, network] for one in repeats])
        p_value, q_value, limits = t_tests(nets, errors, len(usable) * FEWEST_DENOISED)
        ranks = dict(zip(ranking.COLUMNS, ranking.ranked(nets, errors, draws, self._spec.level), strict=True))
        words = {
            "verdict": limits.verdicts(nets, TRANSMITTER, RECEIVER),
            "leader": leader_verdicts(ranks["probability_first"], len(draws)),
        }
        # A blob holds no objects, so no verdict is an empty one.
        texts = {name: np.array([word or "" for word in own]) for name, own in words.items()}
        return {"net": nets, "p_value": p_value, "q_value": q_value, **ranks, **texts}


def _cell(column: str, value: Any) -> Any:
    if isinstance(value, str):
        return str(value) or None
    if column in ranking.PLACES:
        return None if np.isnan(value) else int(value)
    return value
