"""The route that says why a rolling result moved."""

from typing import Any

from fastapi import APIRouter

from spillnet.errors import InvalidInput
from spillnet.monitors.explaining import explainer_of, explanation
from spillnet.resources import Explanation
from spillnet.specs import Name
from spillnet.toolkit.attribution.spec import Measure
from spillnet.utils.dates import Moment

from ..access import Workspace
from ..dependencies import Parameters, Shared
from ..problems import documented
from .owners import Owner
from .schemas import grave_warnings
from .submission import work_of

MOST_SECONDS = 10


class ExplainParameters(Parameters):
    before: Moment | None = None
    """The earlier window is the last that ends by this date. By default it is the one before the later window."""
    after: Moment | None = None
    """The later window is the last that ends by this date. By default it is the result's last."""
    measure: Measure = "total"
    """The `total` index, or the `to`, `from` or `net` of the series or the group that `of` names."""
    of: Name | None = None
    """For `to`, `from` and `net`: a series, or one of `data.groups`."""


def add_explain_route(router: APIRouter, owner: Owner) -> None:
    Asked: Any = owner.query(ExplainParameters)

    @router.get("/{id}/explain", name=f"explain_{owner.noun}", responses=documented(404, 409))
    async def explain(id: str, query: Asked, shared: Shared, workspace: Workspace) -> Explanation:
        """Why the index changed between two windows: by channel, by series and by day. No job is made.

        Of several networks it takes the report's: the quantile nearest the median, and the first decomposition.
        """

        def answer() -> Explanation:
            job = owner.find(shared, workspace, id, query)
            explainer = explainer_of(
                work_of(shared, job), **query.model_dump(include=set(ExplainParameters.model_fields))
            )
            if explainer.seconds > MOST_SECONDS:
                message = f"That takes about {explainer.seconds:,.0f} s. Submit a job of kind {explainer.spec.kind}."
                raise InvalidInput("job_too_large", message)
            return explanation(explainer, *explainer.positions(), grave_warnings(job))

        return await shared.compute(answer)
