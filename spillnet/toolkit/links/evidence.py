"""How sure a network's links are: the rules that draw them, and whether they exceed chance at all."""

from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr

from spillnet.engine import costs
from spillnet.engine.blobs import blob, joined
from spillnet.engine.protocol import AnalysisSpec, Chunk, Context, Outcome, Piece, Task
from spillnet.measures.link_tests import FEWEST_ROWS, FLIPS, LinkTests, tests_of_links
from spillnet.measures.many_tests import q_values
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.tables import TableSchema, percent
from spillnet.toolkit.networks.tables import PAIR, between_different, off_diagonal

LinkRule = Literal["paper", "band", "false_discovery"]
SURENESS = percent("sign_probability", "q_value")
VARIATION = TableSchema(
    name="variation",
    description="Whether each link varies at all: the test that its slope is the same on all dates.",
    columns=[*PAIR, *percent("p_value", "q_value")],
)
CHANCE_PERCENT = 10
LINK_TESTS = "link_tests"


class LinkSpec(AnalysisSpec):
    """A kind's own spec has the field `link_rule`."""

    _earlier: bool = PrivateAttr(False)

    @property
    def planned_earlier(self) -> bool:
        """Whether version 0.2 or earlier planned the job. Its finished chunks' links then lack some columns."""
        return self._earlier

    def as_planned(self) -> Self:
        planned = self.model_copy()
        planned._earlier = "link_rule" not in self.model_fields_set
        return planned


def testing_seconds(data: Prepared) -> float:
    cells = len(data.dates) * data.n_nodes**2
    return 200 * data.n_nodes * costs.PYTHON_CALL + cells * (2 * FLIPS * costs.MATRIX_PRODUCT + 15 * costs.CELL)


def testing_bytes(data: Prepared) -> int:
    return costs.NUMBER_BYTES * len(data.dates) * (2 * FLIPS + 10 * len(data.names))


class Testing(Task):
    """Test the links into the nodes at positions `first_target` to `stop_target - 1`."""

    first_target: int
    stop_target: int


def testing_chunks(data: Prepared, chunk_seconds: float) -> list[Chunk]:
    each = testing_seconds(data) / data.n_nodes
    size = max(1, int(chunk_seconds / each))
    runs = (range(data.n_nodes)[first : first + size] for first in range(0, data.n_nodes, size))
    return [Chunk(Testing(first_target=run.start, stop_target=run.stop), len(run) * each) for run in runs]


def tests_piece(task: Testing, data: Prepared, context: Context) -> Piece:
    return blob(LINK_TESTS, **_tests(range(task.first_target, task.stop_target), data, context)._asdict())


def _tests(targets: range, data: Prepared, context: Context) -> LinkTests:
    """The signs have a seed of their own, so that the same data always get the same verdict."""
    return tests_of_links(data.values, data.n_nodes, targets, np.random.default_rng(0), lambda: context.report(0))


def with_tests(outcome: Outcome, data: Prepared, context: Context) -> Outcome:
    """They are made now, unless chunks have made them."""
    stored = joined(context.read(LINK_TESTS))
    found = LinkTests(**stored) if stored else _tests(range(data.n_nodes), data, context)
    p_values = off_diagonal(found.varies)
    rows = between_different(data.dates[-1:], data.nodes, {"p_value": p_values, "q_value": q_values(p_values)})
    warnings = []
    if found.any_link > CHANCE_PERCENT:
        message = (
            f"The links do not exceed chance: with a random sign on each date, the series lead one another as "
            f"clearly {found.any_link:.0f}% of the time. So the drawn links, degrees and ranks may all be noise."
        )
        warnings.append(Notice(code="links_like_noise", message=message))
    elif np.isnan(found.any_link):
        message = f"No pair has {FEWEST_ROWS} rows after its lags, so its links cannot be told from chance."
        warnings.append(Notice(code="links_like_noise", message=message))
    return Outcome(
        summary=outcome.summary | {"any_link_p_value": None if np.isnan(found.any_link) else found.any_link},
        warnings=outcome.warnings + warnings,
        pieces=[*outcome.pieces, ("variation", rows.drop_columns("date"))],
    )
