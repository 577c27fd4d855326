"""Taking a request's files, whichever way they were sent."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from anyio import to_thread
from fastapi import Request
from starlette.datastructures import FormData, UploadFile

from spillnet.errors import InvalidInput
from spillnet.panels.reading.words import tidy
from spillnet.resources import DataFile
from spillnet.specs import quoted

from .ingest import Upload


async def save_uploads(request: Request, folder: Path, name: str | None, most: int) -> list[Upload]:
    """Files go to disk under names of our own; the sender's names are only ever text."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await _save_form(request, folder, most)
    path = folder / "0"
    with path.open("wb") as file:
        async for piece in request.stream():
            file.write(piece)
    return [(name, path)]


def hashed(uploads: Sequence[Upload]) -> Iterator[DataFile]:
    for name, path in uploads:
        with path.open("rb") as file:
            yield DataFile(name=tidy(name or "") or None, sha256=hashlib.file_digest(file, "sha256").hexdigest())


async def _save_form(request: Request, folder: Path, most: int) -> list[Upload]:
    saved: list[Upload] = []
    async with request.form(max_files=most) as form:
        for number, upload in enumerate(_files_of(form)):
            path = folder / str(number)
            with path.open("wb") as file:
                await to_thread.run_sync(shutil.copyfileobj, upload.file, file)
            saved.append((upload.filename, path))
    return saved


def _files_of(form: FormData) -> list[UploadFile]:
    """Refuses a form that holds anything else."""
    values = form.getlist("file")
    files = [value for value in values if isinstance(value, UploadFile)]
    if not files or len(files) < len(values):
        message = 'Send each file, with its file name, in a form field named "file".'
        raise InvalidInput("no_file", message, "file")
    if others := sorted(set(form) - {"file"}):
        message = f"The form has the field {quoted(others)}. Options go in the query string."
        raise InvalidInput("invalid_request", message, others[0])
    return files
