"""The `/v1/codes` resource: what errors and warnings mean."""

from dataclasses import asdict
from typing import Literal

from fastapi import APIRouter
from pydantic import Field

from spillnet.codes.catalogue import all_records
from spillnet.codes.records import Severity
from spillnet.resources import Listing, Resource

router = APIRouter(prefix="/codes", tags=["codes"])


class Code(Resource):
    """What the `code` of an error or a warning means."""

    code: str = Field(examples=["unknown_series"])
    """As a problem, a failed job's `error` or a warning has it. A few are both an error and a warning."""
    type: Literal["error", "warning"]
    """An error stops the request or the job. After a warning the work went on."""
    topic: str = Field(examples=["Preparing the data"])
    """Where it arises."""
    meaning: str = Field(examples=["A name is not among the panel's series."])
    """Its cause in general. Each occurrence has a message with the particulars, and the way out."""
    advice: str | None = Field(None, examples=["Set `data.transform`."])
    """The usual way out. Null where there is nothing to do, or where only the message can tell."""
    severity: Severity | None = None
    """That of such a warning, unless `grave_when` holds. Null for an error."""
    grave_when: str | None = Field(None, examples=["if an R-hat is over 1.2"])
    """When a warning that is otherwise mild is grave. Null if its severity never varies."""
    reason: str | None = Field(None, examples=["the sampler's chains disagree"])
    """Why such a warning, where it is grave, puts the findings in doubt. Null if it never is."""


@router.get("")
def list_codes() -> Listing[Code]:
    """Every code of an error or a warning, with its meaning. Later versions may add more, so expect others too."""
    items = [
        Code(type=record.type, **{name: value for name, value in asdict(record).items() if value})
        for record in all_records()
    ]
    return Listing(items=items, next=None)
