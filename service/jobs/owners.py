"""A resource that can name a finished job, and so has that job's routes for its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any
from uuid import UUID

from fastapi import Query
from pydantic import BaseModel, ConfigDict, create_model

from spillnet.store.rows import JobRow

from ..dependencies import Resources


class Choice(BaseModel):
    """The query parameters that choose among an owner's jobs. A job has only itself."""

    model_config = ConfigDict(use_attribute_docstrings=True)


@dataclass(frozen=True)
class Owner:
    noun: str
    finder: Callable[..., JobRow]
    """Takes a connection, the workspace, the id, and the fields of `choice` as keywords."""
    choice: type[Choice] = Choice

    def find(self, shared: Resources, workspace: UUID, id: str, query: BaseModel) -> JobRow:
        chosen = {name: getattr(query, name) for name in self.choice.model_fields}
        return shared.database.run(lambda c: self.finder(c, workspace, id, **chosen))

    def query(self, parameters: type[BaseModel] | None = None) -> Any:
        """The annotation of a route's query string: its own parameters, and then the owner's."""
        model = create_model(parameters.__name__, __base__=(parameters, self.choice)) if parameters else self.choice
        return Annotated[model, Query()]
