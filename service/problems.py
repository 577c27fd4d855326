"""Errors as RFC 9457 problems."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from spillnet import errors
from spillnet.kinds.request import describe_errors, field_errors

MEDIA_TYPE = "application/problem+json"
STATUS_OF: dict[type[errors.SpillnetError], int] = {
    errors.Unauthorized: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Outdated: 412,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    errors.InvalidInput: 422,
    errors.Busy: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
}
HEADERS_OF = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "2"}}
MAX_FIELD_ERRORS = 100


class FieldError(BaseModel):
    """A fault in one field of a request."""

    field: str = Field(
        description="Its path in the body, with dots, or the name of a parameter.", examples=["data.series"]
    )
    message: str = Field(
        description="What is wrong with it, and what was probably meant.",
        examples=['data.series names "JMP", not found in the panel.'],
    )


class Problem(BaseModel):
    """Why a request was refused, as RFC 9457 lays it out."""

    type: str = Field(description="Always `about:blank`: `code` tells problems apart.", examples=["about:blank"])
    title: str = Field(description="The usual phrase for the HTTP status.", examples=["Unprocessable Entity"])
    status: int = Field(description="The answer's HTTP status, once more.", examples=[422])
    code: str = Field(
        description="Stable: branch on this. `GET /v1/codes` lists the codes, and later versions may add more.",
        examples=["unknown_series"],
    )
    detail: str = Field(
        description="The cause and the way out, for people. Its wording may change.",
        examples=['data.series names "JMP", not found in the panel.'],
    )
    errors: list[FieldError] = Field(description="The fields at fault, where they are known.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": HTTPStatus(status).name.replace("_", " ").title(), "content": content}
        for status in statuses
    }


def problem(
    status: int,
    code: str,
    detail: str,
    fields: Sequence[tuple[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    faults = [
        FieldError(field=_encodable(field), message=_encodable(message)) for field, message in fields[:MAX_FIELD_ERRORS]
    ]
    body = Problem(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_encodable(detail),
        errors=faults,
    )
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _encodable(text: str) -> str:
    """Messages quote the request, and JSON lets a request hold half a surrogate pair."""
    return text.encode(errors="replace").decode()


def problem_of(error: errors.SpillnetError) -> Response:
    status = next((status for kind, status in STATUS_OF.items() if isinstance(error, kind)), 500)
    fields = [(error.field, error.message)] if error.field else []
    return problem(status, error.code, error.message, fields, HEADERS_OF.get(status))


def _faults(
    request: Request, invalid: RequestValidationError, routes: Mapping[str, type[BaseModel]]
) -> list[tuple[str, str]]:
    """Each part of the request is held against its own model. A fault of the whole body is named `body`."""
    dependant = request.scope["route"].dependant
    parts = {
        "path": (request.path_params, None),
        "query": (request.query_params, _model_among(dependant.query_params)),
        "header": (request.headers, None),
        "body": (invalid.body, _model_among(dependant.body_params)),
    }
    faults = []
    for part, (sent, model) in parts.items():
        own = [{**error, "loc": error["loc"][1:]} for error in invalid.errors() if error["loc"][0] == part]
        found = field_errors(own, sent, model, routes if part == "body" else None)
        faults += [(field or part, message) for field, message in found]
    return faults


def _model_among(parameters: Sequence[Any]) -> type[BaseModel] | None:
    types = (parameter.field_info.annotation for parameter in parameters)
    return next((one for one in types if isinstance(one, type) and issubclass(one, BaseModel)), None)


def install(app: FastAPI, routes: Mapping[str, type[BaseModel]]) -> None:
    """routes: what each takes, for a field that is sent to another."""

    @app.exception_handler(errors.SpillnetError)
    async def on_purpose(_: Request, error: errors.SpillnetError) -> Response:
        return problem_of(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            where = f"{first['ctx']['error']} at character {first['loc'][-1]}"
            return problem(422, "invalid_json", f"The body is not JSON: {where}.")
        if isinstance(error.body, bytes):
            return problem(422, "invalid_json", "Send the body as Content-Type: application/json.")
        fields = _faults(request, error, routes)
        return problem(422, "invalid_request", describe_errors(fields), fields)

    @app.exception_handler(HTTPException)
    async def from_framework(_: Request, error: HTTPException) -> Response:
        if isinstance(error.__cause__, errors.SpillnetError):  # Raised while the body was read.
            return problem_of(error.__cause__)
        code = HTTPStatus(error.status_code).name.lower()
        return problem(error.status_code, code, error.detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(*_: object) -> Response:
        return problem(400, "bad_request", "The connection closed before the body ended.")
